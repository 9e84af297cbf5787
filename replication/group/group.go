// Package group makes a set of nodes choose a master, and replace it when it
// fails, without losing an acknowledged write.
//
// The rules are in internal/protocol, which does no I/O. This package feeds that
// with messages (internal/mesh) from the members that gossip finds, and with
// records from Raft (internal/consensus), and makes a Replicator do what it
// decides. The node's part is to ask the current Term before each command and
// each reply.
//
// A Group is safe for concurrent use. Its methods may be called with data
// locked unless they say that they wait. Start with step.go, then term.go;
// watch.go and proof.go are about machines that half work, and clock.go about the time.
package group

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"ebb/internal/grouptime"
	"ebb/internal/machine"
	"ebb/internal/membership"
	"ebb/internal/tick"
	"ebb/replication"
	"ebb/replication/group/internal/consensus"
	"ebb/replication/group/internal/disk"
	"ebb/replication/group/internal/gossip"
	"ebb/replication/group/internal/mesh"
	"ebb/replication/group/internal/protocol"
)

// Host is the node that a Group directs. Its methods may wait for the data.
type Host interface {
	// Probe returns once a command could run.
	Probe()
	// Contents returns a digest of the data, or nothing if there is none.
	Contents() string
	// Leased is called each time that the node may begin to serve as master.
	Leased()
	// ServeMember runs another member's replication handshake and link, and closes conn.
	ServeMember(conn net.Conn)
	// Promoted is called when the stream has a new epoch's first entry.
	Promoted()
	// PauseWrites returns once no write is running or will, until resume.
	PauseWrites() (resume func())
}

// Addresses say where a member is, each as host:port.
type Addresses struct {
	// Client is also the member's name.
	Client   string `json:"client"`
	Sentinel string `json:"sentinel"`
	Raft     string `json:"raft"`
	// The external addresses are optional. They are for clients outside the
	// members' network, and no member connects to them.
	ExternalClient   string `json:"external_client,omitempty"`
	ExternalSentinel string `json:"external_sentinel,omitempty"`
}

// Options describe a member.
type Options struct {
	Host Host
	// Replicator must be detached, and its options must lead to Admit and Acked.
	Replicator *replication.Replicator
	Logger     *zap.Logger
	// Dir is for the group's files alone. It is made if it is missing.
	Dir string

	// Name keeps different groups apart.
	Name string
	// Secret, if set, is needed to take any part, and encrypts all traffic between members.
	Secret string
	// Seeds are gossip addresses of members, and may include this one.
	Seeds []string
	// Size is the number of voters, and Voter whether this member may be one.
	Size     int
	Voter    bool
	Priority int
	Timeout  time.Duration
	// Async lets replies go out before a majority has what they reveal.
	Async bool
	// Durable says that the node acknowledges only what is on its disk.
	Durable bool

	Addresses Addresses
	// RaftListener is closed by the Group.
	RaftListener net.Listener
	// BindIP and AdvertiseIP share GossipPort.
	BindIP, AdvertiseIP string
	GossipPort          int
	// Dial connects to another member's Addresses.Raft. It defaults to TCP.
	Dial func(ctx context.Context, addr string) (net.Conn, error)
}

