package session

import (
	"slices"
	"strings"
	"sync/atomic"

	"ebb/node/internal/command"
	"ebb/node/internal/config"
	"ebb/node/internal/report"
)

// ResetStats zeroes the running totals.
func (srv *Server) ResetStats() {
	srv.stats.Reset()
	for _, count := range []*atomic.Int64{&srv.traffic.In, &srv.traffic.Out, &srv.served, &srv.refused, &srv.sessions.budget.Evicted} {
		count.Store(0)
	}
}

// ReportErrors counts the error replies.
func (srv *Server) ReportErrors() (byCode []report.Error, total int64) { return srv.stats.Errors() }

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
		if c := srv.stats.Command(spec.ID, spec.FullName); c.Calls > 0 || c.Rejected > 0 || c.Failed > 0 {
			used = append(used, c)
		}
	}
	slices.SortFunc(used, func(a, b report.Command) int { return strings.Compare(a.Name, b.Name) })
	return used
}

// CountRefusal accounts for a script's command that did not run.
func (srv *Server) CountRefusal(spec *command.Spec) { srv.stats.Rejected(spec.ID) }

// CountError accounts for an error that a script's command gave.
func (srv *Server) CountError(err error) { srv.stats.CountError(err.Error()) }

// Connections counts the connections that were served, and those that were refused.
func (srv *Server) Connections() (served, refused int64) {
	return srv.served.Load(), srv.refused.Load()
}

// Totals counts the commands, and the traffic of clients.
func (srv *Server) Totals() report.Totals {
	return report.Totals{Commands: srv.stats.Calls(), BytesIn: srv.traffic.In.Load(), BytesOut: srv.traffic.Out.Load()}
}
