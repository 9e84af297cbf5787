package node

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"go.uber.org/zap"
	"golang.org/x/net/netutil"

	"ebb/node/internal/metrics"
	"ebb/node/internal/statuspage"
)

const (
	// maxHTTPConnections is for each address. It keeps the metrics port from
	// taking the descriptors that clients need.
	maxHTTPConnections = 128
	maxHTTPHeaderBytes = 16 << 10
	httpReadTimeout    = 10 * time.Second
	httpWriteTimeout   = 30 * time.Second
	// httpIdleTimeout outlasts a scrape interval of a minute, Prometheus's default.
	httpIdleTimeout = 90 * time.Second
	// httpStopTimeout is how long requests may keep a stopping node waiting.
	httpStopTimeout = time.Second
)

// startHTTP serves metrics-port, if it is set, until the node stops.
func (n *Node) startHTTP() error {
	cfg := n.engine.Config()
	if cfg.MetricsPort == 0 {
		return nil
	}
	listeners, err := n.listen(cfg, cfg.MetricsPort)
	if err != nil {
		return fmt.Errorf("open metrics-port: %w", err)
	}
	server := n.newHTTPServer()
	for _, listener := range listeners {
		n.running.Go(func() {
			if err := server.Serve(netutil.LimitListener(listener, maxHTTPConnections)); !errors.Is(err, http.ErrServerClosed) {
				n.log.Error("Stopped serving metrics", zap.Stringer("address", listener.Addr()), zap.Error(err))
			}
		})
	}
	n.running.Go(func() {
		<-n.ctx.Done()
		stopHTTP(server)
	})
	n.log.Info("Serving metrics", zap.Int("port", cfg.MetricsPort))
	return nil
}

func (n *Node) newHTTPServer() *http.Server {
	errorLog, _ := zap.NewStdLogAt(n.log, zap.WarnLevel) // fails only on an unknown level
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", metrics.Handler(n.admin.Report, errorLog))
	routes.Handle("GET /", statuspage.Handler(n.admin.Report))
	return &http.Server{
		Handler:        routes,
		ErrorLog:       errorLog,
		MaxHeaderBytes: maxHTTPHeaderBytes,
		ReadTimeout:    httpReadTimeout,
		WriteTimeout:   httpWriteTimeout,
		IdleTimeout:    httpIdleTimeout,
	}
}

func stopHTTP(server *http.Server) {
	ctx, cancel := context.WithTimeout(context.Background(), httpStopTimeout)
	defer cancel()
	if server.Shutdown(ctx) != nil {
		_ = server.Close() // it could only report on listeners that are closed already
	}
}
