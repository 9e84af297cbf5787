package session

import (
	"fmt"

	"ebb/internal/importing"
	"ebb/internal/resp"
	"ebb/keyspace"
	"ebb/node/internal/command"
	"ebb/node/internal/persist"
	"ebb/replication"
)

// errImporting is not READONLY, on which clients look for another master.
func errImporting(state importing.State) error {
	return command.Error("IMPORTING This group is copying " + state.Source + ", and takes no writes until ebb migrate has switched over.")
}

// RecordImport makes state the node's, and its replicas'. It needs every shard held.
func (c *Call) RecordImport(state importing.State) {
	if state.Active() && !c.Engine.Importing() {
		c.Engine.DismissWaiters(errImporting(state)) // they would pop what arrives
	}
	c.Engine.SetImport(state)
	c.Engine.CountKeylessChange()
	c.Effect("ECHO").Word(state.Mark())
}

// EchoDemand gives every shard to an ECHO that may carry the state of an import.
func EchoDemand(from command.Caller, _ [][]byte, d *command.Demand) {
	if c, ok := from.(*Call); ok && c.Replaying {
		d.Shards = keyspace.AllShards
	}
}

// ReplayEcho is the other end of RecordImport.
func (c *Call) ReplayEcho() error {
	text, marked := importing.CutMark(c.Args[1])
	if !marked {
		return nil
	}
	state, err := importing.Parse(text)
	if err == nil {
		c.RecordImport(state)
	}
	return err
}

// ApplyImported runs commands from another server's replication stream, as a replica
// would, except that their effects go on this node's own. It needs every shard held.
func (c *Call) ApplyImported(stream []byte) error {
	selected, due := c.selected, c.Tx.Due
	c.Replaying, c.Tx.Due = true, keyspace.IgnoreDue
	defer func() { c.Replaying, c.Tx.Due, c.selected = false, due, selected }()

	var parser resp.Parser
	var dropped resp.Writer
	for len(stream) > 0 {
		commands, consumed, err := parser.Parse(stream)
		if err != nil {
			return err
		}
		if consumed == 0 {
			return fmt.Errorf("the last %d bytes are not a whole command", len(stream))
		}
		for _, args := range commands {
			if err := c.applyImported(args, &dropped); err != nil {
				return errApply(args, err)
			}
			dropped.Truncate(0)
		}
		stream = stream[consumed:]
	}
	return nil
}

func (c *Call) applyImported(args [][]byte, reply *resp.Writer) error {
	switch spec := c.find(args); {
	case spec == nil:
		return c.errUnknown(args)
	case !spec.Accepts(len(args)):
		return command.ErrArity(spec)
	case spec.Is(command.Admin|command.RunsScript) || !spec.Is(command.Write|command.MayReplicate) && spec.Name != "select":
		return command.Errorf("it has no place in a replication stream")
	default:
		return c.RunNested(spec, args, reply)
	}
}

// A replica that is told NOMASTERLINK keeps its data, and asks again in a second.
const (
	errSourceAhead command.Error = "NOMASTERLINK This group is still importing, and may lack writes that you hold. Run ebb migrate again."
	errOpening     command.Error = "NOMASTERLINK This group is taking over from you. Ask again."
	errCannotLoad  command.Error = "NOMASTERLINK This group has data in a form that you cannot load, so a sync would leave you empty."
)

// admitReplica keeps the source of an import from a full sync that would cost it data.
//
// Its request also shows that it takes no more writes, and where its last one is.
// If the group has them all, it opens here. That makes the source's REPLICAOF the one
// step that switches, so a command that dies right after it leaves the group writable.
func (c *Call) admitReplica(request replication.Request) error {
	state := c.Engine.Import()
	// After an error that it does not know, Redis asks again with SYNC, which names no stream.
	samePort := request.Peer.ListeningPort == state.Port
	fromSource := state.ID != "" && (request.ID == state.ID || request.Legacy && samePort)
	switch {
	case c.login.member:
		return nil
	case state.Phase == importing.Switching && samePort && state.Covers(request.ID, request.Offset-1):
		// The sync must wait until the opening is committed, as this reply does.
		c.AfterUnlock(func() { c.openAfter(state) })
		return errOpening
	case state.Phase == importing.Switching, state.Active() && fromSource:
		return errSourceAhead
	case fromSource && samePort:
		return c.checkLoadable(state)
	}
	return nil
}

// openAfter ends the import, unless it has moved on from state.
func (s *Session) openAfter(state importing.State) {
	d := command.Demand{Flags: command.Write | command.Imports, Shards: keyspace.AllShards}
	// If this node may not write now, the source's next request tries again.
	_ = s.RunSequel(d, func(*command.Call) error {
		if !s.Engine.IsReplica() && s.Engine.Import() == state {
			s.current.RecordImport(state.Next(importing.Done))
		}
		return nil
	})
}

// checkLoadable is needed because Redis drops its data before it reads a snapshot's version.
func (c *Call) checkLoadable(state importing.State) error {
	snapshot, err := c.Engine.Capture(false, func(*persist.Snapshot) {})
	if err != nil {
		return command.Error("NOMASTERLINK " + err.Error())
	}
	defer snapshot.Close()
	if uint8(snapshot.Keys.Traits())&^state.Loads != 0 {
		return errCannotLoad
	}
	return nil
}
