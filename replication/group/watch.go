package group

import (
	"time"

	"go.uber.org/zap"

	"ebb/replication"
	"ebb/replication/group/internal/protocol"
)

// A node can be half broken: running, and sending heartbeats, but unable to run
// a command, to write, or to hear from its master's stream. Each of these has a
// goroutine that keeps trying it, since the trying may hang.

// keepProbing finds out how long a command would have to wait.
func (g *Group) keepProbing() {
	for g.awaitTick(g.opts.Timeout/5, nil) {
		if g.opts.Voter || g.Term() != nil {
			g.probingSince.Store(int64(g.now()))
			g.opts.Host.Probe()
			g.probingSince.Store(0)
		}
	}
}

// keepChecking finds out whether the node's own files can be written.
func (g *Group) keepChecking() {
	for writer := g.disk.Writer(); g.awaitTick(g.opts.Timeout/5, nil); {
		_ = writer.Do(g.node.CheckDisk) // the watch has it
	}
}

// keepProof renews the proof, and stores what else can wait.
func (g *Group) keepProof() {
	for g.awaitTick(min(g.opts.Timeout/2, longestProofPeriod), g.proofWanted) {
		g.mu.Lock()
		leads, record := g.role.Duty == protocol.Lead, g.member.Record()
		g.mu.Unlock()
		_ = g.proof.renew() // the watch has it
		if leads {
			_ = g.state.join(record, g.contents) // it is tried again
		}
	}
}

// noteTroubleLocked logs each change in whether the disk can be written.
func (g *Group) noteTroubleLocked() (trouble string) {
	const longest = 200 // it travels in every message
	trouble = g.disk.Trouble()
	trouble = trouble[:min(len(trouble), longest)]
	if trouble != "" && g.trouble == "" {
		g.log.Error("This member cannot write to its disk", zap.String("cause", trouble))
	} else if trouble == "" && g.trouble != "" {
		g.log.Info("This member can write to its disk again")
	}
	g.trouble = trouble
	return trouble
}

// keepLink makes a new connection when the one to the master has stalled. After
// a partition TCP waits about as long again before it sends anything, and the
// master's messages, which have a fresh connection, show that it need not.
func (g *Group) keepLink() {
	owedSince, unheardSince := time.Now(), time.Now()
	var acked int64
	for timeout := g.opts.Timeout; g.awaitTick(timeout/10, nil); {
		link := g.opts.Replicator.Status().Link
		g.noteSync(link)
		master, following := g.masterWord()
		now, own := time.Now(), g.opts.Replicator.Acknowledged()
		connected, patience := link.State == replication.LinkConnected, timeout
		if link.State == replication.LinkSync {
			patience *= 5 // starting again is costly
		}
		if !following || link.WaitingSince.IsZero() || connected && master.End <= g.opts.Replicator.Offset() {
			owedSince = now
		}
		heard, counted := master.Acked[g.self.ID]
		if !following || !connected || !counted || own.Epoch != master.Epoch || heard >= own.Offset || heard != acked {
			unheardSince, acked = now, heard
		}
		if now.Sub(owedSince) > timeout/3 && now.Sub(link.WaitingSince) > patience || now.Sub(unheardSince) > timeout {
			g.log.Warn("The link to the master has stalled; making a new one")
			g.opts.Replicator.DropMaster()
			owedSince, unheardSince = now, now
		}
	}
}

// masterWord is what the master last said of its stream.
type masterWord struct {
	Epoch, End int64
	Acked      map[protocol.ID]int64
}

// masterWord reports whether the member follows a master that it hears now.
func (g *Group) masterWord() (master masterWord, following bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	beat, heard := g.member.Heartbeat()
	e := g.directory[g.role.Master]
	if !heard || e == nil || g.role.Duty != protocol.Follow || g.role != g.wanted {
		return master, false
	}
	return masterWord{g.role.Epoch, beat.End, e.Acked}, true
}
