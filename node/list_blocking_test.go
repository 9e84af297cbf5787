package node_test

import (
	"fmt"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"ebb/internal/resp"
	"ebb/internal/testenv"
	"ebb/node/internal/nodetest"
)

// queueRig is a node, and a client of it that never blocks.
type queueRig struct {
	*nodetest.Client
	t      *testing.T
	server *nodetest.Server
}

func newQueueRig(t *testing.T, args ...string) queueRig {
	server := nodetest.Start(t, args...)
	return queueRig{server.Dial(t), t, server}
}

// blockedClient is a client whose command is waiting.
type blockedClient struct {
	*nodetest.Client
	t  *testing.T
	id string
}

func (r queueRig) block(command string) blockedClient {
	r.t.Helper()
	c, before := r.server.Dial(r.t), r.InfoInt("blocked_clients")
	id := strconv.FormatInt(c.Do("CLIENT", "ID").Int, 10)
	c.Post(strings.Fields(command)...)
	r.awaitBlocked(before + 1)
	return blockedClient{c, r.t, id}
}

func (r queueRig) awaitBlocked(n int64) {
	r.t.Helper()
	testenv.Eventually(r.t, fmt.Sprint(n, " blocked clients"), func() bool { return r.InfoInt("blocked_clients") == n })
}

// run sends commands separated by semicolons, all of which must succeed.
func (r queueRig) run(commands string) {
	r.t.Helper()
	for command := range strings.SplitSeq(commands, ";") {
		if err := r.Do(strings.Fields(command)...).Err(); err != nil {
			r.t.Fatalf("%s: %v", command, err)
		}
	}
}

// gets compares the next reply, on one line, with want.
func (c blockedClient) gets(want string) {
	c.t.Helper()
	if got := strings.Join(strings.Fields(c.Next().String()), " "); got != want {
		c.t.Errorf("the blocked client got %s, want %s", got, want)
	}
}

func TestBlockedClientsAreServedInOrder(t *testing.T) {
	r := newQueueRig(t)
	first, second := r.block("BLPOP q q other 0"), r.block("BRPOPLPUSH q done 0")
	third, fourth := r.block("BLMPOP 0 1 q LEFT"), r.block("BRPOP other q 0")
	r.run("RPUSH q a b c")
	first.gets(`1) "q" 2) "a"`)
	second.gets(`"c"`)
	third.gets(`1) "q" 2) 1) "b"`)
	r.awaitBlocked(1)
	r.run("RPUSH other d")
	fourth.gets(`1) "other" 2) "d"`)
}

func TestBlockedPopWakesOnlyForAList(t *testing.T) {
	for name, commands := range map[string]string{
		"rename":        "RPUSH from x; RENAME from q",
		"copy":          "RPUSH from x; COPY from q",
		"move":          "SELECT 1; RPUSH q x; MOVE q 0",
		"swapdb":        "SELECT 1; RPUSH q x; SWAPDB 1 0",
		"sort":          "RPUSH from x; SORT from ALPHA STORE q",
		"another type":  "SET q text; DEL q; RPUSH q x",
		"flush":         "FLUSHALL; RPUSH q x",
		"end of EXEC":   "MULTI; LPUSH q early; LPUSH q x; EXEC",
		"undone in one": "MULTI; RPUSH q gone; DEL q; EXEC; RPUSH q x",
	} {
		t.Run(name, func(t *testing.T) {
			r := newQueueRig(t)
			waiter := r.block("BLPOP q 0")
			r.run(commands)
			waiter.gets(`1) "q" 2) "x"`)
		})
	}
}

func TestEndedWaitTakesNothing(t *testing.T) {
	for name, end := range map[string]func(queueRig, blockedClient){
		"unblock": func(r queueRig, c blockedClient) {
			r.Expect("(integer) 1", "CLIENT", "UNBLOCK", c.id)
			c.gets("(nil)")
		},
		"unblock with an error": func(r queueRig, c blockedClient) {
			r.Expect("(integer) 1", "CLIENT", "UNBLOCK", c.id, "ERROR")
			c.gets("(error) UNBLOCKED client unblocked via CLIENT UNBLOCK")
		},
		"kill":   func(r queueRig, c blockedClient) { r.Expect("(integer) 1", "CLIENT", "KILL", "ID", c.id) },
		"hangup": func(r queueRig, c blockedClient) { c.Hangup(); r.awaitBlocked(1) },
	} {
		t.Run(name, func(t *testing.T) {
			r := newQueueRig(t)
			ended, next := r.block("BLPOP q 0"), r.block("BLPOP q 0")
			end(r, ended)
			r.run("RPUSH q x y")
			next.gets(`1) "q" 2) "x"`)
			r.Expect(`1) "y"`, "LRANGE", "q", "0", "-1")
		})
	}
}

func TestUnblockedClientTakesNothingPushedNext(t *testing.T) {
	r := newQueueRig(t)
	waiter := r.block("BLPOP q 0")
	r.run("MULTI; CLIENT UNBLOCK " + waiter.id + "; RPUSH q x; EXEC")
	waiter.gets("(nil)")
	r.Expect("(integer) 1", "LLEN", "q")
}

