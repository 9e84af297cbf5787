//go:build unix && !race

// The race detector makes sync.Pool drop buffers at random.

package node_test

import (
	"bytes"
	"io"
	"strconv"
	"strings"
	"testing"

	"ebb/internal/resp"
	"ebb/node/internal/nodetest"
)

func TestGetAndSetAllocateNothing(t *testing.T) {
	c := nodetest.Start(t).Dial(t)
	c.Expect("PONG", "PING") // this also gives the socket its deadlines
	var batch, want []byte
	for i := range 16 {
		key, value := "key:"+strconv.Itoa(i), strings.Repeat("x", 32)
		batch = resp.AppendCommand(resp.AppendCommand(batch, "SET", key, value, "EX", "1000"), "GET", key)
		want = resp.AppendBulkString(append(want, "+OK\r\n"...), value)
	}
	checkBatchAllocatesNothing(t, c, batch, want)
}

func TestReplicatedWritesAllocateNothing(t *testing.T) {
	master := nodetest.Start(t, "--repl-backlog-size", "16kb")
	startRecording(t, master)
	c := master.Dial(t)
	var batch []byte
	for _, command := range []string{"SET a 1 EX 1000", "INCR a", "MSET b 1 c 2"} {
		batch = resp.AppendCommand(batch, strings.Fields(command)...)
	}
	before := c.Offset()
	if checkBatchAllocatesNothing(t, c, batch, []byte("+OK\r\n:2\r\n+OK\r\n")); c.Offset() == before {
		t.Error("the stream recorded nothing")
	}
}

func TestLargeCollectionsAreReadAndOverwrittenWithoutAllocating(t *testing.T) {
	c := nodetest.Start(t).Dial(t)
	for i := range 2000 {
		member := "m" + strconv.Itoa(i)
		c.Do("HSET", "h", member, "x")
		c.Do("SADD", "s", member)
		c.Do("ZADD", "z", "1", member)
	}
	for command, reply := range map[string]string{
		"HSET h m1 y": ":0", "HGET h m2": "$1\r\nx", "SADD s m1": ":0", "SISMEMBER s no": ":0", "ZADD z 1 m1": ":0",
	} {
		batch := bytes.Repeat(resp.AppendCommand(nil, strings.Fields(command)...), 8)
		checkBatchAllocatesNothing(t, c, batch, bytes.Repeat([]byte(reply+"\r\n"), 8))
	}
}

func TestQueueCommandsAllocateNothing(t *testing.T) {
	for _, length := range []int{10, 5000} {
		c := nodetest.Start(t).Dial(t)
		c.Do(strings.Fields("RPUSH q" + strings.Repeat(" job", length))...)
		var batch []byte
		for _, command := range []string{"LPUSH q job", "RPOP q", "RPUSH q job", "LPOP q", "RPOPLPUSH q q", "LRANGE q 0 1"} {
			batch = resp.AppendCommand(batch, strings.Fields(command)...)
		}
		pushed, job := ":"+strconv.Itoa(length+1)+"\r\n", "$3\r\njob\r\n"
		checkBatchAllocatesNothing(t, c, batch, []byte(pushed+job+pushed+job+job+"*2\r\n"+job+job))
	}
}

func checkBatchAllocatesNothing(t *testing.T, c *nodetest.Client, batch, want []byte) {
	t.Helper()
	got := make([]byte, len(want))
	allocations := testing.AllocsPerRun(500, func() {
		if _, err := c.Conn().Write(batch); err != nil {
			t.Fatal(err)
		}
		if _, err := io.ReadFull(c.Conn(), got); err != nil || !bytes.Equal(got, want) {
			t.Fatalf("got %q, %v", got, err)
		}
	})
	if allocations != 0 {
		t.Errorf("the batch allocates %v times", allocations)
	}
}

func TestFieldDeadlinesAreResetWithoutAllocating(t *testing.T) {
	c := nodetest.Start(t).Dial(t)
	for _, content := range []string{"packed", strings.Repeat("large", 20)} {
		c.Do("HSETEX", "h", "EX", "1000", "FIELDS", "2", "a", content, "b", content)
		batch := resp.AppendCommand(nil, "HEXPIRE", "h", "2000", "FIELDS", "1", "a")
		checkBatchAllocatesNothing(t, c, bytes.Repeat(batch, 8), bytes.Repeat([]byte("*1\r\n:1\r\n"), 8))
	}
}
