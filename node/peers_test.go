package node_test

import (
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"ebb/internal/resp"
	"ebb/internal/testenv"
	"ebb/node/internal/catalog"
	"ebb/node/internal/command"
	"ebb/node/internal/nodetest"
)

// These tests move generated data between Ebb and each server that EBB_PEERS lists, as
// PATH would, or else the redis-server on PATH. They compare what commands show of it, so
// that a fault in Ebb's RDB reader cannot hide one in its writer.

// party is a server that data moves from or to.
type party struct {
	*nodetest.Client
	port int
	dir  string
}

// A starter starts a server on a directory, with further directives.
type starter func(t *testing.T, dir string, args ...string) party

func startEbbParty(t *testing.T, dir string, args ...string) party {
	s := nodetest.Start(t, append(args, "--dir", dir, "--shutdown-timeout", "0")...)
	return party{s.Dial(t), s.Port, dir}
}

func peerStarter(path string) starter {
	return func(t *testing.T, dir string, args ...string) party {
		// A replica would otherwise pass over a command that it cannot apply.
		s := testenv.StartServer(t, path, append(args, "--dir", dir, "--save", "", "--hz", "500",
			"--repl-diskless-sync-delay", "0", "--propagation-error-behavior", "panic")...)
		return party{nodetest.Dial(t, s.Addr), s.Port, dir}
	}
}

func forEachPeer(t *testing.T, test func(t *testing.T, peer starter, seed uint64)) {
	paths := filepath.SplitList(os.Getenv("EBB_PEERS"))
	seeds := *seedCount
	if len(paths) == 0 {
		paths, seeds = []string{testenv.Program(t, "redis-server")}, 1
	}
	for _, path := range paths {
		for seed := *firstSeed; seed < *firstSeed+seeds; seed++ {
			t.Run(path+",seed="+strconv.FormatUint(seed, 10), func(t *testing.T) { test(t, peerStarter(path), seed) })
		}
	}
}

func TestDataMovesFromPeers(t *testing.T) {
	forEachPeer(t, func(t *testing.T, peer starter, seed uint64) {
		source := peer(t, t.TempDir(), "--appendonly", "yes")
		// The peer refuses the commands that it lacks.
		w := newLastingWriter(seed, templates)
		valkey := versionOf(source.Client).valkey // which lets a group have read more than was ever added
		w.skip = func(words []string) bool {
			return readsHistory(words) || storesNearest(words) || valkey && slices.Contains(words, "ENTRIESREAD")
		}
		moveEveryWay(t, source, startEbbParty, w)

		source.Expect("OK", "CONFIG", "SET", "aof-use-rdb-preamble", "no")
		source.rewriteAOF(t)
		// Such a file lacks the idempotent IDs of deleted entries, so the peer reads it too.
		reload := func(start starter) party { return start(t, copyOf(t, source.dir), "--appendonly", "yes") }
		expectSameHoldings(t, "an AOF rewritten as commands", reload(peer), reload(startEbbParty))
	})
}

// readsHistory is true of a consumer's second look at its entries, which a peer counts but does not replicate.
func readsHistory(words []string) bool { return words[0] == "XREADGROUP" && words[len(words)-1] != ">" }

// storesNearest is true of a search that a peer replicates as it came, although it may cut between equal distances.
func storesNearest(words []string) bool {
	return strings.HasPrefix(words[0], "GEO") && slices.Contains(words, "COUNT") && !slices.Contains(words, "ANY")
}

func TestDataMovesToPeers(t *testing.T) {
	forEachPeer(t, func(t *testing.T, peer starter, seed uint64) {
		version := versionOf(peer(t, t.TempDir()).Client)
		// Valkey has field deadlines, but reads them in no RDB of Redis's.
		w := newLastingWriter(seed, peerVersion{redis: version.redis}.takes(templates))
		moveEveryWay(t, startEbbParty(t, t.TempDir(), "--appendonly", "yes"), peer, w)
	})
}

