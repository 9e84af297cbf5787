// Package node runs one Ebb server, in its own process or inside a Go program.
//
// Start returns once the node is serving, and Close stops it. A Node's
// methods are safe for concurrent use, and several nodes can share a process.
// Start with Start, which puts the parts together.
package node

import (
	"context"
	"errors"
	"net"
	"os"
	"strconv"
	"sync"
	"sync/atomic"

	"go.uber.org/zap"

	"ebb/internal/grouptime"
	"ebb/internal/loop"
	"ebb/internal/machine"
	"ebb/internal/machine/baddisk"
	"ebb/internal/membership"
	"ebb/internal/mutex"
	"ebb/internal/vfs"
	"ebb/keyspace"
	"ebb/node/internal/admin"
	"ebb/node/internal/catalog"
	"ebb/node/internal/clock"
	"ebb/node/internal/config"
	"ebb/node/internal/engine"
	"ebb/node/internal/logging"
	"ebb/node/internal/persist"
	"ebb/node/internal/scripting"
	"ebb/node/internal/session"
	"ebb/node/internal/yield"
	"ebb/replication"
)

// Version is the version of Ebb. "make dist" sets it when it links.
var Version = "0.2.0"

// Options say how to start a node. The zero value starts a master on port 6379.
type Options struct {
	// Args are as redis-server takes them: [file.conf] [--directive value ...].
	Args []string
	// Logger, if set, replaces the one that the log directives describe.
	Logger *zap.Logger
	// Listener, if set, replaces the port directive. The node closes it.
	Listener net.Listener
	// OwnProcess lets the node tune the Go runtime's collector and scheduler, which
	// affects everything else in the process, and read variables such as REDIS_PASSWORD.
	OwnProcess bool
	// Interrupt, once closed, makes Start give up loading the data.
	Interrupt <-chan struct{}

	// For tests: a clock and files to use, and an expirer that they step themselves.
	files        vfs.FS
	clock        clock.Clock
	manualExpiry bool
}

// Node is a running server.
type Node struct {
	log *zap.Logger
	// logs is nil if the caller supplied the logger.
	logs       *logging.Logger
	machine    *machine.Machine
	disk       *baddisk.Disk // nil if nobody may run DEBUG
	clock      clock.Clock
	time       *grouptime.Clock
	keyspace   *keyspace.Keyspace
	replicator *replication.Replicator
	store      *persist.Store
	engine     *engine.Engine
	sessions   *session.Server
	scripts    *scripting.Scripts
	admin      *admin.Admin
	loop       *loop.Loop
	listeners  []clientListener
	tls        atomic.Pointer[tlsConfigs]
	// handshakes counts the TLS handshakes with clients that are under way.
	handshakes atomic.Int64
	// membership is nil outside a group. sendingKeys and loadedKeys are its Figures.
	membership              atomic.Pointer[membership.Group]
	sendingKeys, loadedKeys atomic.Int64
	newcomers               newcomers

	ctx     context.Context // ends when the node begins to stop
	cancel  context.CancelFunc
	running sync.WaitGroup
	// cleanups run in reverse order once everything has stopped.
	cleanups []func() error

	// starting is held until Start has returned.
	starting  mutex.Long
	stopping  stopRequests
	releasing sync.Once
	done      chan struct{}
	closeErr  error
}

// Start starts a node, and returns once it has loaded its data.
func Start(opts Options) (*Node, error) {
	n := &Node{log: opts.Logger, machine: machine.Of(opts.Listener), clock: opts.clock, done: make(chan struct{})}
	n.ctx, n.cancel = context.WithCancel(context.Background())
	if n.clock == nil {
		n.clock = clock.System{}
	}
	if opts.files != nil {
		n.machine.Files = opts.files
	}
	if opts.Listener != nil {
		n.listeners = []clientListener{{opts.Listener, n.serveClient}}
	}
	n.starting.Lock()
	err := n.start(opts)
	n.starting.Unlock()
	if err != nil {
		n.stop()
		<-n.done
		return nil, errors.Join(err, n.closeErr)
	}
	return n, nil
}

