package replication

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"ebb/internal/testenv"
)

func ack(offset int64) string { return encode(fmt.Sprint("REPLCONF ACK ", offset)) }

func TestRecordingStartsWithTheFirstReplicaAndEndsWithTheTTL(t *testing.T) {
	t.Parallel()
	m := startNode(t, Settings{BacklogTTL: time.Hour})
	equal(t, "offset with no backlog", m.write(0, "SET a 1"), 0)
	unrecorded := m.Position().ID
	s := m.syncScript()
	recorded := m.Position().ID
	equal(t, "recording under a new ID", m.Recording() && recorded != unrecorded, true)
	s.conn.Close()
	testenv.Eventually(t, "the backlog to go", func() bool {
		m.advance(time.Hour)
		return !m.Recording()
	})
	equal(t, "kept its ID", m.Position().ID == recorded, false)
	equal(t, "buffer bytes", m.BufferBytes(), 0)
}

func TestEachFullSyncForcesASelect(t *testing.T) {
	t.Parallel()
	m := startNode(t, Settings{Diskless: true})
	old := m.serveScript(Request{Legacy: true})
	contains(t, old.sizedPayload(), "REDIS0010")
	m.write(3, "SET a 1")
	m.write(3, "SET b 1", "SET c 1")
	old.expect(encode("SELECT 3", "SET a 1", "MULTI", "SET b 1", "SET c 1", "EXEC"))
	late := m.syncScript()
	m.write(3, "SET d 1")
	old.expect(encode("SELECT 3", "SET d 1"))
	late.expect(encode("SELECT 3", "SET d 1"))
}

func TestStreamFollowsAMarkedPayloadOnlyAfterAnAck(t *testing.T) {
	t.Parallel()
	m := startNode(t, Settings{Diskless: true})
	s := m.serveScript(Request{ID: "?", Peer: Peer{EOF: true}})
	equal(t, "reply", s.line(), "+FULLRESYNC "+m.Position().ID+" 0")
	m.write(0, "SET a 1")
	mark := strings.TrimPrefix(s.line(), "$EOF:")
	s.expect(string(new(image).encode()) + mark)
	check(t, s.conn.SetReadDeadline(time.Now().Add(50*time.Millisecond)))
	_, err := s.in.ReadByte()
	equal(t, "silent before the ACK", errors.Is(err, os.ErrDeadlineExceeded), true)
	check(t, s.conn.SetReadDeadline(time.Now().Add(testenv.Patience)))
	s.send(ack(0))
	s.expect(encode("SELECT 0", "SET a 1"))
}

func TestRDBOnlyEndsAfterThePayload(t *testing.T) {
	t.Parallel()
	m := startNode(t, Settings{})
	s := m.serveScript(Request{Legacy: true, Peer: Peer{RDBOnly: true}})
	s.sizedPayload()
	check(t, receive(t, s.served))
	_, err := s.in.ReadByte()
	equal(t, "read", err, io.EOF)
}

func TestMasterSendsKeepAlivesWhileItPrepares(t *testing.T) {
	t.Parallel()
	m := startNode(t, Settings{Diskless: true, DisklessDelay: time.Hour})
	release := hold(t, &m.host.writeGate)
	delayed := m.serveScript(Request{ID: "?", Peer: Peer{EOF: true}})
	saving := m.serveScript(Request{ID: "?"})
	defer release() // Serve cannot return before that.
	contains(t, saving.line(), "+FULLRESYNC")
	delayed.expect("\n")
	saving.expect("\n")
	equal(t, "state", m.Status().Replicas[0].State, ReplicaWaiting)
	release()
	saving.sizedPayload()
}

