package session

import (
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"unicode"
	"unicode/utf8"

	"ebb/node/internal/command"
	"ebb/node/internal/config"
	"ebb/node/internal/report"
	"ebb/node/internal/wire"
)

// maxErrorCodes bounds the error counts, since clients can invent codes.
const maxErrorCodes = 128

// stats are the running totals of commands and connections.
type stats struct {
	commands            []commandStats // by spec id
	traffic             wire.Traffic
	connections         atomic.Int64
	rejectedConnections atomic.Int64

	errors struct {
		sync.Mutex
		total  int64
		byCode map[string]int64
	}
}

// ResetStats zeroes the running totals.
func (srv *Server) ResetStats() {
	s := &srv.stats
	for i := range s.commands {
		s.commands[i].reset()
	}
	zero(&s.traffic.In, &s.traffic.Out, &s.connections, &s.rejectedConnections, &srv.sessions.budget.Evicted)

	s.errors.Lock()
	defer s.errors.Unlock()
	s.errors.total, s.errors.byCode = 0, nil
}

func zero(counts ...*atomic.Int64) {
	for _, count := range counts {
		count.Store(0)
	}
}

// errorCode returns an error's first word, fit to be a name in INFO and a label
// in the metrics. A script can make an error of any bytes.
func errorCode(text string) string {
	const longest = 32
	end := strings.IndexAny(text, " \r\n")
	if end < 0 {
		end = len(text)
	}
	if end == 0 || end > longest {
		return "ERR"
	}
	return strings.Map(func(r rune) rune {
		if r == '#' || r == ':' || r == utf8.RuneError || !unicode.IsPrint(r) {
			return '_'
		}
		return r
	}, text[:end])
}

func (s *stats) countError(text string) {
	code := errorCode(text)
	s.errors.Lock()
	defer s.errors.Unlock()
	s.errors.total++
	if s.errors.byCode == nil {
		s.errors.byCode = map[string]int64{}
	}
	if _, known := s.errors.byCode[code]; known {
		s.errors.byCode[code]++
	} else if len(s.errors.byCode) < maxErrorCodes {
		s.errors.byCode[strings.Clone(code)] = 1
	}
}

// ReportErrors counts the error replies.
func (srv *Server) ReportErrors() (byCode []report.Error, total int64) {
	s := &srv.stats
	s.errors.Lock()
	defer s.errors.Unlock()
	for _, code := range slices.Sorted(maps.Keys(s.errors.byCode)) {
		byCode = append(byCode, report.Error{Code: code, Count: s.errors.byCode[code]})
	}
	return byCode, s.errors.total
}

// ReportClients counts the connections.
func (srv *Server) ReportClients(cfg *config.Config) report.Clients {
	in := srv.sessions.counts()
	clients := report.Clients{
		Connected: in[stateNormal] + in[stateBlocked], Blocked: in[stateBlocked], Max: cfg.MaxClients,
		Evicted: srv.sessions.budget.Evicted.Load(), Bytes: srv.sessions.budget.Total(),
	}
	clients.BlockingKeys, clients.NeededKeys = srv.engine.BlockingKeys()
	if srv.engine.Replicator.LinkUp() {
		clients.Connected++
	}
	return clients
}

// ReportCommands returns the figures of the commands that have been used, by name.
func (srv *Server) ReportCommands() (used []report.Command) {
	for _, spec := range srv.Table.All {
		if c := srv.stats.commands[spec.ID].report(spec.FullName); c.Calls > 0 || c.Rejected > 0 || c.Failed > 0 {
			used = append(used, c)
		}
	}
	slices.SortFunc(used, func(a, b report.Command) int { return strings.Compare(a.Name, b.Name) })
	return used
}

// CountRefusal accounts for a script's command that did not run.
func (srv *Server) CountRefusal(spec *command.Spec) { srv.stats.commands[spec.ID].rejected.Add(1) }

// CountError accounts for an error that a script's command gave.
func (srv *Server) CountError(err error) { srv.stats.countError(err.Error()) }

// Connections counts the connections that were served, and those that were refused.
func (srv *Server) Connections() (served, refused int64) {
	return srv.stats.connections.Load(), srv.stats.rejectedConnections.Load()
}

// Totals counts the commands, and the traffic of clients.
func (srv *Server) Totals() report.Totals {
	totals := report.Totals{BytesIn: srv.stats.traffic.In.Load(), BytesOut: srv.stats.traffic.Out.Load()}
	for i := range srv.stats.commands {
		totals.Commands += srv.stats.commands[i].calls.Load()
	}
	return totals
}
