package node_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"ebb/internal/resp"
	"ebb/internal/testenv"
	"ebb/internal/vfs/vfstest"
	"ebb/node"
	"ebb/node/internal/nodetest"
)

// upheavals happen while a snapshot is half written. Each follows the growth of the tables.
var upheavals = []string{"PING", "SWAPDB 0 1", "FLUSHDB", "FLUSHALL ASYNC"}

func TestSnapshotEqualsTheStreamUpToItsOffset(t *testing.T) {
	t.Parallel()
	for seed := *firstSeed; seed < *firstSeed+*seedCount; seed++ {
		for command, suffix := range map[string]string{"BGSAVE": "dump.rdb", "BGREWRITEAOF": ".base.rdb"} {
			t.Run(fmt.Sprintf("%s/seed=%d", command, seed), func(t *testing.T) {
				t.Parallel()
				s := startSnapshotter(t, seed)
				s.expectReplayed(s.take(command, suffix, upheavals[seed%4]))
			})
		}
	}
}

// snapshotter is a master whose whole stream the test receives.
type snapshotter struct {
	t      *testing.T
	dir    string
	disk   *vfstest.Disk
	master *nodetest.Server
	gen    *generator
	// stream begins at offset start, when the master was empty.
	stream *bufio.Reader
	start  int64
}

func startSnapshotter(t *testing.T, seed uint64) *snapshotter {
	s := &snapshotter{t: t, dir: t.TempDir(), gen: &generator{rand.New(rand.NewPCG(seed, 0))}}
	s.disk = vfstest.New(s.dir)
	s.master = nodetest.StartWith(t, node.Options{Args: []string{
		"--dir", s.dir, "--appendonly", "yes", "--auto-aof-rewrite-percentage", "0", "--rdbcompression", "no",
		"--hz", "100", "--shutdown-timeout", "0", "--repl-timeout", "3600",
	}}.WithFiles(s.disk))
	link := s.master.Dial(t)
	link.Post("PSYNC", "?", "-1")
	s.stream = bufio.NewReader(link.Conn())
	s.check(link.Conn().SetReadDeadline(time.Now().Add(10 * testenv.Patience)))
	var id string
	var size int
	_, err := fmt.Sscanf(s.line()+" "+s.line(), "+FULLRESYNC %s %d $%d", &id, &s.start, &size)
	s.check(err)
	_, err = s.stream.Discard(size)
	s.check(err)
	return s
}

func (s *snapshotter) check(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

// line skips the empty lines that keep a link alive.
func (s *snapshotter) line() (line string) {
	for line == "" {
		text, err := s.stream.ReadString('\n')
		s.check(err)
		line = strings.TrimSpace(text)
	}
	return line
}

// take returns a snapshot that begins under load. Its first write to the disk
// waits for an upheaval, and every write for more commands.
func (s *snapshotter) take(command, suffix, upheaval string) []byte {
	control, meddler := s.master.Dial(s.t), s.master.Dial(s.t)
	s.check(s.generate(meddler.Client, 2000))
	meddler.Expect("OK", "SELECT", "0")
	// Ballast makes the snapshot longer than its buffer.
	s.check(pipelineAll(meddler.Client, 500, func(i int) []string {
		return []string{"SET", fmt.Sprint("fresh:", i), strings.Repeat("b", 2000)}
	}))
	var writes atomic.Int64
	s.disk.Before(func(op, name string) error {
		if op != "write" || !strings.HasSuffix(name, suffix) {
			return nil
		}
		if writes.Add(1) == 1 {
			return s.upheave(meddler.Client, upheaval)
		}
		return s.generate(meddler.Client, 100)
	})

	ctx, stop := context.WithCancel(s.t.Context())
	var running sync.WaitGroup
	defer running.Wait()
	defer stop()
	load, writer, gen := &group{t: s.t}, s.master.Dial(s.t), &generator{rand.New(rand.NewPCG(s.gen.Uint64(), 0))}
	running.Go(func() {
		if err := load.write(ctx, writer.Client, gen); err != nil {
			s.t.Error(err)
		}
	})
	s.check(control.Do(command).Err())
	testenv.Eventually(s.t, "the snapshot to begin", func() bool { return writes.Load() > 0 })
	stop()
	testenv.Eventually(s.t, "the snapshot to end", func() bool {
		return control.Info("rdb_bgsave_in_progress") == "0" && control.Info("aof_rewrite_in_progress") == "0"
	})
	for name, contents := range s.disk.Files() {
		if strings.HasSuffix(name, suffix) {
			return []byte(contents)
		}
	}
	s.t.Fatalf("%s left no file", command)
	return nil
}

func (s *snapshotter) upheave(c *resp.Client, upheaval string) error {
	if err := pipelineAll(c, 3000, func(i int) []string { return []string{"SET", fmt.Sprint("grown:", i), "x"} }); err != nil {
		return err
	}
	if err := s.generate(c, 500); err != nil {
		return err
	}
	return pipelineAll(c, 2, func(i int) []string { return strings.Fields([]string{"SELECT 0", upheaval}[i]) })
}

func (s *snapshotter) generate(c *resp.Client, count int) error {
	return pipelineAll(c, count, func(int) []string { return s.gen.command() })
}

// pipelineAll runs count commands, and allows only the errors that depend on the data.
func pipelineAll(c *resp.Client, count int, command func(i int) []string) error {
	for i := range count {
		c.Send(command(i)...)
	}
	err := c.Flush()
	for i := 0; i < count && err == nil; i++ {
		var reply resp.Reply
		if reply, err = c.Receive(); err == nil && !expectedErrors.MatchString(reply.Text) {
			err = reply.Err()
		}
	}
	return err
}

func (s *snapshotter) expectReplayed(snapshot []byte) {
	got, offset := s.load("dump.rdb", snapshot, "no")
	prefix := make([]byte, offset-s.start)
	_, err := io.ReadFull(s.stream, prefix)
	s.check(err)
	want, _ := s.load("appendonly.aof", prefix, "yes")
	if difference := describeDifference(want, got); difference != "" {
		s.t.Errorf("the snapshot differs from the stream up to offset %d:\n%s", offset, difference)
	}
}

// load describes the data in a file. A replica keeps due keys, and this one's master never answers.
func (s *snapshotter) load(name string, file []byte, appendOnly string) (contents map[string]string, offset int64) {
	disk := vfstest.New(s.dir)
	disk.Put(filepath.Join(s.dir, name), file)
	silent := strconv.Itoa(nodetest.Listen(s.t).Addr().(*net.TCPAddr).Port)
	replica := nodetest.StartWith(s.t, node.Options{Args: []string{
		"--dir", s.dir, "--appendonly", appendOnly, "--aof-load-truncated", "no", "--replicaof", "127.0.0.1", silent,
	}}.WithFiles(disk))
	c, contents := replica.Dial(s.t), replica.Node.Contents()
	for _, command := range []string{"DEBUG DIGEST", "FUNCTION LIST WITHCODE"} {
		reply := c.Do(strings.Fields(command)...)
		s.check(reply.Err())
		contents[command] = reply.String()
	}
	return contents, replica.Node.Position().Offset
}