// Group is one member.
//
// Heartbeats go out under mu, so nothing that can wait is done under it: not the
// disk, the network or the Host. Each of those has a goroutine of its own.
type Group struct {
	opts    Options
	machine *machine.Machine
	node    membership.Node
	log     *zap.Logger
	// Of self, only the Incarnation can change, under mu.
	self   protocol.Process
	origin time.Time // of the protocol's clock
	lock   io.Closer
	mesh   *mesh.Mesh
	gossip atomic.Pointer[gossip.Gossip]

	disk       *disk.Watch
	raftWriter *disk.Writer
	state      *stateStore
	proof      *proof
	// durable is Options.Durable, until EndDurability.
	durable atomic.Bool
	// knownEpoch is the latest that the member's last run knew to have a master.
	knownEpoch int64
	mistaken   mistaken
	// storeFailed keeps a failure that comes with every message from filling the log.
	storeFailed atomic.Bool

	term      atomic.Pointer[Term]
	consensus atomic.Pointer[consensus.Consensus]
	// older is the name of a member that cannot apply every write, if there is one.
	older atomic.Pointer[string]
	// waits and waited are the CommitWaits and CommitWaited of View.
	waits, waited atomic.Int64
	// probingSince is when the unanswered Probe began, or zero.
	probingSince atomic.Int64
	handingOver  sync.Mutex
	// Each of these wakes the goroutine that makes it so.
	roleWanted, recordWanted, proofWanted chan struct{}

	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup

	mu     sync.Mutex
	member *protocol.Member
	// nextStep fires if the protocol has had no input for as long as it allows.
	nextStep  *time.Timer
	directory directory
	time      timekeeping
	contents  string
	settings  ownSettings
	// wanted is the role to take up, and role the one in effect.
	wanted, role protocol.Role
	// withdrawn is set while the node stores its data in order to stop.
	withdrawn bool
	// These are the protocol's wishes for keepRecord.
	proposal, founding *protocol.Record
	proposer           protocol.ID
	request            *handoverRequest
	// reliefAt is when this master last began to hand over unasked.
	reliefAt time.Time
	// trouble is the disk's, as of the last step. It and toldStranger keep the log from repeating itself.
	trouble      string
	toldStranger bool
	// These are as of the last noteSync.
	hasKeys           bool
	sync              *CatchUp
	progress, sending int64
	// heartbeatDue is when the latest word that a master serves should have come.
	heartbeatDue grouptime.Mono
	// serving is the master, as last announced through changed.
	serving protocol.Process
	changed chan struct{}
	// servedEpochs counts the epochs seen with a serving master, up to servedEpoch.
	servedEpochs, servedEpoch int64
}

// Start joins the group. The node's data must be loaded, and the Replicator at
// its position. It waits for the Host.
func Start(opts Options) (_ *Group, err error) {
	on := machine.Of(opts.Host)
	if opts.Dial == nil {
		opts.Dial = on.Dial
	}
	var gossipKey []byte
	if opts.Secret != "" {
		if gossipKey, err = opts.secure(); err != nil {
			return nil, errors.Join(err, opts.RaftListener.Close())
		}
	}
	node, ok := opts.Host.(membership.Node)
	if !ok {
		node = plainHost{opts.Timeout}
	}
	g := &Group{
		opts: opts, machine: on, node: node, log: opts.Logger, directory: directory{}, disk: disk.NewWatch(opts.Timeout * 3 / 2),
		roleWanted: make(chan struct{}, 1), recordWanted: make(chan struct{}, 1), proofWanted: make(chan struct{}, 1),
		changed: make(chan struct{}), nextStep: time.NewTimer(0), settings: ownSettings{key: gossipKey},
	}
	g.ctx, g.cancel = context.WithCancel(context.Background())
	g.durable.Store(opts.Durable)
	g.raftWriter = g.disk.Writer()
	intact, err := g.restore()
	if err != nil {
		return nil, errors.Join(err, opts.RaftListener.Close())
	}
	g.origin, g.hasKeys = time.Now(), node.Figures().HasKeys
	g.member = g.newMember(g.state.current().Record, intact)
	g.time = g.newTimekeeping()
	node.Joined(insider{g})
	g.log.Info("Joining the group", zap.String("id", string(g.self.ID)), zap.Bool("intact", intact))

	g.mu.Lock()
	g.mesh = mesh.New(mesh.Options{
		Self: string(g.self.ID), Listener: opts.RaftListener, Locate: g.locate, Dial: opts.Dial,
		Receive: g.receive, Timeout: opts.Timeout, Logger: g.log,
	})
	g.mu.Unlock()
	discovery, err := gossip.Start(gossip.Options{
		Name: fmt.Sprintf("%s/%d", g.self.ID, g.self.Incarnation), Label: opts.Name, Meta: g.meta(), Key: gossipKey,
		BindIP: opts.BindIP, AdvertiseIP: opts.AdvertiseIP, Port: opts.GossipPort, Transport: on.Gossip, Dial: on.Dial,
		Seeds: opts.Seeds, Found: g.found, Lonely: g.lonely, Logger: g.log,
	})
	if err != nil {
		return nil, errors.Join(err, g.Close())
	}
	g.gossip.Store(discovery)
	for _, work := range []func(){
		g.keepStepping, g.keepRole, g.keepRecord, g.acceptLinks, g.keepProbing, g.keepChecking, g.keepProof, g.keepLink,
	} {
		g.running.Go(work)
	}
	return g, nil
}