func (n *Node) start(opts Options) (err error) {
	cfg, err := loadConfig(opts)
	if err != nil {
		return err
	}
	defer func() { err = explainDenial(err, cfg.Dir) }()
	if cfg.EnableDebugCommand.Allows(true) {
		n.machine, n.disk = baddisk.Install(n.machine)
	}
	if err := n.openLog(cfg); err != nil {
		return err
	}
	if err := n.checkDir(cfg); err != nil {
		return err
	}
	if err := n.fitMaxClients(cfg); err != nil {
		return err
	}
	if err := n.listenForClients(cfg); err != nil {
		return err
	}
	n.writePidFile(cfg)
	n.openLoop(opts.OwnProcess)
	clients, err := yield.New()
	if err != nil {
		return err
	}
	n.cleanups = append(n.cleanups, func() error { clients.Close(); return nil })
	n.assemble(cfg, clients.Yield)
	if err := n.renameCommands(cfg); err != nil {
		return err
	}
	if err := n.sessions.LoadUsers(); err != nil {
		return err
	}
	if err := n.startBackground(opts); err != nil {
		return err
	}
	if err := n.startHTTP(); err != nil {
		return err
	}
	if err := n.acceptWhile(func() error { return n.load(cfg, opts.Interrupt) }); err != nil {
		return err
	}
	n.log.Info("Ready to accept connections", zap.String("version", Version), zap.Int("port", cfg.MainPort()), zap.Int("pid", os.Getpid()))
	n.reportToSupervisor(cfg)
	return nil
}

// loadConfig makes the port directive tell the truth about a given listener,
// since replicas announce it to their master.
func loadConfig(opts Options) (*config.Config, error) {
	load := config.Load
	if opts.OwnProcess {
		load = config.LoadForProcess
	}
	cfg, err := load(opts.Args)
	if err != nil {
		return nil, err
	}
	if opts.Listener != nil {
		if addr, ok := opts.Listener.Addr().(*net.TCPAddr); ok {
			cfg.Port = addr.Port
		}
	}
	return cfg, cfg.CheckGroup()
}

func (n *Node) openLog(cfg *config.Config) (err error) {
	if n.log == nil {
		if n.logs, err = logging.New(cfg); err != nil {
			return err
		}
		n.log = n.logs.Logger
		n.cleanups = append(n.cleanups, n.logs.Close)
	}
	for _, warning := range cfg.Warnings {
		n.log.Warn(warning)
	}
	return nil
}

// writePidFile only warns of a failure, as Redis does: the stock config file names
// a place where only root may write.
func (n *Node) writePidFile(cfg *config.Config) {
	if cfg.PidFile == "" {
		return
	}
	path := cfg.Path(cfg.PidFile)
	if err := os.WriteFile(path, []byte(strconv.Itoa(os.Getpid())+"\n"), 0o644); err != nil {
		n.log.Warn("Cannot write the pidfile", zap.Error(err))
		return
	}
	n.cleanups = append(n.cleanups, func() error { return os.Remove(path) })
}

// assemble builds the keyspace, the replicator, the engine and the commands, and joins them.
func (n *Node) assemble(cfg *config.Config, giveWay func()) {
	if n.time == nil {
		n.time = grouptime.NewClock(cfg.Group.On() && !n.machine.Flaws.Has(machine.NoGroupTime), n.machine.ClockOffset)
	}
	n.keyspace = keyspace.New(cfg.Databases)
	data := &dataset{node: n}
	n.replicator = n.newReplicator(cfg, data)
	n.store = persist.New(persist.Options{
		FS: n.machine.Files, Data: stored{data}, Stream: n.replicator, Config: cfg,
		Clock: n.clock, Logger: n.log, Synced: n.replicator.Acknowledge, Vouch: n.vouch,
	})
	n.engine = engine.New(engine.Options{
		Keyspace: n.keyspace, Replicator: n.replicator, Store: n.store, Config: cfg, Clock: n.clock, Time: n.time, Logger: n.log,
	})
	n.sessions = session.NewServer(session.Options{Engine: n.engine, Reconfigure: control{n}.Reconfigure, Yield: giveWay})
	n.scripts = scripting.New(n.engine)
	n.admin = admin.New(admin.Options{Node: control{n}, Engine: n.engine, Server: n.sessions, Scripts: n.scripts, Version: Version})
	n.sessions.Install(catalog.New(n.scripts, n.admin))
	data.replayer = n.sessions.NewReplayer()
}

// Addr returns the address on which the node accepts clients, the first if it has
// several: plain TCP comes before TLS, and that before the Unix socket.
func (n *Node) Addr() net.Addr { return n.listeners[0].Addr() }

// Done is closed once the node has stopped, after Close or the SHUTDOWN command.
func (n *Node) Done() <-chan struct{} { return n.done }

// Close stops the node as SHUTDOWN does, and waits until it has stopped. If the
// data cannot be saved, it returns the error and the node goes on running.
func (n *Node) Close() error {
	if err := n.shutdown(admin.ShutdownOptions{}); err != nil {
		return err
	}
	<-n.done
	return n.closeErr
}
