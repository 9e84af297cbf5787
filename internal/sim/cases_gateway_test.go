package sim

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"ebb/internal/gateway"
	"ebb/internal/machine"
	"ebb/internal/relay"
	"ebb/internal/resp"
)

var gatewaySeedsFlag = flag.Uint64("gateway-seeds", 2, "how many seeds TestGatewayRandom runs")

func TestGatewayRandom(t *testing.T) {
	for seed := *seedFlag; seed < *seedFlag+*gatewaySeedsFlag; seed++ {
		if failed := simulate(t, seed, gatewayRun(0)); failed != nil {
			t.Fatalf("seed %d: %v", seed, failed)
		}
	}
}

func TestGatewayRandomFindsADuplicateWithoutReceipts(t *testing.T) {
	for seed := range uint64(20) {
		if failed := simulate(t, seed, gatewayRun(machine.NoReceipts)); failed != nil && failed.rule == ranTwice {
			t.Logf("found by seed %d: %s", seed, failed.text)
			return
		}
	}
	t.Error("not found")
}

// settle is ample time for a command to be committed.
const settle = 50 * time.Millisecond

// loseReplies runs send, lets the master commit what it sends, and kills it before any reply is out.
func (g *gatewayHost) loseReplies(master *host, send func()) (next *host) {
	heal := g.deafen(master)
	send()
	time.Sleep(settle)
	master.kill()
	next = g.world.awaitWrite(5 * time.Second).master
	time.Sleep(timeout / 5)
	heal()
	master.start()
	g.world.awaitHealthy(10 * time.Second)
	return next
}

func TestGatewayCarriesStateOver(t *testing.T) {
	play(t, func(w *world) {
		master, _ := w.form(3, "--group-secret", "the secret of this group", "--user", "app", "on", ">secret", "~app:*", "+@all")
		g := w.startGateway(gateway.Options{})
		user, queued, watcher, cache, timed, reader, muted := g.connect(), g.connect(), g.connect(), g.connect(), g.connect(), g.connect(), g.connect()
		user.value("HELLO", "3", "AUTH", "app", "secret", "SETNAME", "worker")
		user.expect("OK", "SELECT", "3")
		user.expect("(integer) 7", "EVAL", "return 7", "0")
		id := user.value("CLIENT", "ID")
		queued.expect("OK", "MULTI")
		queued.expect("QUEUED", "INCR", "n")
		watcher.expect("OK", "WATCH", "untouched")
		cache.value("HELLO", "3")
		cache.expect("OK", "CLIENT", "TRACKING", "ON")
		muted.post("CLIENT", "REPLY", "OFF")
		began := time.Now()
		timed.post("BLPOP", "nothing", "8")
		reader.post("XREAD", "BLOCK", "0", "STREAMS", "log", "$")
		time.Sleep(settle)

		for turn := range 2 {
			master = g.loseReplies(master, func() {
				muted.post("INCR", "quiet")
				if turn == 0 {
					master.do("XADD", "log", "1-1", "a", "b")
				}
			})
			cache.next("1) \"invalidate\"\n2) (nil)")
		}
		user.expect(`"app"`, "ACL", "WHOAMI")
		user.expect(id.String(), "CLIENT", "ID")
		user.expect("(integer) 7", "EVALSHA", "59b6ab2fbe0ee4b25733de0f62e6cda4899ef8e9", "0")
		for _, field := range []string{"name=worker", "db=3", "resp=3", "addr=" + user.Conn().LocalAddr().String()} {
			if info := user.value("CLIENT", "INFO").Text; !slices.Contains(strings.Fields(info), field) {
				w.failf(wrongOutcome, "%s lacks %s", info, field)
			}
		}
		queued.expect("QUEUED", "INCR", "n")
		queued.expect(list(1, 2), "EXEC")
		watcher.expect("OK", "MULTI")
		watcher.expect("(nil)", "EXEC")
		muted.expect("OK", "CLIENT", "REPLY", "ON")
		muted.expect(`"2"`, "GET", "quiet")
		if entry, err := reader.Receive(); err != nil || !strings.Contains(entry.String(), "1-1") {
			w.failf(wrongOutcome, "XREAD got %v, %v", entry, err)
		}
		timed.next("(nil)")
		if took := time.Since(began); took < 7900*time.Millisecond || took > 8100*time.Millisecond {
			w.failf(wrongOutcome, "a wait of 8 s took %v", took)
		}
	})
}

