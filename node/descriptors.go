package node

import (
	"fmt"

	"go.uber.org/zap"

	"ebb/internal/descriptors"
	"ebb/node/internal/config"
)

// reservedDescriptors are kept from clients, for files, listeners and the group's links.
const reservedDescriptors = 128

// checkMaxClients returns an error if the process cannot open enough descriptors.
func checkMaxClients(maxClients int) error {
	if limit := descriptors.Limit(); maxClients > limit-reservedDescriptors {
		return fmt.Errorf("maxclients %d needs %d open files and the limit is %d; raise it with ulimit -n, or LimitNOFILE under systemd",
			maxClients, maxClients+reservedDescriptors, limit)
	}
	return nil
}

// fitMaxClients lowers maxclients, in a cfg that is not yet shared, so that clients
// are refused before they can keep the node from opening its files.
func (n *Node) fitMaxClients(cfg *config.Config) error {
	err, most := checkMaxClients(cfg.MaxClients), descriptors.Limit()-reservedDescriptors
	if err == nil || most < 1 {
		return err
	}
	n.log.Warn("Lowered maxclients", zap.Int("maxclients", most), zap.Error(err))
	cfg.MaxClients = most
	return nil
}
