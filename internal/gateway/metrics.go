package gateway

import (
	"io"
	"net/http"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// closeReason is why a client's connection ended.
type closeReason uint8

const (
	closedByClient closeReason = iota
	closedByNode
	closedUnknown
	closedNoMaster
	closedLimit
	closedProtocol
	closedFull
	closedStopping
	closeReasons
)

var closeReasonNames = [closeReasons]string{"client", "node", "unknown", "no_master", "limit", "protocol", "maxclients", "stopping"}

// figures count what has become of commands and of clients.
type figures struct {
	byMaster, byReplica, recovered, resent, refused atomic.Int64

	moves  atomic.Int64
	closed [closeReasons]atomic.Int64
}

func (f *figures) answered(byMaster bool) *atomic.Int64 {
	if byMaster {
		return &f.byMaster
	}
	return &f.byReplica
}

// Handler serves /metrics, /healthz and /readyz.
func (g *Gateway) Handler() http.Handler {
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", promhttp.HandlerFor(g.registry(), promhttp.HandlerOpts{}))
	routes.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok\n") })
	routes.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if err := g.Ready(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
		} else {
			_, _ = io.WriteString(w, "ok\n")
		}
	})
	return routes
}

func (g *Gateway) registry() *prometheus.Registry {
	r, f := prometheus.NewRegistry(), &g.figures
	r.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	gauge := func(name, help string, read func() int64) {
		r.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: "ebb_gateway_" + name, Help: help}, func() float64 { return float64(read()) }))
	}
	counter := func(name, help string, labels prometheus.Labels, count *atomic.Int64) {
		opts := prometheus.CounterOpts{Name: "ebb_gateway_" + name + "_total", Help: help, ConstLabels: labels}
		r.MustRegister(prometheus.NewCounterFunc(opts, func() float64 { return float64(count.Load()) }))
	}
	gauge("has_master", "1 if a master is known to serve.", func() int64 { return int64(min(len(g.watch.topology.Load().master), 1)) })
	gauge("epoch", "The epoch of the latest master.", func() int64 { return g.watch.topology.Load().epoch })
	gauge("replicas", "Replicas that reads go to.", func() int64 { return int64(len(g.watch.topology.Load().replicas)) })
	gauge("clients", "Open connections of clients.", g.connected.Load)
	counter("connections", "Connections accepted.", nil, &g.accepted)
	counter("moves", "Times that a connection was carried over to a new link to the master.", nil, &f.moves)
	counter("resent_commands", "Commands sent again because they had not run.", nil, &f.resent)
	for by, count := range map[string]*atomic.Int64{"master": &f.byMaster, "replica": &f.byReplica, "receipt": &f.recovered, "masterdown": &f.refused} {
		counter("commands", "Commands answered, by where the reply came from.", prometheus.Labels{"answer": by}, count)
	}
	for reason, name := range closeReasonNames {
		counter("closed", "Connections closed, by reason.", prometheus.Labels{"reason": name}, &f.closed[reason])
	}
	return r
}