func TestBlockingCommandsGiveUp(t *testing.T) {
	r := newQueueRig(t)
	for _, command := range []string{"BLPOP q T", "BRPOP q T", "BLMPOP T 1 q LEFT", "BLMOVE q to LEFT LEFT T", "BRPOPLPUSH q to T"} {
		r.Expect("(nil)", strings.Fields(strings.Replace(command, " T", " 0.001", 1))...)
		r.run("MULTI;" + strings.Replace(command, " T", " 0", 1))
		r.Expect("1) (nil)", "EXEC")
	}
	r.run("RPUSH q x")
	r.Expect("(integer) 1", "LLEN", "q")
}

func TestBlockedMoveToWrongTypeLeavesTheElement(t *testing.T) {
	r := newQueueRig(t)
	mover, next := r.block("BLMOVE q text LEFT LEFT 0"), r.block("BLPOP q 0")
	r.run("SET text a; RPUSH q x")
	mover.gets("(error) WRONGTYPE Operation against a key holding the wrong kind of value")
	next.gets(`1) "q" 2) "x"`)
}

func TestPipelineResumesAfterABlockedPop(t *testing.T) {
	r := newQueueRig(t)
	waiter := r.block("BLPOP q 0")
	long := strings.Repeat("z", 100<<10) // outgrows the buffer that holds the pop's arguments
	waiter.Post("RPUSH", "later", long)
	r.run("RPUSH q x")
	waiter.gets(`1) "q" 2) "x"`)
	waiter.gets("(integer) 1")
}

// Timeouts are short so that they race with the pushes that would serve them.
func TestConcurrentQueuesLoseNothing(t *testing.T) {
	const producers, each = 4, 300
	r, replica := newQueueRig(t, "--list-max-listpack-size", "4"), nodetest.Start(t)
	replica.Follow(t, r.server)
	var workers sync.WaitGroup
	jobs, stop := make(chan string, 2*producers*each), make(chan struct{})
	for _, command := range []string{
		"BLMOVE in work LEFT RIGHT 0.001", "BRPOPLPUSH in work 0.002", "BLMOVE work in RIGHT LEFT 0.001",
		"BLPOP work in 0.001", "BRPOP work 0.002", "BLMPOP 0.001 2 in work LEFT COUNT 3", "LPOP in",
	} {
		c := r.server.Dial(t).Client
		workers.Go(func() { consumeJobs(t, c, command, jobs, stop) })
	}
	for p := range producers {
		c := r.server.Dial(t).Client
		workers.Go(func() {
			for i := range each {
				if _, err := c.Do("RPUSH", "in", fmt.Sprint("job", p*each+i)); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	seen, late := map[string]bool{}, time.After(testenv.Patience)
	for len(seen) < producers*each && !t.Failed() {
		select {
		case job := <-jobs:
			if seen[job] {
				t.Errorf("%s was taken twice", job)
			}
			seen[job] = true
		case <-late:
			t.Errorf("%d of %d jobs were taken", len(seen), producers*each)
		}
	}
	close(stop)
	workers.Wait()
	if len(jobs) > 0 {
		t.Errorf("%d jobs were taken twice", len(jobs))
	}
	replica.AwaitSync(t, r.server)
	r.Expect("(integer) 0", "DBSIZE")
	replica.Dial(t).Expect("(integer) 0", "DBSIZE")
}

// consumeJobs repeats a command until stop, and reports the jobs that it pops for good.
func consumeJobs(t *testing.T, c *resp.Client, command string, jobs chan<- string, stop <-chan struct{}) {
	var report func(resp.Reply)
	report = func(reply resp.Reply) {
		if strings.HasPrefix(reply.Text, "job") {
			jobs <- reply.Text
		}
		for _, elem := range reply.Elems {
			report(elem)
		}
	}
	moves := strings.Contains(command, "MOVE") || strings.Contains(command, "PUSH")
	for {
		select {
		case <-stop:
			return
		default:
		}
		reply, err := c.Do(strings.Fields(command)...)
		if err != nil || reply.Err() != nil {
			t.Errorf("%s: %v, %v", command, reply, err)
			return
		}
		if !moves {
			report(reply)
		}
	}
}

func TestARetriedCommandBelongsToTheClientThatSentIt(t *testing.T) {
	r := newQueueRig(t, "--slowlog-log-slower-than", "0", "--maxmemory-policy", "allkeys-lfu", "--lfu-log-factor", "0", "--lfu-decay-time", "0")
	r.run("RPUSH done first; CLIENT SETNAME writer; CLIENT NO-TOUCH ON")
	uses := r.Do("OBJECT", "FREQ", "done").Int
	waiter := blockedClient{Client: r.server.Dial(t), t: t}
	waiter.Expect("OK", "CLIENT", "SETNAME", "waiter")
	waiter.Post("BRPOPLPUSH", "q", "done", "0")
	r.awaitBlocked(1)

	r.run("SLOWLOG RESET; RPUSH q job")
	waiter.gets(`"job"`)
	entry := r.Do("SLOWLOG", "GET", "1").Elems[0].Elems
	command, address, name := entry[3].Elems[0].Text, entry[4].Text, entry[5].Text
	if want := waiter.Conn().LocalAddr().String(); command != "BRPOPLPUSH" || address != want || name != "waiter" {
		t.Errorf("SLOWLOG has %s from %s, %q; want BRPOPLPUSH from %s, \"waiter\"", command, address, name, want)
	}
	if got := r.Do("OBJECT", "FREQ", "done").Int; got <= uses {
		t.Errorf("the destination's frequency stayed at %d: the writer's NO-TOUCH applied to the waiter's command", got)
	}
}