func TestGatewayRecoversRepliesOrCloses(t *testing.T) {
	for _, durability := range []string{"majority", "async"} {
		play(t, func(w *world) {
			master, _ := w.form(3, "--group-durability", durability)
			g := w.startGateway(gateway.Options{})
			huge := strings.Repeat("x", 1200<<10)
			master.do("MSET", "huge", huge, "taken", huge)
			blocked, reads, takes, operator := g.connect(), g.connect(), g.connect(), g.connect()
			for _, c := range []plainClient{blocked, reads, takes, operator} {
				c.expect("PONG", "PING")
			}
			blocked.Send("INCR", "n")
			blocked.Send("BLPOP", "queue", "0")
			blocked.post("INCR", "n")
			blocked.next("(integer) 1")
			time.Sleep(timeout / 2)
			master = g.loseReplies(master, func() {
				master.do("RPUSH", "queue", "first", "second")
				reads.post("GET", "huge")
				takes.post("GETDEL", "taken")
				operator.post("CONFIG", "SET", "maxclients", "500")
			})
			blocked.next(list("queue", "first"), "(integer) 2")
			blocked.expect("(integer) 1", "LLEN", "queue")
			reads.next(strconv.Quote(huge))
			takes.mustBeClosed()
			// The master had declined it, and the gateway had not heard even that.
			operator.next("OK")
			if name := operator.value("EBB", "FAILOVER").Text; w.awaitHealthy(10*time.Second).at(dataPort) != name {
				w.failf(wrongOutcome, "EBB FAILOVER named %s", name)
			}
			if role := operator.value("ROLE").Elems[0].Text; role != "master" {
				w.failf(wrongOutcome, "the role is %s", role)
			}
		})
	}
}

func TestGatewayClosesWhenNoMemberHasSeenTheStream(t *testing.T) {
	play(t, func(w *world) {
		master, _ := w.form(3, withAlways...)
		g := w.startGateway(gateway.Options{})
		writer, idle := g.connect(), g.connect()
		writer.expect("(integer) 1", "INCR", "n")
		idle.expect("PONG", "PING")
		heal := g.deafen(master)
		writer.post("INCR", "n")
		time.Sleep(settle)
		for _, h := range w.hosts {
			h.cutPower()
		}
		heal()
		startAll(w.hosts)
		writer.mustBeClosed()
		idle.expect(`"2"`, "GET", "n")
	})
}

func TestGatewayHoldsCommandsForALimitedTime(t *testing.T) {
	play(t, func(w *world) {
		_, replicas := w.form(3, withAlways...)
		g := w.startGateway(gateway.Options{Hold: 3 * time.Second})
		c, transaction := g.connect(), g.connect()
		c.expect("(integer) 1", "INCR", "n")
		for _, h := range replicas {
			h.kill()
		}
		time.Sleep(2 * timeout)
		began := time.Now()
		transaction.post("MULTI")
		c.post("INCR", "n")
		for _, c := range []plainClient{c, transaction} {
			if reply, _ := c.Receive(); !strings.HasPrefix(reply.Text, "MASTERDOWN") || time.Since(began).Round(timeout) != 3*time.Second {
				w.failf(wrongOutcome, "got %v after %v", reply, time.Since(began))
			}
		}
		transaction.mustBeClosed() // or what it sends next would run outside a transaction
		startAll(replicas)
		w.awaitHealthy(10 * time.Second)
		c.expect("(integer) 2", "INCR", "n")
	})
}