func (g *Group) newMember(record protocol.Record, intact bool) *protocol.Member {
	opts, flaws := &g.opts, g.machine.Flaws
	return protocol.New(protocol.Config{
		Self: g.self, Name: opts.Addresses.Client, Candidate: opts.Voter, Priority: opts.Priority, Level: level,
		Size: opts.Size, Timeout: opts.Timeout, GroupID: newID(), Async: opts.Async,
		OwnData:        g.contents != "" && g.contents != g.state.current().GaveUp,
		NoCatchUpGrace: flaws.Has(machine.NoCatchUpGrace), NoFounderData: flaws.Has(machine.NoFounderData),
	}, record, intact)
}

func newID() string { return strings.ToLower(rand.Text()) }

// now is the protocol's clock. It never reads zero, which stands for never.
func (g *Group) now() protocol.Time { return time.Since(g.origin) + 1 }

// Term returns this member's time as master, or nil if it is not one.
func (g *Group) Term() *Term { return g.term.Load() }

// SetPriority changes Options.Priority.
func (g *Group) SetPriority(priority int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.opts.Priority = priority
	g.member.SetPriority(priority)
}

// Admit is replication.Options.Admit: a member may follow only the master of its own epoch.
func (g *Group) Admit(member replication.Member) error {
	if t := g.Term(); t == nil || t.epoch != member.Epoch || t.over.Load() {
		return fmt.Errorf("NOMASTERLINK This node is not the master of epoch %d", member.Epoch)
	}
	return nil
}

// Acked is replication.Options.Acked.
func (g *Group) Acked(member replication.Member, offset int64) {
	if t := g.Term(); t != nil && t.epoch == member.Epoch {
		t.acknowledge(protocol.ID(member.ID), offset)
	}
}

// Leave stops taking part, and ends the Term, so that no reply waits any longer.
// It does not wait. Call Close once the Replicator is closed.
func (g *Group) Leave() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.cancel()
	if t := g.Term(); t != nil {
		t.end()
	}
}

// Close releases everything, and notes how much the member holds, which it must
// find again in its files to be intact at the next start. It waits for the Host.
func (g *Group) Close() (err error) {
	g.Leave()
	if discovery := g.gossip.Load(); discovery != nil {
		err = discovery.Close()
	}
	g.running.Wait()
	g.mesh.Close()

	g.mu.Lock()
	record := g.member.Record()
	g.mu.Unlock()
	if !g.durable.Load() {
		end := positionOf(g.opts.Replicator.Position())
		g.proof.note(func(p *proof) { p.durable, p.position = true, end })
	}
	saveErr := g.state.change(func(next *state) bool {
		if record.Newer(next.Record) {
			next.Record = record
		}
		return true
	})
	return errors.Join(err, saveErr, g.proof.close(), g.lock.Close())
}

func positionOf(p replication.Position) protocol.Position {
	return protocol.Position{Epoch: p.Epoch, Offset: p.Offset}
}

func nudge(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

// awaitTick is sleep until the next multiple of period.
func (g *Group) awaitTick(period time.Duration, wake <-chan struct{}) bool {
	return g.sleep(tick.Until(period), wake)
}

// sleep waits for a period or a nudge, and reports whether the member is still running.
func (g *Group) sleep(period time.Duration, wake <-chan struct{}) bool {
	select {
	case <-time.After(period):
	case <-wake:
	case <-g.ctx.Done():
	}
	return g.ctx.Err() == nil
}
