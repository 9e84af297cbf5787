package node

import (
	"errors"
	"io"
	"net"
	"os"
	"time"

	"go.uber.org/zap"

	"ebb/node/internal/config"
)

// reportToSupervisor tells systemd that the node is ready, and later that it is stopping.
func (n *Node) reportToSupervisor(cfg *config.Config) {
	socket := os.Getenv("NOTIFY_SOCKET")
	if socket == "" && cfg.Supervised == config.SupervisedSystemd {
		n.log.Warn("supervised systemd has no effect: NOTIFY_SOCKET is not set; the unit needs Type=notify")
	}
	if socket == "" || cfg.Supervised == config.SupervisedNo {
		return
	}
	report := func(state string) {
		if err := notifySystemd(socket, state); err != nil {
			n.log.Warn("Cannot notify systemd", zap.String("state", state), zap.Error(err))
		}
	}
	report("READY=1")
	n.running.Go(func() {
		<-n.ctx.Done()
		report("STOPPING=1")
	})
}

func notifySystemd(socket, state string) error {
	conn, err := net.DialUnix("unixgram", nil, &net.UnixAddr{Name: socket, Net: "unixgram"})
	if err != nil {
		return err
	}
	if err = conn.SetWriteDeadline(time.Now().Add(5 * time.Second)); err == nil {
		_, err = io.WriteString(conn, state+"\n")
	}
	return errors.Join(err, conn.Close())
}