func TestGatewayKeepsAKilledClientClosedAndDrainsTheRest(t *testing.T) {
	play(t, func(w *world) {
		master, _ := w.form(3)
		g := w.startGateway(gateway.Options{})
		killed, idle, busy := g.connect(), g.connect(), g.connect()
		master.do("CLIENT", "KILL", "ID", fmt.Sprint(killed.value("CLIENT", "ID").Int))
		killed.mustBeClosed()

		idle.expect("PONG", "PING")
		busy.expect("OK", "MULTI")
		stopped := make(chan error, 1)
		w.background.Go(func() { stopped <- g.Stop(context.Background()) })
		idle.mustBeClosed()
		busy.expect("QUEUED", "INCR", "n")
		busy.expect(list(1), "EXEC")
		busy.mustBeClosed()
		w.must(<-stopped)
	})
}

func TestGatewayRestartsAScanOnANewMaster(t *testing.T) {
	play(t, func(w *world) {
		master, replicas := w.form(3)
		master.store(small)
		c, found := w.startGateway(gateway.Options{}).connect(), map[string]bool{}
		for cursor, step := "", 0; cursor != "0"; step++ {
			if step == 2 {
				w.switchTo(replicas[0])
			}
			page := c.value("SCAN", cursor, "COUNT", "2")
			cursor = page.Elems[0].Text
			for _, key := range page.Elems[1].Elems {
				found[key.Text] = true
			}
		}
		if all := c.value("DBSIZE").Int; int64(len(found)) != all {
			w.failf(wrongOutcome, "the scan found %d of %d keys", len(found), all)
		}
	})
}

func TestGatewayReadsFromReplicas(t *testing.T) {
	play(t, func(w *world) {
		master, voters := w.form(3)
		extra := w.addHost("--group-voter", "no")
		extra.start()
		w.awaitHealthy(10 * time.Second)
		g := w.startGateway(gateway.Options{ReadReplicas: true})
		time.Sleep(timeout / 2)
		clients := []plainClient{g.connect(), g.connect(), g.connect()}
		const reads = 20
		for n := range reads {
			for _, c := range clients {
				c.expect("OK", "SET", "k", strconv.Itoa(n))
				c.expect(fmt.Sprintf(`"%d"`, n), "GET", "k")
			}
		}
		for _, h := range w.except(master) {
			if hits, _ := strconv.Atoi(resp.ParseInfo(h.do("INFO", "stats").Text)["keyspace_hits"]); hits < reads-2 {
				w.failf(wrongOutcome, "%v served %d of %d reads", h, hits, len(clients)*reads)
			}
		}

		// Only the read replica gets this write, which the next master will lack.
		w.cut(master, voters...)
		plainClient{master.connect(), w}.post("SET", "k", "doomed")
		time.Sleep(settle)
		if got := extra.do("GET", "k").Text; got != "doomed" {
			w.failf(wrongOutcome, "the read replica has %s", got)
		}
		for _, c := range clients {
			c.post("GET", "k")
		}
		for _, c := range clients {
			c.next(fmt.Sprintf(`"%d"`, reads-1))
		}
	})
}

// claim opens a link as a gateway would, for a client at an address.
func (h *host) claim(addr string) (plainClient, resp.Reply) {
	c := plainClient{h.connect(), h.world}
	reply, err := c.Do("EBB", "GATEWAY", fmt.Sprintf("%16s", addr), addr, "MASTER", "0", "0", "0", "0")
	h.world.must(err)
	return c, reply
}

// Every simulated address is on loopback, so the test speaks for the gateway.
func TestNodeJudgesTheAddressOfAGatewaysClient(t *testing.T) {
	play(t, func(w *world) {
		master, _ := w.form(1, "--enable-debug-command", "local")
		const local, remote = "127.0.0.1:1", "192.0.2.1:1"
		if _, reply := master.claim(remote); !strings.HasPrefix(reply.Text, "DENIED") {
			w.failf(wrongOutcome, "protected mode answers %v", reply)
		}
		master.do("CONFIG", "SET", "protected-mode", "no")
		for addr, allowed := range map[string]bool{local: true, remote: false} {
			c, _ := master.claim(addr)
			rounds := (&relay.Round{Purpose: relay.RunOnce, Count: 2}).Append((&relay.Round{Purpose: relay.Restore}).Append(nil))
			_, err := c.Conn().Write(append(rounds, "DEBUG HELP\r\nQUIT\r\n"...))
			w.must(err)
			if frames, err := io.ReadAll(c.Conn()); err != nil || !bytes.HasSuffix(frames, []byte("+OK\r\n")) || bytes.Contains(frames, []byte("-ERR")) == allowed {
				w.failf(wrongOutcome, "DEBUG from %s gives %.100q, %v", addr, frames, err)
			}
		}
	})
}

