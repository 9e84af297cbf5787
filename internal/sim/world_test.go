package sim

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"ebb/internal/machine"
	"ebb/internal/mutex"
	"ebb/internal/ports"
	"ebb/internal/sim/simdisk"
	"ebb/internal/sim/simnet"
)

var (
	traceFlag = flag.Bool("timeline", false, "print each run's timeline, whether or not it fails")
	debugFlag = flag.Bool("debug-log", false, "put the nodes' debug messages in the timeline")
)

const (
	// timeout is group-failover-timeout, which is left at its default.
	timeout = time.Second

	dataPort     = 6379
	gossipPort   = dataPort + ports.GossipOffset
	raftPort     = dataPort + ports.RaftOffset
	sentinelPort = dataPort + ports.SentinelOffset

	// stuckAfter is the real time after which a run is taken for stuck.
	stuckAfter = 5 * time.Minute
)

// ssd is the speed of a disk until it is given another.
var ssd = simdisk.Speed{Fsync: time.Millisecond}

// world is some machines, a network between them, and clients. Faults never come
// between a client and a machine that is running. One goroutine directs it.
type world struct {
	timeline
	random *rand.Rand
	flaws  machine.Flaws
	// dir is every node's directory, on its own simulated disk. The real one stays empty.
	dir     string
	network *simnet.Network
	clients *simnet.Process
	// clientHost is the machine that the clients run on.
	clientHost *simnet.Host
	hosts      []*host
	// size is the number of voters, and args the directives that all members have.
	size int
	args []string

	// over is closed when the story has ended, and background is what must end then.
	over       chan struct{}
	background sync.WaitGroup
}

// failure is a broken rule. It ends a story as a panic, which simulate recovers.
type failure struct {
	rule     rule
	text     string
	timeline *timeline
}

// rule says what kind of failure one is.
type rule string

const (
	lostWrite     rule = "an acknowledged write was lost"
	lostData      rule = "less data replaced more"
	staleRead     rule = "not linearizable"
	noMaster      rule = "no steady master"
	wrongLifetime rule = "a key went early or late"
	wrongOutcome  rule = "wrong outcome"
)

func (f *failure) Error() string { return fmt.Sprintf("%s: %s\n\n%s", f.rule, f.text, f.timeline) }

func (w *world) failf(broken rule, format string, args ...any) {
	panic(&failure{rule: broken, text: fmt.Sprintf(format, args...)})
}

func (w *world) must(err error) {
	if err != nil {
		w.failf(wrongOutcome, "%v", err)
	}
}

// simulate tells a story in a new world, and returns how it failed, or nil.
func simulate(t *testing.T, seed uint64, story func(*world)) (failed *failure) {
	mutex.Simulate()
	defer time.AfterFunc(stuckAfter, func() {
		debug.SetTraceback("all")
		panic(t.Name() + ": the virtual clock stands still; look for a sync.Mutex that is held across I/O, and make it a mutex.Long")
	}).Stop()
	dir := t.TempDir()
	synctest.Test(t, func(*testing.T) {
		w := &world{random: rand.New(rand.NewPCG(seed, 0)), dir: dir, network: simnet.New(), over: make(chan struct{})}
		w.clientHost = w.network.AddHost(addressOf(100))
		w.began, w.clients = time.Now(), w.clientHost.Start()
		if failed = w.tell(story); failed != nil {
			w.notef("FAILED: %s", failed.text)
			w.noteViews()
			failed.timeline = &timeline{lines: w.find("")}
		} else if *traceFlag {
			fmt.Println(w.String())
		}
		w.end()
	})
	if stray, _ := os.ReadDir(dir); len(stray) > 0 {
		t.Errorf("a node made %s without going through its machine", stray[0].Name())
	}
	return failed
}

func (w *world) tell(story func(*world)) (failed *failure) {
	defer func() {
		if cause := recover(); cause != nil {
			var ok bool
			if failed, ok = cause.(*failure); !ok {
				panic(cause)
			}
		}
	}()
	story(w)
	return nil
}

func (w *world) end() {
	close(w.over)
	w.clients.End()
	for _, h := range w.hosts {
		h.kill()
	}
	w.background.Wait()
	// The clock stops when this returns, and some of the libraries' goroutines end only on a timer.
	time.Sleep(time.Minute)
}

// addressOf returns a loopback address, so that even a node that went round its
// machine would reach nothing beyond this one.
func addressOf(n int) netip.Addr { return netip.AddrFrom4([4]byte{127, 77, 0, byte(n)}) }

// addGroup adds the machines of a group's voters, and starts none of them.
func (w *world) addGroup(size int, args ...string) []*host {
	w.size = size
	var seeds []string
	for range size {
		seeds = append(seeds, w.addHost().at(gossipPort))
	}
	w.args = slices.Concat([]string{"--group-size", fmt.Sprint(size), "--group-join", strings.Join(seeds, ",")}, args)
	return slices.Clone(w.hosts)
}

// form starts a group of empty voters, and returns once all are up to date.
func (w *world) form(size int, args ...string) (master *host, replicas []*host) {
	startAll(w.addGroup(size, args...))
	master = w.awaitHealthy(10 * time.Second)
	return master, w.except(master)
}

func (w *world) except(left ...*host) []*host {
	return slices.DeleteFunc(slices.Clone(w.hosts), func(h *host) bool { return slices.Contains(left, h) })
}

// shape shapes every link between the machines.
func (w *world) shape(shape simnet.Shape) {
	for _, from := range w.hosts {
		for _, to := range w.except(from) {
			from.net.SetShape(to.net, shape)
		}
	}
}

// cut drops all that passes between one machine and some others, either way.
func (w *world) cut(h *host, others ...*host) (heal func()) {
	w.notef("cut %v from %v", h, others)
	var heals []func()
	for _, other := range others {
		heals = append(heals, h.net.Cut(other.net), other.net.Cut(h.net))
	}
	return func() {
		w.notef("heal the cut of %v from %v", h, others)
		for _, heal := range heals {
			heal()
		}
	}
}

// await polls until obstacle returns nothing, and fails with it after a time.
func (w *world) await(within time.Duration, broken rule, obstacle func() string) {
	for deadline := time.Now().Add(within); ; time.Sleep(timeout / 10) {
		if text := obstacle(); text == "" {
			return
		} else if time.Now().After(deadline) {
			w.failf(broken, "after %v, %s", within, text)
		}
	}
}