// EBB_RELEASED is the path of a binary of the first release.
func TestTheFirstReleaseAppliesEveryWriteThatIsNotNewer(t *testing.T) {
	path := os.Getenv("EBB_RELEASED")
	if path == "" {
		t.Skip("EBB_RELEASED is not set")
	}
	old, table := testenv.StartServer(t, path, "server", "--save", ""), catalog.New(nil, nil)
	master, replica := startEbbParty(t, t.TempDir()), party{Client: nodetest.Dial(t, old.Addr)}
	w := newLastingWriter(*firstSeed, templates)
	w.skip = func(words []string) bool {
		var args [][]byte
		for _, word := range words {
			args = append(args, []byte(word))
		}
		spec := table.Find(args)
		return spec.Is(command.Write|command.MayReplicate) && !spec.Is(command.RunsScript) && spec.DemandOf(nil, args).Is(command.Newer)
	}
	w.write(master)
	replica.follow(t, master)
	for range *seedCount {
		w.write(master)
	}
	replica.catchUp(t, master)
	expectSameHoldings(t, "the stream", master, replica)
}

func moveEveryWay(t *testing.T, source party, target starter, w *lastingWriter) {
	w.write(source)
	source.rewriteAOF(t)
	replica := target(t, t.TempDir())
	replica.follow(t, source)
	expectSameHoldings(t, "a full sync", source, replica)

	w.write(source)
	replica.catchUp(t, source)
	expectSameHoldings(t, "the stream", source, replica)
	if syncs := source.InfoInt("sync_full"); syncs != 1 {
		t.Errorf("there were %d full syncs, want 1", syncs)
	}

	source.Expect("OK", "SAVE")
	expectSameHoldings(t, "an RDB", source, target(t, copyOf(t, source.dir)))
	expectSameHoldings(t, "an AOF", source, target(t, copyOf(t, source.dir), "--appendonly", "yes"))

	restored := target(t, t.TempDir())
	source.eachLastingKey(time.Now().Add(time.Minute), func(db, key string, deadline int64) {
		if payload := source.Do("DUMP", key); payload.Kind == resp.Bulk {
			restored.Expect("OK", "SELECT", db)
			restored.Expect("OK", "RESTORE", key, strconv.FormatInt(max(deadline, 0), 10), payload.Text, "ABSTTL")
		}
	})
	expectSameHoldings(t, "DUMP and RESTORE", source, restored)
}

// A lastingWriter sends generated commands, half of whose deadlines outlast the test.
type lastingWriter struct {
	generator
	templates []template
	words     vocabulary
	skip      func(command []string) bool
}

func newLastingWriter(seed uint64, drawn []template) *lastingWriter {
	words := maps.Clone(placeholders)
	for _, name := range []string{"<ms>", "<at-ms>"} {
		words[name] = func(g *generator) string {
			ms, _ := strconv.ParseInt(placeholders[name](g), 10, 64)
			return strconv.FormatInt(ms+g.Int64N(2)*time.Hour.Milliseconds(), 10)
		}
	}
	words["<fresh>"] = func(g *generator) string { return "fresh:" + g.between(0, 200) }
	return &lastingWriter{generator{rand.New(rand.NewPCG(seed, 0))}, drawn, words, func([]string) bool { return false }}
}

func (w *lastingWriter) write(to party) {
	const commands = 3000
	for range commands {
		// A flush would leave little to compare.
		if words := w.fill(w.draw(w.templates), w.words); !strings.HasPrefix(words[0], "FLUSH") && !w.skip(words) {
			to.Do(words...)
		}
	}
}

func (p party) follow(t *testing.T, master party) {
	p.Expect("OK", "REPLICAOF", "127.0.0.1", strconv.Itoa(master.port))
	p.catchUp(t, master)
}

func (p party) catchUp(t *testing.T, master party) {
	target := master.Offset()
	testenv.Eventually(t, "the replica to catch up", func() bool {
		if p.Info("master_link_halted") == "1" {
			t.Fatalf("the replica has halted:\n%s", p.Do("INFO", "replication").Text)
		}
		return p.Linked() && p.Offset() >= target
	})
}

func (p party) rewriteAOF(t *testing.T) {
	if err := p.Do("BGREWRITEAOF").Err(); err != nil {
		t.Fatal(err)
	}
	testenv.Eventually(t, "the rewrite", func() bool { return p.InfoInt("aof_rewrite_in_progress")+p.InfoInt("aof_rewrite_scheduled") == 0 })
}

func copyOf(t *testing.T, dir string) string {
	to := t.TempDir()
	// A server may be deleting the files that its last rewrite replaced.
	testenv.Eventually(t, "a copy of "+dir, func() bool { return os.RemoveAll(to) == nil && os.CopyFS(to, os.DirFS(dir)) == nil })
	return to
}
