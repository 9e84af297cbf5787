package replication

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"ebb/internal/testenv"
)

var (
	masterID   = strings.Repeat("a", idLength)
	testMark   = strings.Repeat("b", idLength)
	fullResync = "+FULLRESYNC " + masterID + " 100\r\n"
	testRDB    = string((&image{data: map[key]string{{0, "new"}: "data"}, db: 5}).encode())
	sizedRDB   = fmt.Sprintf("$%d\r\n%s", len(testRDB), testRDB)
	markedRDB  = "$EOF:" + testMark + "\r\n" + testRDB + testMark
)

func (n *node) get(db int, name string) string { return n.host.copy()[key{db, name}] }

func (s *script) awaitAck(offset int) {
	s.t.Helper()
	for want := fmt.Sprint("REPLCONF ACK ", offset); s.command() != want; {
	}
}

func startSyncedReplica(t *testing.T) (r *node, master *script, accept func() (*script, string)) {
	r, accept = startScriptedReplica(t, Settings{})
	master, _ = accept()
	master.send(fullResync + sizedRDB)
	master.awaitAck(100)
	return r, master, accept
}

func TestReplicaTakesAStreamRightBehindThePayload(t *testing.T) {
	t.Parallel()
	for _, payload := range []string{sizedRDB, markedRDB} {
		r, accept := startScriptedReplica(t, Settings{})
		master, psync := accept()
		equal(t, "request", psync, "PSYNC ? -1")
		stream := encode("PING", "SET a 1", "REPLCONF GETACK *")
		master.send("\n\n" + fullResync + "\n\n" + payload + stream)
		master.awaitAck(100 + len(stream))
		equal(t, "data", fmt.Sprint(r.host.copy()), "map[{0 new}:data {5 a}:1]")
		equal(t, "position", r.Position(), Position{ID: masterID, Offset: int64(100 + len(stream)), DB: 5})
	}
}

func TestReplicaKeepsItsDataUntilThePayloadIsWhole(t *testing.T) {
	t.Parallel()
	r, accept := startScriptedReplica(t, Settings{})
	master, _ := accept()
	for _, c := range []struct{ sent, reason string }{
		{fullResync + sizedRDB[:len(sizedRDB)-1], "the link broke"},
		{fullResync + markedRDB[:len(markedRDB)-1], "read the mark"},
		{fullResync + markedRDB[:len(markedRDB)-1] + "c", "not by its mark"},
		{fullResync + fmt.Sprintf("$%d\r\n%s!", len(testRDB)+1, testRDB), "1 bytes short"},
		{fullResync + "-ERR no\r\n", "in place of a payload"},
	} {
		master.send(c.sent)
		master.conn.Close()
		master, _ = accept()
		contains(t, r.Status().Link.LastError, c.reason)
		equal(t, "old data", r.get(0, "old"), "data")
	}
}

func TestReplicaRefusesBadRepliesToPSync(t *testing.T) {
	t.Parallel()
	r, accept := startScriptedReplica(t, Settings{})
	master, _ := accept()
	for _, reply := range []string{"+CONTINUE", "+FULLRESYNC short 0", "+FULLRESYNC " + masterID + " -1", "-LOADING wait"} {
		master.send(reply + "\r\n")
		master, _ = accept()
		contains(t, r.Status().Link.LastError, reply)
	}
	contains(t, fmt.Sprint(r.CanServe(Peer{})), "NOMASTERLINK")
}

func TestReplicaSendsKeepAlivesWhileItLoads(t *testing.T) {
	t.Parallel()
	r, accept := startScriptedReplica(t, Settings{})
	hold(t, &r.host.loadGate)
	master, _ := accept()
	master.send(fullResync + sizedRDB)
	master.expect("\n")
	r.await("the size to show", func(st Status) bool { return st.Link.SyncTotalBytes == int64(len(testRDB)) })
}

func TestHalfATransactionIsNeitherAppliedNorCounted(t *testing.T) {
	t.Parallel()
	r, master, accept := startSyncedReplica(t)
	before := encode("SET a 1")
	half := encode("MULTI") + strings.Repeat(encode("APPEND b x"), 300) + "APPEND b y\r\n" + strings.Repeat("APPEND c z\r\n", 100)
	master.send(before + half)
	master.conn.Close()

	master, psync := accept()
	equal(t, "request", psync, fmt.Sprint("PSYNC ", masterID, " ", 101+len(before)))
	equal(t, "b", r.get(5, "b"), "")
	master.send("+CONTINUE\r\n")
	whole := half + encode("EXEC", "REPLCONF GETACK *")
	for piece := range slices.Chunk([]byte(whole), 7) {
		master.send(string(piece))
	}
	master.awaitAck(100 + len(before) + len(whole))
	equal(t, "b", r.get(5, "b"), strings.Repeat("x", 300)+"y")
	equal(t, "c", r.get(5, "c"), strings.Repeat("z", 100))
}

