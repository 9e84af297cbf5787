package local

import (
	"slices"
	"strconv"
)

// NewGateway prepares to run "ebb gateway" on a loopback port, for the members at
// the given addresses. A gateway keeps no files, so dir is only a place for its log.
func NewGateway(program string, port int, dir string, members []string) *Server {
	m := NewMember(Loopback, port, dir)
	m.Name, m.SentinelAddr = "gateway", ""
	return &Server{Member: m, Command: slices.Concat([]string{program, "gateway"}, members, []string{"--port", strconv.Itoa(port)})}
}
