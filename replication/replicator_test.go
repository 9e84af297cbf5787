package replication

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"sync"
	"testing"

	"ebb/internal/resp"
	"ebb/internal/testenv"
)

func TestFullSyncThenResume(t *testing.T) {
	inBothFramings(t, func(t *testing.T, diskless bool) {
		m, r := startNode(t, Settings{Diskless: diskless}), startNode(t, Settings{AnnounceIP: "replica-1"})
		m.write(0, "SET before sync")
		r.write(0, "SET stale key")
		r.follow(m)
		done, _ := m.AwaitAcks(m.write(2, "APPEND a 1", "APPEND b 1"), Applied, 1)
		receive(t, done)
		got := m.Status().Replicas[0]
		equal(t, "replica", fmt.Sprint(got.IP, got.Port, got.State), fmt.Sprint("replica-1", r.port, ReplicaOnline))

		equal(t, "dropped a master", r.DropMaster(), true)
		m.write(2, "APPEND a 2")
		r.awaitCopyOf(m)
		m.expectSyncs(1, 1)
		m.ResetStats()
		m.expectSyncs(0, 0)
	})
}

func TestReplicaBehindTheBacklogSyncsFully(t *testing.T) {
	t.Parallel()
	m, r, last := startNode(t, Settings{BacklogSize: blockSize}), startNode(t, Settings{}), startNode(t, Settings{})
	r.follow(m)
	last.follow(r)
	r.Follow(loopback, testenv.FreePort(t))
	m.awaitReplicas(0)
	for range 100 {
		m.write(0, "APPEND a "+kilobyte)
	}
	r.follow(m)
	last.awaitCopyOf(m)
	m.expectSyncs(2, 0)
	r.expectSyncs(2, 0)
	equal(t, "refused", m.Status().SyncPartialErr, 1)
}

func TestEveryoneResumesAfterAPromotion(t *testing.T) {
	t.Parallel()
	old, heir, sibling, last := startNode(t, Settings{}), startNode(t, Settings{}), startNode(t, Settings{}), startNode(t, Settings{})
	heir.follow(old)
	sibling.follow(old)
	last.follow(sibling)
	fork := old.write(1, "APPEND a 1")
	heir.awaitCopyOf(old)

	heir.Promote()
	heir.write(1, "APPEND a 2")
	st := heir.Status()
	equal(t, "second ID", st.ID2, old.Position().ID)
	equal(t, "second offset", st.SecondOffset, fork+1)
	sibling.follow(heir)
	old.follow(heir)
	last.awaitCopyOf(heir)
	heir.expectSyncs(0, 2)
	equal(t, "full syncs down the chain", sibling.Status().SyncFull, 1)
}

func TestMasterThatRanPastTheForkSyncsFully(t *testing.T) {
	t.Parallel()
	old, heir := startNode(t, Settings{}), startNode(t, Settings{})
	heir.follow(old)
	heir.Promote()
	old.write(0, "SET lost 1")
	heir.write(0, "SET kept 1")
	old.follow(heir)
	heir.expectSyncs(1, 0)
}

func TestChainedReplicaGetsTheSameBytesAndDatabase(t *testing.T) {
	t.Parallel()
	m, r, last := startNode(t, Settings{}), startNode(t, Settings{}), startNode(t, Settings{})
	r.follow(m)
	m.write(7, "SET a 1")
	r.awaitCopyOf(m)
	last.follow(r)
	s := r.syncScript()
	m.AwaitAcks(m.write(7, "SET b 1", "SET c 1"), Applied, 2)
	s.expect(encode("MULTI", "SET b 1", "SET c 1", "EXEC", "REPLCONF GETACK *"))
	last.awaitCopyOf(m)
	r.Promote()
	s.expectDropped("ID changed")
}

func TestChainsConvergeUnderWritesCutsAndPromotions(t *testing.T) {
	t.Parallel()
	for seed := range uint64(4) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(seed, 0))
			chain := make([]*node, 3)
			for i := range chain {
				chain[i] = startNode(t, Settings{
					Diskless: random.IntN(2) == 0, BacklogSize: blockSize << random.IntN(6), OutputHard: testLimit, SpoolLimit: 1 << 20,
				})
			}
			for range 4 {
				random.Shuffle(len(chain), func(i, j int) { chain[i], chain[j] = chain[j], chain[i] })
				chain[0].Promote()
				chain[1].Follow(loopback, chain[0].port)
				chain[2].Follow(loopback, chain[1].port)
				var writers sync.WaitGroup
				for range 3 {
					random := rand.New(rand.NewPCG(seed, random.Uint64()))
					writers.Go(func() { writeAndCut(random, chain) })
				}
				writers.Wait()
				chain[1].awaitCopyOf(chain[0])
				chain[2].awaitCopyOf(chain[0])
			}
		})
	}
}

// writeAndCut uses APPEND, which shows a write that is lost, repeated or out of order.
func writeAndCut(random *rand.Rand, chain []*node) {
	for i := range 300 {
		commands := make([]string, 1+random.IntN(3))
		for j := range commands {
			commands[j] = fmt.Sprint("APPEND k", random.IntN(20), " ", random.Uint64())
		}
		end := chain[0].write(random.IntN(3), commands...)
		if i%100 == 0 {
			done, _ := chain[0].AwaitAcks(end, Applied, 1)
			<-done
		}
		if random.IntN(200) == 0 {
			chain[1+random.IntN(2)].DropMaster()
		}
	}
}

func TestBetweenTwoRedisServers(t *testing.T) {
	inBothFramings(t, func(t *testing.T, diskless bool) {
		first := testenv.StartRedis(t, "--rdbcompression", "no", "--repl-diskless-sync-delay", "0",
			"--repl-diskless-sync", map[bool]string{true: "yes", false: "no"}[diskless])
		last := testenv.StartRedis(t)
		master, replica := redisClient(t, first), redisClient(t, last)
		master("SELECT", "4")
		replica("SELECT", "4")
		master("SET", "log", "start")

		n := startNode(t, Settings{Diskless: diskless})
		n.Follow(loopback, first.Port)
		testenv.Eventually(t, "the link", n.LinkUp)
		replica("REPLICAOF", loopback, strconv.Itoa(n.port))
		for i := range 3 {
			master("MULTI")
			master("APPEND", "log", strconv.Itoa(i))
			master("APPEND", "log", ",")
			master("EXEC")
			equal(t, "replicas that acknowledged", master("WAIT", "1", "50000").Int, 1)
			want := master("GET", "log").Text
			testenv.Eventually(t, "the write to pass down", func() bool { return replica("GET", "log").Text == want })
			n.DropMaster()
		}
		contains(t, master("INFO", "stats").Text, "sync_full:1\r\n")

		n.Promote()
		done, _ := n.AwaitAcks(n.write(4, "APPEND log end"), Applied, 1)
		receive(t, done)
		equal(t, "log", replica("GET", "log").Text, "start0,1,2,end")
		n.expectSyncs(1, 1)
	})
}

func redisClient(t *testing.T, server *testenv.Server) func(args ...string) resp.Reply {
	client, err := resp.Dial(server.Addr, testenv.Patience)
	check(t, err)
	t.Cleanup(func() { client.Close() })
	return func(args ...string) resp.Reply {
		t.Helper()
		reply, err := client.Do(args...)
		check(t, err)
		return reply
	}
}
