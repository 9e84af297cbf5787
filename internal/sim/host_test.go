package sim

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/hashicorp/memberlist"
	"go.uber.org/zap"

	"ebb/internal/machine"
	"ebb/internal/sim/simdisk"
	"ebb/internal/sim/simnet"
	"ebb/node"
)

const (
	// rebootTime is the least that a machine stays off.
	rebootTime = 3 * time.Second
	// stopPatience is how long a supervisor waits for a clean stop before it kills.
	stopPatience = 20 * time.Second
)

// host is one machine.
type host struct {
	world *world
	name  string
	ip    netip.Addr
	net   *simnet.Host
	disk  *simdisk.Disk
	// args are directives of its own, which come after the group's.
	args []string
	// process is nil while no node runs.
	process *process
	bootsAt time.Time
	// clockOffset is the machine's ClockOffset.
	clockOffset atomic.Int64
}

// process is one run of a node.
//
// Goroutines cannot be killed. So a kill takes away the node's sockets and disk,
// after which nothing that it does can be seen, and only then is it shut down.
type process struct {
	host    *host
	sockets *simnet.Process
	// node and err are set when started is closed.
	started chan struct{}
	node    *node.Node
	err     error

	ended     atomic.Bool
	ledRaftAt atomic.Int64
}

func (w *world) addHost(args ...string) *host {
	n := len(w.hosts)
	h := &host{world: w, name: string(rune('A' + n)), ip: addressOf(n + 1), disk: simdisk.New(w.dir), args: args}
	h.net = w.network.AddHost(h.ip)
	h.disk.SetSpeed(ssd)
	w.hosts = append(w.hosts, h)
	return h
}

func (h *host) String() string { return h.name }

func (h *host) at(port uint16) string { return netip.AddrPortFrom(h.ip, port).String() }

// start runs the node as a member, unless it is running. It does not wait for it to load.
func (h *host) start() { h.startWith(slices.Concat(h.world.args, h.args)) }

func startAll(hosts []*host) {
	for _, h := range hosts {
		h.start()
	}
}

func (h *host) startWith(args []string) {
	if h.process != nil {
		return
	}
	time.Sleep(time.Until(h.bootsAt))
	h.world.notef("start %v", h)
	h.net.SetPower(true)
	p := &process{host: h, sockets: h.net.Start(), started: make(chan struct{})}
	listener, err := p.sockets.Listen(dataPort)
	h.world.must(err)
	opts := node.Options{
		Args:     slices.Concat([]string{"--bind", h.ip.String(), "--dir", h.world.dir}, args),
		Listener: machineListener{listener, p.machine()}, Logger: zap.New(processLog{process: p}),
	}
	h.process = p
	h.world.background.Go(func() {
		defer close(p.started)
		if p.node, p.err = node.Start(opts); p.err != nil {
			opts.Logger.Error("Cannot start", zap.Error(p.err))
		}
	})
}

// machineListener is a machine.Part, which is how the node learns of its machine.
type machineListener struct {
	net.Listener
	machine *machine.Machine
}

func (l machineListener) Machine() *machine.Machine { return l.machine }

func (p *process) machine() *machine.Machine {
	files := p.host.disk.Mount()
	return &machine.Machine{
		Files: files, TempFile: files.TempFile, RaftStores: files.RaftStores, Dial: p.sockets.Dial, Flaws: p.host.world.flaws,
		ClockOffset: &p.host.clockOffset,
		Listen: func(_ context.Context, _, addr string) (net.Listener, error) {
			at, err := netip.ParseAddrPort(addr)
			if err != nil {
				return nil, err
			}
			return p.sockets.Listen(at.Port())
		},
		Gossip: func(port int) (memberlist.Transport, error) { return p.sockets.ListenGossip(uint16(port)) },
	}
}

// awaitStart waits until the node has loaded its data, and returns why it could not.
func (h *host) awaitStart() error {
	<-h.process.started
	return h.process.err
}

// kill is kill -9.
func (h *host) kill() {
	if h.process != nil {
		h.world.notef("kill %v", h)
		h.endProcess(h.disk.Unmount)
	}
}

// cutPower switches the machine off until the next start.
func (h *host) cutPower() {
	h.world.notef("cut the power of %v", h)
	h.net.SetPower(false)
	h.bootsAt = time.Now().Add(rebootTime)
	luck := rand.New(rand.NewPCG(h.world.random.Uint64(), 0))
	h.endProcess(func() { h.disk.CutPower(luck) })
}

func (h *host) endProcess(unmount func()) {
	p := h.process
	if h.process = nil; p == nil {
		unmount()
		return
	}
	// In this order, so that nothing is acknowledged which only the node's own copy of the disk holds.
	p.ended.Store(true)
	p.sockets.End()
	unmount()
	h.world.background.Go(func() {
		if <-p.started; p.node == nil {
			return
		}
		// An attempt may join one that the disk's faults have already made fail.
		for p.node.Close() != nil {
			select {
			case <-p.node.Done():
				return
			case <-time.After(timeout):
			}
		}
	})
}

// stop is SIGTERM, followed by a kill if the node does not stop. It returns why it did not.
func (h *host) stop() (err error) {
	h.world.notef("stop %v", h)
	p, stopped := h.process, make(chan error, 1)
	h.world.background.Go(func() {
		if <-p.started; p.node == nil {
			stopped <- p.err
		} else {
			stopped <- p.node.Close()
		}
	})
	select {
	case err = <-stopped:
	case <-time.After(stopPatience):
		err = errors.New("the node did not stop in time")
	}
	if err != nil {
		h.world.notef("kill %v: %v", h, err)
	}
	h.endProcess(h.disk.Unmount)
	return err
}

// freeze stops all of the node's I/O. Unlike SIGSTOP, it leaves its timers running.
func (h *host) freeze() (thaw func()) {
	h.world.notef("freeze %v", h)
	sockets, release := h.process.sockets, h.disk.Hang()
	sockets.SetFrozen(true)
	return func() {
		h.world.notef("thaw %v", h)
		sockets.SetFrozen(false)
		release()
	}
}

// raftLeader returns the running node that became Raft's leader last, or nil.
func (w *world) raftLeader() (leader *host) {
	var latest int64
	for _, h := range w.hosts {
		if h.process != nil && h.process.ledRaftAt.Load() > latest {
			leader, latest = h, h.process.ledRaftAt.Load()
		}
	}
	return leader
}
