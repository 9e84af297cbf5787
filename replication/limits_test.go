package replication

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"ebb/internal/testenv"
)

const testLimit = 256 << 10

var kilobyte = strings.Repeat("x", 1<<10)

func (n *node) expectBuffersWithin(limit int64) {
	n.t.Helper()
	if got := n.BufferBytes(); got > limit+3*blockSize {
		n.t.Fatalf("the buffers take %d bytes, over the limit of %d", got, limit)
	}
}

func TestStalledReplicaIsDroppedAtTheHardLimit(t *testing.T) {
	t.Parallel()
	m := startNode(t, Settings{BacklogSize: blockSize, OutputHard: testLimit})
	s := m.syncScript()
	for range 1000 {
		m.write(0, "SET a "+kilobyte)
		m.expectBuffersWithin(testLimit)
	}
	s.expectDropped("hard limit")
	m.expectBuffersWithin(blockSize)
}

func TestStalledReplicaIsDroppedAtTheSoftLimit(t *testing.T) {
	t.Parallel()
	m := startNode(t, Settings{OutputSoft: blockSize, OutputSoftFor: time.Minute})
	s := m.syncScript()
	for range 100 {
		m.write(0, "SET a "+kilobyte)
	}
	m.await("the replica to be dropped", func(st Status) bool {
		m.advance(time.Minute)
		return len(st.Replicas) == 0
	})
	s.expectDropped("soft limit")
}

func TestUnitAboveEveryLimitCausesNoResync(t *testing.T) {
	t.Parallel()
	m := startNode(t, Settings{BacklogSize: blockSize, OutputHard: testLimit})
	r := startNode(t, Settings{BacklogSize: blockSize, OutputHard: testLimit})
	last := startNode(t, Settings{})
	r.follow(m)
	last.follow(r)
	for i := range 2 {
		m.write(0, fmt.Sprint("SET big", i, " ", strings.Repeat(kilobyte, 3000)))
		for range 50 {
			m.write(0, "SET small "+kilobyte)
		}
		last.awaitCopyOf(m)
		testenv.Eventually(t, "the memory to be freed", func() bool { return m.BufferBytes()+r.BufferBytes() < testLimit })
	}
	m.expectSyncs(1, 0)
	r.expectSyncs(1, 0)
}

// writePaced writes about a kilobyte once the spool has kept up, so that the
// outcome does not depend on the scheduler.
func (n *node) writePaced(i int) string {
	n.t.Helper()
	n.await("the spool", func(st Status) bool { return st.Replicas[0].BufferBytes < testLimit/2 })
	command := fmt.Sprint("SET k", i, " ", kilobyte)
	n.write(0, command)
	n.expectBuffersWithin(testLimit)
	return encode(command)
}

func TestSteadyWritesDuringASlowFullSync(t *testing.T) {
	inBothFramings(t, func(t *testing.T, diskless bool) {
		m := startNode(t, Settings{Diskless: diskless, BacklogSize: blockSize, OutputHard: testLimit, SpoolLimit: 16 << 20})
		r := startNode(t, Settings{})
		release := hold(t, &m.host.writeGate)
		r.Follow(loopback, m.port)
		r.await("the sync to start", func(st Status) bool { return st.Link.State == LinkSync })
		for i := range 2500 {
			if i == 2000 {
				release()
			}
			m.writePaced(i)
		}
		r.awaitCopyOf(m)
		m.expectSyncs(1, 0)
	})
}

func TestSpoolIsReusedWhileTheReplicaCatchesUp(t *testing.T) {
	t.Parallel()
	m := startNode(t, Settings{BacklogSize: blockSize, OutputHard: testLimit, SpoolLimit: 1_000_003})
	s := m.serveScript(Request{ID: "?"})
	s.line()
	var unread []string
	for i := range 800 {
		unread = append(unread, m.writePaced(i))
	}
	s.sizedPayload()
	s.expect(encode("SELECT 0"))
	for i := range 2500 {
		s.expect(unread[0])
		unread = append(unread[1:], m.writePaced(i))
	}
	s.expect(strings.Join(unread, ""))
	s.expect(m.writePaced(0))
}

func TestReplicaIsDroppedWhenSpoolAndMemoryAreFull(t *testing.T) {
	t.Parallel()
	m := startNode(t, Settings{BacklogSize: blockSize, OutputHard: testLimit, SpoolLimit: testLimit})
	s := m.serveScript(Request{ID: "?"})
	s.line()
	for range 600 {
		m.write(0, "SET a "+kilobyte)
	}
	s.expectDropped("hard limit")
}