func TestGatewayCommandThatIsHeldUpRunsOnce(t *testing.T) {
	play(t, func(w *world) {
		master, _ := w.form(3)
		g := w.startGateway(gateway.Options{Hold: time.Minute})
		late, target, tracker := g.connect(), g.connect(), g.connect()
		late.expect("(integer) 1", "INCR", "n")
		id := target.value("CLIENT", "ID").Int
		target.value("SUBSCRIBE", "__redis__:invalidate")
		tracker.expect("OK", "CLIENT", "TRACKING", "ON", "REDIRECT", fmt.Sprint(id))

		// The command is held up on its way, while the master changes and changes back.
		heal := g.net.Cut(master.net)
		late.post("INCR", "n")
		master.do("EBB", "FAILOVER")
		late.next("(integer) 2")
		target.next("1) \"message\"\n2) \"__redis__:invalidate\"\n3) (nil)")
		w.switchTo(master)
		heal()
		time.Sleep(5 * timeout)
		late.expect(`"2"`, "GET", "n")
	})
}

func TestGatewayCarriesOnlyTheSubscriptionsThatRemain(t *testing.T) {
	play(t, func(w *world) {
		_, replicas := w.form(3)
		g := w.startGateway(gateway.Options{})
		some, reset := g.connect(), g.connect()
		for _, command := range []string{"SUBSCRIBE kept", "SUBSCRIBE ended", "UNSUBSCRIBE ended", "PSUBSCRIBE *", "PUNSUBSCRIBE", "SSUBSCRIBE ended"} {
			some.value(strings.Fields(command)...)
		}
		reset.value("SUBSCRIBE", "ended")
		reset.value("RESET")
		w.switchTo(replicas[0])
		some.value("PING")
		reset.expect("(integer) 0", "PUBLISH", "ended", "x")
		reset.expect("(integer) 1", "PUBLISH", "kept", "x")
		reset.expect("(integer) 1", "SPUBLISH", "ended", "x")
	})
}

func TestGatewayCarriesScriptsWithTheRightsThatTheUserHas(t *testing.T) {
	for _, right := range []string{"+eval_ro", "+script|load"} {
		play(t, func(w *world) {
			master, replicas := w.form(3, "--group-secret", "the secret of this group", "--user", "app", "on", ">secret", "+evalsha_ro", right)
			c, sha := w.startGateway(gateway.Options{}).connect(), master.do("SCRIPT", "LOAD", "return 7").Text
			c.expect("OK", "AUTH", "app", "secret")
			c.expect("(integer) 7", "EVALSHA_RO", sha, "0")
			w.switchTo(replicas[0])
			c.expect("(integer) 7", "EVALSHA_RO", sha, "0")
		})
	}
}

func TestGatewayCarriesWhatOutlastsALogin(t *testing.T) {
	play(t, func(w *world) {
		w.form(3, "--group-secret", "the secret of this group", "--user", "app", "on", ">secret", "+client|info", "+ebb|status", "+ebb|gateway")
		g := w.startGateway(gateway.Options{User: "app", Password: "secret"})
		for _, h := range w.hosts {
			h.do("CONFIG", "SET", "requirepass", "secret")
		}
		reset, narrowed, scripted := g.connect(), g.connect(), g.connect()
		for _, c := range []plainClient{reset, narrowed} {
			c.expect("OK", "AUTH", "secret")
			c.expect("OK", "CLIENT", "SETINFO", "LIB-NAME", "lib")
		}
		reset.expect("RESET", "RESET")
		narrowed.expect("OK", "AUTH", "app", "secret")
		scripted.expect("OK", "AUTH", "secret")
		scripted.expect("(integer) 7", "EVAL", "return 7"+strings.Repeat(" ", 20<<10), "0")
		scripted.expect("RESET", "RESET")

		operator := g.connect()
		operator.expect("OK", "AUTH", "secret")
		operator.value("EBB", "FAILOVER")
		time.Sleep(timeout)
		for _, c := range []plainClient{reset, scripted} {
			c.expect("(error) NOAUTH Authentication required.", "PING")
			c.expect("OK", "AUTH", "secret")
		}
		for _, c := range []plainClient{reset, narrowed} {
			if info := c.value("CLIENT", "INFO").Text; !slices.Contains(strings.Fields(info), "lib-name=lib") {
				w.failf(wrongOutcome, "%s lacks the library's name", info)
			}
		}
	})
}

