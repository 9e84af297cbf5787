package replication

import (
	"errors"
	"fmt"
	"strings"

	"ebb/internal/resp"
)

const maxAddressLength = 255

// Peer is what a replica says about itself with REPLCONF, before it asks to
// be synchronized.
type Peer struct {
	ListeningPort int
	// IP is the address it announced, if any.
	IP string
	// EOF says that it can take a payload whose length is not known ahead.
	EOF bool
	// PSync2 says that it can take a new replication ID when it resumes.
	PSync2 bool
	// RDBOnly says that it wants the payload and no stream.
	RDBOnly bool
	// Member is who it is in a group, if it is in one.
	Member Member
	// offer is what a member has said of its stream, if anything.
	offer *offer
}

// Set applies one REPLCONF option. The error's text is Redis's whole reply,
// code included.
func (p *Peer) Set(option, value string) (err error) {
	switch strings.ToLower(option) {
	case "listening-port":
		port, ok := resp.ParseInt([]byte(value))
		if !ok {
			return errNotInteger
		}
		p.ListeningPort = int(port)
	case "ip-address":
		if len(value) > maxAddressLength {
			return fmt.Errorf("ERR REPLCONF ip-address provided by replica instance is too long: %d bytes", len(value))
		}
		p.IP = value
	case "capa":
		// A replica lists all it can do, and the master uses what it knows.
		p.EOF = p.EOF || strings.EqualFold(value, "eof")
		p.PSync2 = p.PSync2 || strings.EqualFold(value, "psync2")
	case "version":
		// Valkey sends this to get the newest RDB that it can read. It gets the oldest that holds the data.
	case memberOption:
		p.Member, err = parseMember(value)
		return err
	case historyOption:
		p.offer, err = parseOffer(value)
		return err
	case "rdb-only":
		return p.setRDBOnly(value)
	case "rdb-filter-only":
		// Every filter leaves the keys out, even the empty one.
		return fmt.Errorf("ERR Unsupported rdb-filter-only option: %s", value)
	default:
		return fmt.Errorf("ERR Unrecognized REPLCONF option: %s", option)
	}
	return nil
}

var errNotInteger = errors.New("ERR value is not an integer or out of range")

func (p *Peer) setRDBOnly(value string) error {
	n, ok := resp.ParseInt([]byte(value))
	if !ok {
		return errNotInteger
	}
	if n != 0 && n != 1 {
		return errors.New("ERR value is out of range, value must between 0 and 1")
	}
	p.RDBOnly = n == 1
	return nil
}

// Request is a replica's SYNC or PSYNC.
type Request struct {
	Peer Peer
	// Legacy marks SYNC, whose sender neither resumes nor acknowledges.
	Legacy bool
	// ID and Offset are PSYNC's arguments as sent: Offset is that of the first
	// byte wanted, counting from 1.
	ID     string
	Offset int64
}
