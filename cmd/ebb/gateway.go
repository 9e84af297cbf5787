package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"runtime"
	"strconv"
	"time"

	"github.com/spf13/cobra"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
	"golang.org/x/net/netutil"

	"ebb/internal/certs"
	"ebb/internal/gateway"
)

// gatewayFlags are the flags of "ebb gateway".
type gatewayFlags struct {
	bind                 []string
	port, metricsPort    int
	reads                string
	hold, drain          time.Duration
	maxClients, maxInput int
	certs                certs.Files
	access               accessFlags
}

func gatewayCommand() *cobra.Command {
	var f gatewayFlags
	cmd := &cobra.Command{
		Use:   "gateway [host[:port] ...]",
		Short: "Give clients one address that survives a failover",
		Long: `Serve plain Redis clients on behalf of a group. A failover is only a pause to them:
the connection stays open with its state, and each command runs exactly once.

The addresses are members' client ports, by default those of "ebb up". --user, --password-file
and --tls are for the gateway's own access to them. Clients log in as themselves.`,
		Example: "  ebb gateway\n  ebb gateway 10.0.0.1 10.0.0.2 10.0.0.3 --bind 0.0.0.0 --reads replicas",
		RunE: func(cmd *cobra.Command, addrs []string) error {
			ctx, stop := untilStopped(cmd.Context())
			defer stop()
			return f.run(ctx, membersOrDefault(addrs), consoleLogger(cmd.OutOrStdout()))
		},
	}
	flags := cmd.Flags()
	flags.IntVar(&f.port, "port", 7379, "the port for clients")
	flags.StringSliceVar(&f.bind, "bind", []string{"127.0.0.1"}, "the addresses to listen on")
	flags.StringVar(&f.reads, "reads", "master", "where read-only commands go: master or replicas")
	flags.DurationVar(&f.hold, "hold", gateway.DefaultHold, "how long a command waits for a master")
	flags.DurationVar(&f.drain, "drain", 5*time.Second, "how long a stop waits for commands and transactions under way")
	flags.IntVar(&f.metricsPort, "metrics-port", 0, "the port for /metrics, /healthz and /readyz (default: none)")
	flags.IntVar(&f.maxClients, "maxclients", gateway.DefaultMaxClients, "the most clients at a time")
	flags.IntVar(&f.maxInput, "max-input", gateway.DefaultMaxInput, "the most bytes of one client's unanswered commands")
	flags.StringVar(&f.certs.Cert, "tls-cert-file", "", "a file with the certificate to show clients, who must then use TLS")
	flags.StringVar(&f.certs.Key, "tls-key-file", "", "a file with the private key of --tls-cert-file")
	flags.StringVar(&f.certs.CAFile, "tls-ca-cert-file", "", "a file with the authority that must have signed each client's certificate")
	f.access.addTo(cmd)
	return cmd
}

func (f *gatewayFlags) options() (opts gateway.Options, err error) {
	const leastInput, highestPort = 2 << 20, 65535
	switch {
	case f.reads != "master" && f.reads != "replicas":
		return opts, fmt.Errorf("--reads is master or replicas, not %q", f.reads)
	case f.port < 1 || f.port > highestPort || f.metricsPort < 0 || f.metricsPort > highestPort:
		return opts, fmt.Errorf("--port and --metrics-port must be from 1 to %d", highestPort)
	case len(f.bind) == 0:
		return opts, errors.New("--bind needs an address")
	case f.hold <= 0 || f.drain < 0:
		return opts, errors.New("--hold must be above zero, and --drain not below it")
	case f.maxClients < 1 || f.maxInput < leastInput:
		return opts, fmt.Errorf("--maxclients must be at least 1, and --max-input at least %d", leastInput)
	case f.certs != (certs.Files{}) && (f.certs.Cert == "" || f.certs.Key == ""):
		return opts, errors.New("TLS for clients needs both --tls-cert-file and --tls-key-file")
	}
	access, err := f.access.client(0)
	opts = gateway.Options{
		User: access.User, Password: access.Password, MemberTLS: access.TLS,
		Hold: f.hold, ReadReplicas: f.reads == "replicas", MaxClients: f.maxClients, MaxInput: f.maxInput,
	}
	if err == nil && f.certs.Cert != "" {
		auth := tls.NoClientCert
		if f.certs.CAFile != "" {
			auth = tls.RequireAndVerifyClientCert
		}
		opts.TLS, err = f.certs.Server(auth)
	}
	return opts, err
}

func (f *gatewayFlags) run(ctx context.Context, members []string, log *zap.Logger) error {
	opts, err := f.options()
	if err != nil {
		return err
	}
	if opts.Listeners, err = f.listen(f.port); err != nil {
		return fmt.Errorf("open --port: %w", err)
	}
	probes, err := f.listen(f.metricsPort)
	if err != nil {
		return fmt.Errorf("open --metrics-port: %w", err)
	}
	// The loop gets a processor beyond those for the cores, as a node's does.
	runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + 1)
	opts.Members, opts.Logger, opts.OwnProcessor = members, log, true
	g := gateway.Start(opts)
	defer serveProbes(g.Handler(), probes, log).Close()
	log.Info("Ready to accept connections", zap.Strings("bind", f.bind), zap.Int("port", f.port), zap.Strings("members", members))

	<-ctx.Done()
	log.Info("Draining clients")
	draining, cancel := context.WithTimeout(context.Background(), f.drain)
	defer cancel()
	return g.Stop(draining)
}

// listen opens a port on each address of --bind, unless it is 0.
func (f *gatewayFlags) listen(port int) (listeners []net.Listener, _ error) {
	if port == 0 {
		return nil, nil
	}
	for _, host := range f.bind {
		listener, err := net.Listen("tcp", net.JoinHostPort(host, strconv.Itoa(port)))
		if err != nil {
			return nil, err // which ends the process
		}
		listeners = append(listeners, listener)
	}
	return listeners, nil
}

// serveProbes has the limits of a node's metrics-port.
func serveProbes(handler http.Handler, listeners []net.Listener, log *zap.Logger) *http.Server {
	const maxConnections = 128
	server := &http.Server{
		Handler: handler, MaxHeaderBytes: 16 << 10, ReadTimeout: 10 * time.Second, WriteTimeout: 30 * time.Second, IdleTimeout: 90 * time.Second,
	}
	for _, listener := range listeners {
		go func() {
			if err := server.Serve(netutil.LimitListener(listener, maxConnections)); !errors.Is(err, http.ErrServerClosed) {
				log.Error("Stopped serving metrics", zap.Error(err))
			}
		}()
	}
	return server
}

// consoleLogger writes at most ten of each message in a second, since many clients may meet one fault.
func consoleLogger(out io.Writer) *zap.Logger {
	encoder := zapcore.NewConsoleEncoder(zap.NewDevelopmentEncoderConfig())
	core := zapcore.NewCore(encoder, zapcore.Lock(zapcore.AddSync(out)), zap.InfoLevel)
	return zap.New(zapcore.NewSamplerWithOptions(core, time.Second, 10, 0))
}