func TestGatewayCarriesTrackingOfEveryKeyBesideAPrefix(t *testing.T) {
	play(t, func(w *world) {
		_, replicas := w.form(3)
		c := w.startGateway(gateway.Options{}).connect()
		c.expect("OK", "CLIENT", "TRACKING", "ON", "BCAST", "PREFIX", "app:")
		c.expect("OK", "CLIENT", "TRACKING", "ON", "BCAST", "NOLOOP")
		before := c.value("CLIENT", "TRACKINGINFO")
		w.switchTo(replicas[0])
		c.expect(before.String(), "CLIENT", "TRACKINGINFO")
		c.expect("OK", "CLIENT", "TRACKING", "OFF")
		w.switchTo(replicas[1])
		c.expect("(integer) -1", "CLIENT", "GETREDIR")
	})
}

func TestGatewayClientThatReadsFromAReplicaIsNotIdle(t *testing.T) {
	play(t, func(w *world) {
		w.form(3, "--timeout", "1")
		g := w.startGateway(gateway.Options{ReadReplicas: true})
		time.Sleep(timeout / 2)
		c := g.connect()
		for range 10 {
			c.expect("(nil)", "GET", "k")
			time.Sleep(400 * time.Millisecond)
		}
		c.mustBeClosed() // once it is
	})
}

func TestGatewayRunsAReadAgainWithoutReceipts(t *testing.T) {
	play(t, func(w *world) {
		master, _ := w.form(3, withAlways...)
		g := w.startGateway(gateway.Options{ReadReplicas: true})
		c := g.connect()
		c.expect("(integer) 1", "INCR", "n")
		heal := g.deafen(master)
		c.post("GET", "n") // a connection's first read goes to the master
		time.Sleep(settle)
		master.do("INCR", "n")
		for _, h := range w.hosts {
			h.cutPower()
		}
		heal()
		startAll(w.hosts)
		c.next(`"2"`)
	})
}

func TestGatewayClosesAKilledClientThatReadsNothing(t *testing.T) {
	play(t, func(w *world) {
		master, _ := w.form(1)
		g := w.startGateway(gateway.Options{MaxClients: 1})
		c, message := g.connect(), strings.Repeat("x", 1<<20)
		c.value("SUBSCRIBE", "news")
		for range 6 {
			master.do("PUBLISH", "news", message)
		}
		hasRoom := func() bool {
			other := g.connect()
			defer other.Close()
			reply, err := other.Do("PING")
			return err == nil && reply.Err() == nil
		}
		if time.Sleep(12 * time.Second); hasRoom() {
			w.failf(wrongOutcome, "a client was closed for being slow")
		}
		master.do("CLIENT", "KILL", "TYPE", "pubsub")
		if time.Sleep(20 * time.Second); !hasRoom() {
			w.failf(wrongOutcome, "the client still has its place")
		}
	})
}

func TestGatewayDoesNotHoldASlowReaderToTheTimeLimit(t *testing.T) {
	play(t, func(w *world) {
		master, replicas := w.form(3)
		c, value := w.startGateway(gateway.Options{Hold: 2 * time.Second}).connect(), strings.Repeat("x", 256<<10)
		master.do("SET", "k", value)
		const reads = 24
		for range reads {
			c.post("GET", "k")
		}
		time.Sleep(timeout)
		w.switchTo(replicas[0])
		time.Sleep(10 * time.Second)
		c.next(slices.Repeat([]string{strconv.Quote(value)}, reads)...)
	})
}
