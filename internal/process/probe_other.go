//go:build !linux

package process

import (
	"io"
	"net"
)

// probe takes addr as a server would.
func probe(addr string) (io.Closer, error) { return net.Listen("tcp", addr) }
