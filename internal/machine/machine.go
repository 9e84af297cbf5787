// Package machine is what a node takes from the machine that it runs on: files,
// sockets, and the parts of Raft and gossip that use them. A simulation supplies
// its own, so that whole nodes run in one process under a virtual clock.
//
// A Machine does not change once a node has it. Start with Of.
package machine

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync/atomic"

	"github.com/hashicorp/memberlist"
	"github.com/hashicorp/raft"

	"ebb/internal/vfs"
)

// Machine is one node's surroundings.
type Machine struct {
	Files vfs.FS
	// TempFile returns an empty file in dir that disappears when it is closed, even by a crash.
	TempFile func(dir string) (*os.File, error)
	Listen   func(ctx context.Context, network, addr string) (net.Listener, error)
	// Dial connects over TCP.
	Dial func(ctx context.Context, addr string) (net.Conn, error)

	// Gossip, if set, replaces memberlist's own sockets.
	Gossip func(port int) (memberlist.Transport, error)
	// RaftStores opens Raft's log and snapshots, which cannot work through Files.
	// The directory exists.
	RaftStores func(dir string) (RaftStore, raft.SnapshotStore, error)

	// ClockOffset, if set, is how many nanoseconds the wall clock is ahead of time.Now.
	ClockOffset *atomic.Int64

	// Flaws is empty except in a simulation that is itself under test.
	Flaws Flaws
}

// RaftStore keeps Raft's log and its votes.
type RaftStore interface {
	raft.LogStore
	raft.StableStore
	io.Closer
}

// Real returns the machine that the process runs on.
func Real() *Machine {
	return &Machine{
		Files: vfs.OS{}, TempFile: unlinkedFile, RaftStores: boltStores, Listen: new(net.ListenConfig).Listen,
		Dial: func(ctx context.Context, addr string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", addr)
		},
	}
}

// Part is something that belongs to a Machine, such as a simulated listener.
type Part interface{ Machine() *Machine }

// Of returns the Machine of an option that is a Part, and otherwise the real one.
// That is how a Machine passes through an exported API that must not name it.
func Of[T any](option T) *Machine {
	if part, ok := any(option).(Part); ok {
		return part.Machine()
	}
	return Real()
}

func unlinkedFile(dir string) (*os.File, error) {
	file, err := os.CreateTemp(dir, "temp-sync-*")
	if err != nil {
		return nil, fmt.Errorf("create a file for a full sync: %w", err)
	}
	if err := os.Remove(file.Name()); err != nil {
		return nil, errors.Join(fmt.Errorf("create a file for a full sync: %w", err), file.Close())
	}
	return file, nil
}