func TestAcksCountAppliedBytesOnly(t *testing.T) {
	t.Parallel()
	r, master, _ := startSyncedReplica(t)
	release := hold(t, &r.host.applyGate)
	stream := encode("SET a 1", "REPLCONF GETACK *")
	master.send(stream)
	equal(t, "the periodic ACK", master.command(), "REPLCONF ACK 100")
	release()
	master.awaitAck(100 + len(stream))
}

func TestReplicaRecordsNothingOfItsOwn(t *testing.T) {
	t.Parallel()
	r, _, _ := startSyncedReplica(t)
	equal(t, "recording", r.Recording(), false)
	equal(t, "offset", r.write(0, "SET local 1"), 100)
	done, _ := r.AwaitAcks(100, Applied, 1)
	equal(t, "WAIT is done", isClosed(done), true)
}

func TestReplicaHaltsAtWhatItCannotApply(t *testing.T) {
	t.Parallel()
	good := encode("PING", "SET a 1")
	for _, c := range []struct {
		bad, reason string
		keepsID     bool
	}{
		{encode("LPUSH l x", "SET b 1"), `apply "LPUSH" from the master at offset 141: unknown command`, true},
		{encode("MULTI", "SET c 1", "LPUSH l x", "EXEC"), `apply "LPUSH"`, false},
		{"*1\r\n$x\r\n", "invalid bulk length", true},
	} {
		r, master, accept := startSyncedReplica(t)
		master.send(good + c.bad)
		receive(t, r.link.Load().done)
		st := r.Status()
		contains(t, st.Link.LastError, c.reason)
		equal(t, "halted", st.Link.Halted && !r.LinkUp(), true)
		equal(t, "offset", st.Offset, int64(100+len(good)))
		equal(t, "keeps its ID", st.ID == masterID, c.keepsID)
		equal(t, "a and b", r.get(5, "a")+r.get(5, "b"), "1")

		equal(t, "already following", r.Follow("master", 1), false)
		_, psync := accept()
		equal(t, "request", psync, "PSYNC ? -1")
	}
}

func TestReplicaHaltsAtASnapshotItCannotLoad(t *testing.T) {
	t.Parallel()
	r, accept := startScriptedReplica(t, Settings{})
	master, _ := accept()
	master.send(fullResync + "$100\r\nREDIS0010\x12")
	receive(t, r.link.Load().done)
	contains(t, r.Status().Link.LastError, "unknown RDB type 18")
	equal(t, "old data", r.get(0, "old"), "data")
}

func TestSilentMasterTimesOut(t *testing.T) {
	t.Parallel()
	r, master, accept := startSyncedReplica(t)
	r.Configure(Settings{Timeout: 10 * time.Millisecond})
	_, err := io.Copy(io.Discard, master.in)
	check(t, err)
	r.Configure(Settings{})
	accept()
	link := r.Status().Link
	contains(t, link.LastError, "repl-timeout")
	equal(t, "down since", link.DownSince, time.Unix(1e9, 0))
}

// idleHost applies commands by counting them.
type idleHost struct {
	Host
	applied int
}

func (h *idleHost) Apply(db int, commands [][][]byte) (int, int, error) {
	h.applied += len(commands)
	return len(commands), db, nil
}

func TestApplyingAllocatesNothing(t *testing.T) {
	host := new(idleHost)
	r := New(Options{Host: host, Settings: Settings{BacklogSize: blockSize}})
	defer r.Close()
	r.stream.restart(Position{ID: masterID})
	a, in := &applier{r: r}, new(strings.Reader)
	batch := strings.Repeat(encode("SET key value", "MULTI", "SET a 1", "SET b 2", "EXEC", "PING"), 300)
	rounds := 0
	round := func() {
		rounds++
		in.Reset(batch)
		check(t, a.read(in))
		check(t, a.applyWholeUnits())
	}
	for range 20 {
		round()
	}
	equal(t, "allocations", testing.AllocsPerRun(20, round), 0)
	equal(t, "commands applied", host.applied, rounds*300*5)
}

func TestReplicaWaitsForAMasterThatIsDown(t *testing.T) {
	t.Parallel()
	r := startNode(t, Settings{})
	port := testenv.FreePort(t)
	r.Follow(loopback, port)
	r.await("a failure", func(st Status) bool { return strings.Contains(st.Link.LastError, "connect to the master") })
	equal(t, "already following", r.Follow(loopback, port), true)
	r.Promote()
	r.Promote()
	equal(t, "role changes", fmt.Sprint(r.host.roles), "[false true]")
	equal(t, "dropped a master", r.DropMaster(), false)
}
