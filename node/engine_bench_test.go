package node_test

import (
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"ebb/internal/resp"
	"ebb/node/internal/nodetest"
)

const engineKeys, enginePipeline = 1_000_000, 32

// BenchmarkEngine runs pipelines with no socket in the way, to be compared
// across -cpu. An operation is one pipeline.
func BenchmarkEngine(b *testing.B) {
	server, value := nodetest.Start(b), strings.Repeat("x", 32)
	startRecording(b, server)
	load, stored := enginePipelines(1, "SET", value), len("+OK\r\n")
	loaded := 0
	server.Node.Serve(newScriptedConn(stored, func() []byte {
		if loaded++; loaded > len(load) {
			return nil
		}
		return load[loaded-1]
	}))
	server.Dial(b).Expect(fmt.Sprintf("(integer) %d", engineKeys), "DBSIZE")

	run := func(b *testing.B, pipelines [][]byte, replySize int) {
		b.SetParallelism(8)
		b.RunParallel(func(pb *testing.PB) {
			at := rand.IntN(len(pipelines))
			server.Node.Serve(newScriptedConn(replySize, func() []byte {
				if at++; !pb.Next() {
					return nil
				}
				return pipelines[at%len(pipelines)]
			}))
		})
		b.ReportMetric(float64(b.N*enginePipeline)/b.Elapsed().Seconds(), "commands/s")
	}
	// In the order of the load, records would be met as they lie in memory.
	gets, sets := enginePipelines(2, "GET"), enginePipelines(3, "SET", value)
	b.Run("reads", func(b *testing.B) { run(b, gets, len(resp.AppendBulkString(nil, value))) })
	b.Run("replicated-writes", func(b *testing.B) {
		before := server.Node.Position()
		if run(b, sets, stored); server.Node.Position() == before {
			b.Fatal("the stream recorded nothing")
		}
	})
}

// startRecording relies on the stream recording from the first replica on, even
// once it has left.
func startRecording(t testing.TB, master *nodetest.Server) {
	t.Helper()
	replica := master.Dial(t)
	defer replica.Hangup()
	replica.Post("PSYNC", "?", "-1")
	if _, err := replica.Conn().Read(make([]byte, 1)); err != nil {
		t.Fatal(err)
	}
}

// enginePipelines encodes a command for every key, in a shuffled order.
func enginePipelines(seed uint64, name string, args ...string) (pipelines [][]byte) {
	for keys := range slices.Chunk(rand.New(rand.NewPCG(seed, 0)).Perm(engineKeys), enginePipeline) {
		var pipeline []byte
		for _, key := range keys {
			pipeline = resp.AppendCommand(pipeline, append([]string{name, fmt.Sprintf("key:%012d", key)}, args...)...)
		}
		pipelines = append(pipelines, pipeline)
	}
	return pipelines
}

// A scriptedConn is a client that sends a pipeline once the last is answered,
// and leaves when next returns nil.
type scriptedConn struct {
	next   func() []byte
	unsent []byte
	// A pipeline is answered when answerSize bytes have been received.
	answerSize, received int
	answered             chan struct{}
}

func newScriptedConn(replySize int, next func() []byte) *scriptedConn {
	c := &scriptedConn{next: next, answerSize: replySize * enginePipeline, answered: make(chan struct{}, 1)}
	c.answered <- struct{}{}
	return c
}

func (c *scriptedConn) Read(p []byte) (int, error) {
	if len(c.unsent) == 0 {
		if _, open := <-c.answered; !open {
			return 0, io.EOF
		}
		if c.unsent = c.next(); c.unsent == nil {
			close(c.answered)
			return 0, io.EOF
		}
	}
	n := copy(p, c.unsent)
	c.unsent = c.unsent[n:]
	return n, nil
}

func (c *scriptedConn) Write(p []byte) (int, error) {
	if c.received += len(p); c.received >= c.answerSize {
		c.received = 0
		c.answered <- struct{}{}
	}
	return len(p), nil
}

func (*scriptedConn) Close() error                     { return nil }
func (*scriptedConn) LocalAddr() net.Addr              { return &net.UnixAddr{} }
func (*scriptedConn) RemoteAddr() net.Addr             { return &net.UnixAddr{} }
func (*scriptedConn) SetDeadline(time.Time) error      { return nil }
func (*scriptedConn) SetReadDeadline(time.Time) error  { return nil }
func (*scriptedConn) SetWriteDeadline(time.Time) error { return nil }
