package group

import (
	"context"
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"strconv"

	"go.uber.org/zap"

	"ebb/internal/vfs"
	"ebb/replication"
	"ebb/replication/group/internal/consensus"
	"ebb/replication/group/internal/protocol"
)

// Changing the role and agreeing on a record both wait, so each has a goroutine,
// and the protocol goes on meanwhile.

func (g *Group) keepRole() {
	for g.awaitTick(g.opts.Timeout, g.roleWanted) {
		g.mu.Lock()
		role, changes, record := g.wanted, g.wanted != g.role, g.member.Record()
		var master string
		if e := g.directory[role.Master]; e != nil {
			master = e.Addresses.Client
		}
		if changes {
			g.role = protocol.Role{Epoch: -1} // none, until the change is complete
		}
		g.mu.Unlock()
		if !changes {
			continue
		}
		if err := g.takeUp(role, master, record); err != nil {
			g.log.Error("Cannot follow the master", zap.Error(err))
			g.sleep(g.opts.Timeout/2, nil)
			continue
		}
		g.update(func() { g.role = role })
	}
}

func (g *Group) takeUp(role protocol.Role, master string, record protocol.Record) error {
	replicator := g.opts.Replicator
	replicator.Detach()
	// Only now, with the node a replica, can no command be asking the old Term.
	if t := g.term.Swap(nil); t != nil {
		t.end()
	}
	switch role.Duty {
	case protocol.Lead:
		g.term.Store(g.newTerm(role.Epoch, replicator.Lead(role.Epoch)))
		g.opts.Host.Promoted()
	case protocol.Follow:
		host, portText, err := net.SplitHostPort(master)
		port, portErr := strconv.Atoi(portText)
		if err != nil || portErr != nil {
			return fmt.Errorf("its address is %q", master)
		}
		// After a restart, data from the group must not pass for the node's own.
		if err := g.state.join(record, g.contents); err != nil {
			return err
		}
		replicator.FollowAs(replication.Member{ID: string(g.self.ID), Epoch: role.Epoch}, host, port, func(ctx context.Context) (net.Conn, error) {
			return g.mesh.Dial(ctx, string(role.Master), linkService)
		})
	}
	return nil
}

// linkService carries replication between members. It is not on the client
// port, so that no client, whatever its rights, can acknowledge for a voter.
const linkService = "link"

func (g *Group) acceptLinks() {
	listener := g.mesh.Listen(linkService)
	defer context.AfterFunc(g.ctx, func() { _ = listener.Close() })()
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		g.running.Go(func() { g.opts.Host.ServeMember(conn) })
	}
}

// keepRecord runs Raft for the group's current generation, and as its leader
// puts proposals to it.
func (g *Group) keepRecord() {
	var generation int64
	defer g.stopConsensus()
	for nudge(g.recordWanted); g.awaitTick(g.opts.Timeout/10, g.recordWanted); {
		g.mu.Lock()
		record, proposal, founding, proposer := g.member.Record(), g.proposal, g.founding, g.proposer
		syncTime := g.slowestSyncLocked()
		g.mu.Unlock()
		if founding != nil && g.learn(*founding) != nil {
			g.sleep(g.opts.Timeout/10, nil) // it is logged, and offered again
		}
		// A voter that has turned read replica is needed until it has been replaced.
		if _, votes := record.Voter(g.self.ID); !votes && !g.opts.Voter {
			continue
		}
		if record.Generation != generation {
			if err := g.startConsensus(record); err != nil {
				g.log.Error("Cannot take part in elections", zap.Error(err))
				g.sleep(g.opts.Timeout, nil)
				continue
			}
			generation = record.Generation
		}
		c := g.consensus.Load()
		if c == nil {
			continue
		}
		if c.AllowFor(syncTime); !c.Leading() {
			continue
		}
		// Raft's servers come first: a record that got ahead of them could leave
		// its voters unable to agree on the next.
		err := c.Reconcile(record)
		if err == nil && proposal != nil {
			err = c.Propose(*proposal)
		} else if err == nil && proposer != "" {
			err = c.HandTo(proposer)
		}
		if err != nil {
			g.log.Debug("Raft did not agree to a change", zap.Error(err))
		}
	}
}

func (g *Group) raftDir(generation int64) string {
	return filepath.Join(g.opts.Dir, "raft-"+strconv.FormatInt(generation, 10))
}

func (g *Group) startConsensus(record protocol.Record) error {
	g.stopConsensus()
	dir, files := g.raftDir(record.Generation), g.machine.Files
	if err := errors.Join(vfs.RemoveAll(files, g.raftDir(record.Generation-1)), files.Mkdir(dir), files.SyncDir(g.opts.Dir)); err != nil {
		return err
	}
	c, err := consensus.Start(g.ctx, consensus.Options{
		Self: g.self.ID, Dir: dir, Stores: g.machine.RaftStores, Record: record, Mesh: g.mesh, Timeout: g.opts.Timeout, Logger: g.log,
		Writer: g.raftWriter,
		Agreed: func(record protocol.Record) { _ = g.learn(record) }, // it is logged, and comes again with the next message
	})
	if err != nil {
		return err
	}
	g.consensus.Store(c)
	return files.SyncDir(dir)
}

func (g *Group) stopConsensus() {
	c := g.consensus.Swap(nil)
	if c == nil {
		return
	}
	if g.ctx.Err() != nil {
		c.StepDown()
	}
	if err := c.Close(); err != nil {
		g.log.Warn("Raft did not stop cleanly", zap.Error(err))
	}
}
