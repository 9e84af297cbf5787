package replication

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"ebb/internal/history"
	"ebb/internal/testenv"
)

// memberHost is a mapHost whose size the test sets, and that keeps all of its
// stream: a history.Keeper.
type memberHost struct {
	*mapHost
	dataBytes int64

	recordMu sync.Mutex
	// recorded is the stream's bytes from offset start on.
	start    int64
	recorded []byte
	// unreadable makes Reread fail. kept is what Keep was given, and Recall returns.
	unreadable bool
	kept       history.Past
}

func (h *memberHost) DataBytes() int64                  { return h.dataBytes }
func (h *memberHost) Async() bool                       { return false }
func (h *memberHost) Diverged()                         {}
func (h *memberHost) Keep(past history.Past)            { h.kept = past }
func (h *memberHost) Recall(history.Place) history.Past { return h.kept }

func (h *memberHost) Record(e *history.Entry) {
	h.recordMu.Lock()
	defer h.recordMu.Unlock()
	if at := e.From.Offset - h.start; at < 0 || at > int64(len(h.recorded)) {
		h.start, h.recorded = e.From.Offset, nil
	}
	h.recorded = append(h.recorded[:e.From.Offset-h.start], slices.Concat(e.Parts[:]...)...)
}

func (h *memberHost) Reread(_ history.Lineage, from int64) (io.ReadCloser, int64, error) {
	h.recordMu.Lock()
	defer h.recordMu.Unlock()
	if h.unreadable || from < h.start {
		return nil, 0, errors.New("it is not on disk")
	}
	return io.NopCloser(bytes.NewReader(bytes.Clone(h.recorded[from-h.start:]))), h.start + int64(len(h.recorded)), nil
}

func (n *node) memberHost() *memberHost { return n.keeper.(*memberHost) }

// startMember returns a member that follows nobody, and says that it holds dataBytes.
func startMember(t *testing.T, s Settings, dataBytes int64, tweaks ...func(*Options)) *node {
	t.Helper()
	n := startNode(t, s, append(tweaks, func(o *Options) {
		o.Host = &memberHost{mapHost: o.Host.(*mapHost), dataBytes: dataBytes}
	})...)
	n.Detach()
	n.await("the backlog to grow", func(st Status) bool { return st.BacklogSize >= dataBytes/16 })
	return n
}

func (n *node) join(master *node) {
	addr := net.JoinHostPort(loopback, strconv.Itoa(master.port))
	n.FollowAs(Member{ID: strconv.Itoa(n.port), Epoch: 1}, loopback, master.port,
		func(ctx context.Context) (net.Conn, error) { return dialTCP(ctx, addr) })
}

func (n *node) joinAndCatchUp(master *node) {
	n.t.Helper()
	n.join(master)
	n.awaitCopyOf(master)
}

func (n *node) serveMemberScript(id string) *script {
	return n.serveScript(Request{ID: "?", Offset: -1, Peer: Peer{EOF: true, Member: Member{ID: id, Epoch: 1}}})
}

func withoutDisk(o *Options) {
	o.TempFile = func() (*os.File, error) { return nil, errors.New("no space left on device") }
}

func TestMemberSyncsAtOnceWithoutADiskBesideAStalledOne(t *testing.T) {
	inBothFramings(t, func(t *testing.T, diskless bool) {
		m := startMember(t, Settings{Diskless: diskless, DisklessDelay: time.Hour}, 0, withoutDisk)
		m.Lead(1)
		m.write(0, "SET a "+strings.Repeat(kilobyte, 1000))
		contains(t, m.serveMemberScript("stalled").line(), "+FULLRESYNC")
		startMember(t, Settings{}, 0).joinAndCatchUp(m)
	})
}

func TestStreamFollowsAMembersSnapshotUnasked(t *testing.T) {
	t.Parallel()
	m := startMember(t, Settings{}, 0)
	m.Lead(1)
	s := m.serveMemberScript("a")
	s.line()
	mark := strings.TrimPrefix(s.line(), "$EOF:")
	m.write(0, "SET a b")
	s.expect(string(new(image).encode()) + mark + encode("SELECT 0", "SET a b"))
}