func TestReplicasShareADisklessSnapshot(t *testing.T) {
	t.Parallel()
	m := startNode(t, Settings{Diskless: true, DisklessDelay: time.Hour})
	m.write(0, "SET a "+strings.Repeat("x", 1<<20))
	a, b := startNode(t, Settings{}), startNode(t, Settings{})
	a.Follow(loopback, m.port)
	b.Follow(loopback, m.port)
	quitter := m.serveScript(Request{ID: "?", Peer: Peer{EOF: true}})
	testenv.Eventually(t, "three replicas to wait", func() bool {
		m.mu.Lock()
		defer m.mu.Unlock()
		return m.gathering != nil && len(m.gathering.members) == 3
	})
	m.Configure(Settings{Diskless: true})
	quitter.line()
	quitter.conn.Close()
	a.awaitCopyOf(m)
	b.awaitCopyOf(m)
	equal(t, "snapshots", m.host.snapshots.Load(), 1)
}

func TestFullSyncFailsClearlyWithoutAFile(t *testing.T) {
	t.Parallel()
	m := startNode(t, Settings{}, func(o *Options) {
		o.TempFile = func() (*os.File, error) { return nil, errors.New("disk full") }
	})
	s := m.serveScript(Request{ID: "?"})
	s.line()
	s.expectDropped("create a file for a full sync: disk full")
}

func TestMasterPings(t *testing.T) {
	t.Parallel()
	startNode(t, Settings{PingPeriod: time.Millisecond}).syncScript().expect(encode("ping", "ping"))
}

func TestSilentReplicaIsDropped(t *testing.T) {
	t.Parallel()
	m := startNode(t, Settings{})
	s := m.syncScript()
	m.Configure(Settings{Timeout: 10 * time.Millisecond})
	s.expectDropped("repl-timeout")
}

func TestReplicaThatTakesNoPayloadIsDropped(t *testing.T) {
	t.Parallel()
	startNode(t, Settings{Timeout: 10 * time.Millisecond}).serveScript(Request{ID: "?"}).expectDropped("repl-timeout")
}

func TestReplicaMayOnlyAcknowledge(t *testing.T) {
	t.Parallel()
	for sent, reason := range map[string]string{
		encode("SET a 1"):                             "may only acknowledge",
		encode("REPLCONF ACK x"):                      "not an offset",
		"*1\r\n$99999\r\n" + strings.Repeat("x", 5e3): "more than 4096 bytes",
	} {
		s := startNode(t, Settings{}).syncScript()
		_, _ = io.WriteString(s.conn, sent)
		s.expectDropped(reason)
	}
}

func TestWait(t *testing.T) {
	t.Parallel()
	m := startNode(t, Settings{})
	s := m.syncScript()
	first, second := m.write(0, "SET a 1"), m.write(0, "SET b 1")
	doneFirst, _ := m.AwaitAcks(first, Applied, 1)
	doneSecond, _ := m.AwaitAcks(second, Applied, 1)
	doneByTwo, _ := m.AwaitAcks(first, Applied, 2)
	cancelled, cancel := m.AwaitAcks(first, Applied, 1)
	cancel()
	m.write(0, "SET c 1")
	s.expect(encode("SELECT 0", "SET a 1", "SET b 1", "REPLCONF GETACK *", "SET c 1"))

	s.send(strings.Repeat(ack(0), 100) + ack(first))
	receive(t, doneFirst)
	equal(t, "done too early", isClosed(doneSecond), false)
	s.send(encode(fmt.Sprint("REPLCONF ACK ", second, " FACK 0")))
	receive(t, doneSecond)
	equal(t, "acked", m.Acked(second, Applied), 1)
	equal(t, "done with one replica of two", isClosed(doneByTwo), false)
	m.Follow(loopback, testenv.FreePort(t))
	receive(t, doneByTwo)
	equal(t, "done though cancelled", isClosed(cancelled), false)
}

func TestGoodReplicas(t *testing.T) {
	t.Parallel()
	m := startNode(t, Settings{MaxLag: 10 * time.Second})
	s := m.syncScript()
	equal(t, "good", m.GoodReplicas(), 1)
	m.advance(11 * time.Second)
	m.await("the replica to lag", func(st Status) bool { return st.GoodReplicas == 0 })
	equal(t, "lag", m.Status().Replicas[0].Lag, 11*time.Second)
	s.send(ack(0))
	m.await("the replica to be good", func(st Status) bool { return st.GoodReplicas == 1 })
}
