// Package gossip finds the members of a group, with memberlist.
//
// It only spreads what each member says of itself. Its verdict that a member is
// dead takes seconds, so nothing depends on that.
package gossip

import (
	"context"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"
	"go.uber.org/zap"
)

const (
	// A member that misses others looks for them quickly at first, then less often.
	firstJoinDelay, longestJoinDelay = 20 * time.Millisecond, time.Second
	// rejoinPeriod is how often even a contented member asks the seeds, which
	// is what merges two sets of members that have never met.
	rejoinPeriod = 30 * time.Second
	tcpTimeout   = time.Second
	leaveTimeout = 100 * time.Millisecond
)

// Options describe a member.
type Options struct {
	// Name must differ for each run, since memberlist rejects a known name at a new address.
	Name string
	// Label keeps the gossip of different groups apart.
	Label string
	// Meta is what the member says of itself, at most 512 bytes.
	Meta []byte
	// Key, if set, encrypts gossip, and none is accepted without it.
	Key []byte
	// BindIP and AdvertiseIP share Port.
	BindIP, AdvertiseIP string
	Port                int
	// Transport, if set, replaces the machine's sockets.
	Transport func(port int) (memberlist.Transport, error)
	// Dial is for finding out what a seed is, if it cannot be joined.
	Dial func(ctx context.Context, addr string) (net.Conn, error)
	// Seeds are host:port addresses, which are resolved at each attempt.
	Seeds []string
	// Found is given the Meta of each member that appears.
	Found func(meta []byte)
	// Lonely reports whether members are missing.
	Lonely func() bool
	Logger *zap.Logger
}

// Gossip is a running member.
type Gossip struct {
	opts    Options
	list    *memberlist.Memberlist
	cancel  context.CancelFunc
	joining sync.WaitGroup

	mu sync.Mutex
	// troubles is by seed.
	troubles map[string]string
}

// Start listens, and keeps trying the seeds in the background.
func Start(opts Options) (*Gossip, error) {
	if len(opts.Meta) > memberlist.MetaMaxSize {
		return nil, fmt.Errorf("the member's addresses take %d bytes, and gossip carries %d; use a shorter host name", len(opts.Meta), memberlist.MetaMaxSize)
	}
	config := memberlist.DefaultLANConfig()
	config.Name, config.Label, config.TCPTimeout = opts.Name, opts.Label, tcpTimeout
	config.BindAddr, config.AdvertiseAddr = opts.BindIP, opts.AdvertiseIP
	config.BindPort, config.AdvertisePort = opts.Port, opts.Port
	config.SecretKey = opts.Key
	config.Delegate, config.Events = delegate{&opts}, delegate{&opts}
	config.Logger, _ = zap.NewStdLogAt(opts.Logger, zap.DebugLevel) // fails only on an unknown level

	list, err := create(config, opts)
	if err != nil {
		return nil, fmt.Errorf("open gossip-port %d: %w", opts.Port, err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	g := &Gossip{opts: opts, list: list, cancel: cancel, troubles: map[string]string{}}
	for _, seed := range opts.Seeds {
		g.joining.Go(func() { g.keepJoining(ctx, seed) })
	}
	return g, nil
}

func create(config *memberlist.Config, opts Options) (_ *memberlist.Memberlist, err error) {
	if opts.Transport != nil {
		if config.Transport, err = opts.Transport(opts.Port); err != nil {
			return nil, err
		}
	}
	return memberlist.Create(config)
}

func (g *Gossip) keepJoining(ctx context.Context, seed string) {
	var joined time.Time
	for delay := firstJoinDelay; ; delay = min(2*delay, longestJoinDelay) {
		if g.opts.Lonely() || time.Since(joined) > rejoinPeriod {
			joined = time.Now()
			_, err := g.list.Join([]string{seed})
			g.noteOutcome(ctx, seed, err)
		}
		select {
		case <-time.After(delay):
		case <-ctx.Done():
			return
		}
	}
}

// Close leaves the group's gossip.
func (g *Gossip) Close() error {
	g.cancel()
	g.joining.Wait()
	_ = g.list.Leave(leaveTimeout) // the others find out anyway
	return g.list.Shutdown()
}

// delegate is memberlist's view of a member. Only its metadata is used.
type delegate struct{ *Options }

func (d delegate) NodeMeta(int) []byte             { return d.Meta }
func (d delegate) NotifyJoin(n *memberlist.Node)   { d.Found(n.Meta) }
func (d delegate) NotifyUpdate(n *memberlist.Node) { d.Found(n.Meta) }
func (delegate) NotifyLeave(*memberlist.Node)      {}
func (delegate) NotifyMsg([]byte)                  {}
func (delegate) GetBroadcasts(int, int) [][]byte   { return nil }
func (delegate) LocalState(bool) []byte            { return nil }
func (delegate) MergeRemoteState([]byte, bool)     {}