func TestMembersBeyondAFewWaitWithKeepAlives(t *testing.T) {
	t.Parallel()
	m := startMember(t, Settings{}, 0)
	m.Lead(1)
	var stalled []*script
	for i := range maxMemberSnapshots {
		stalled = append(stalled, m.serveMemberScript(strconv.Itoa(i)))
		stalled[i].line()
	}
	waiting := m.serveMemberScript("last")
	waiting.expect("\n\n\n")
	equal(t, "snapshots", m.host.snapshots.Load(), maxMemberSnapshots)

	// A member that connects again gives up its first link's snapshot.
	m.serveMemberScript("0")
	stalled[0].expectDropped("a new link")
	go func() { _, _ = io.Copy(io.Discard, stalled[1].in) }() // it ends with the test
	contains(t, waiting.line(), "+FULLRESYNC")
}

func TestMembersSlowSyncOutlastsTheLimitsWithoutASpool(t *testing.T) {
	t.Parallel()
	for name, disk := range map[string]func(*Options){
		"full": withoutDisk,
		"hung": func(o *Options) {
			o.TempFile = func() (*os.File, error) {
				<-t.Context().Done()
				return nil, t.Context().Err()
			}
		},
	} {
		settings := Settings{BacklogSize: blockSize, OutputHard: testLimit, OutputSoft: blockSize, SpoolLimit: 1 << 30}
		m, r := startMember(t, settings, 16*testLimit, disk), startMember(t, Settings{}, 0)
		m.Lead(1)
		release := hold(t, &m.host.writeGate)
		r.join(m)
		r.await("the sync to start", func(st Status) bool { return st.Link.State == LinkSync })
		m.await("the backlog to shrink", func(st Status) bool { return st.BacklogSize < 2*testLimit })
		for i := range 1500 {
			m.write(0, fmt.Sprint("SET ", name, i, " ", kilobyte))
		}
		m.advance(time.Second)
		m.checkReplicas(m.settings.Load(), m.opts.Now())
		m.checkReplicas(m.settings.Load(), m.opts.Now().Add(time.Second))
		release()
		r.awaitCopyOf(m)
		m.expectSyncs(1, 0)
	}
}

func TestBacklogSizeFollowsTheDataAndRecentWrites(t *testing.T) {
	const data, ticks = 1600, int(recentPeriod / housekeepingPeriod)
	var z sizer
	equal(t, "when idle", z.next(0, data), data/16)
	equal(t, "after a burst", z.next(300, data), 300)
	for range ticks - 1 {
		equal(t, "after a long burst", z.next(5000, data), data/2)
	}
	z.next(5000, data)
	equal(t, "once the burst is old", z.next(5000, data), data/16)
	equal(t, "with a terabyte", z.next(5000, 1<<40), maxGrownBacklog)
}

func TestSurvivorResumesFromAReplicasGrownBacklog(t *testing.T) {
	t.Parallel()
	const data = 400 << 20
	m, ahead, behind := startMember(t, Settings{}, data), startMember(t, Settings{}, data), startMember(t, Settings{}, data)
	m.Lead(1)
	ahead.joinAndCatchUp(m)
	behind.joinAndCatchUp(m)
	behind.Detach()
	for range 3000 {
		m.write(0, "SET a "+kilobyte)
	}
	ahead.awaitCopyOf(m)
	ahead.memberHost().unreadable = true
	ahead.Lead(2)
	behind.joinAndCatchUp(ahead)
	ahead.expectSyncs(0, 1)

	ahead.Configure(Settings{BacklogSize: data})
	testenv.Eventually(t, "the setting to win", func() bool { return ahead.Status().BacklogSize == data })
}

// joinScript makes the member follow a master that the test plays, once.
func (n *node) joinScript() *script {
	near, far := net.Pipe()
	conns := make(chan net.Conn, 1)
	conns <- far
	n.FollowAs(Member{ID: "m", Epoch: 1}, "master", 1, func(ctx context.Context) (net.Conn, error) {
		select {
		case conn := <-conns:
			return conn, nil
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	})
	return newScript(n.t, near)
}
