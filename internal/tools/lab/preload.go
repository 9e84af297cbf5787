package lab

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"ebb/internal/resp"
	"ebb/internal/tools/lab/ballast"
	"ebb/internal/tools/lab/judge"
)

// ballastDatabase keeps the preloaded keys out of the way of scans for the workload's.
const ballastDatabase = "1"

// preload writes the ballast to the master, and waits until every replica has it.
func (e *experiment) preload(ctx context.Context) error {
	if e.Keys == 0 {
		return nil
	}
	e.Progress("loading " + judge.Count(e.Keys) + " keys")
	server := link{timeout: e.patience()}
	defer server.close()
	for batch := range ballast.Batches(e.Keys) {
		err := errors.New("no node is the master")
		taken := e.poll(ctx, func() bool {
			if server.conn == nil && !e.aimAtMaster(ctx, &server) {
				return false
			}
			if _, err = server.doOnBallast(ctx, batch.Set()); err != nil {
				server.close()
			}
			return err == nil
		})
		if !taken {
			return fmt.Errorf("load the keys: %w", err)
		}
	}
	if !e.poll(ctx, func() bool { _, level := e.level(ctx); return level }) {
		return fmt.Errorf("load the keys: the replicas did not catch up within %s", e.patience())
	}
	return nil
}

func (e *experiment) aimAtMaster(ctx context.Context, server *link) bool {
	for node := range e.nodes {
		if s, err := e.status(ctx, node); err == nil && s.Master {
			server.addr = e.nodes[node].Addr
			return true
		}
	}
	return false
}

// auditPreloaded reads every preloaded key from each copy that could be read.
func (e *experiment) auditPreloaded(ctx context.Context) {
	var readers sync.WaitGroup
	defer readers.Wait()
	for node := range e.result.Final {
		held := &e.result.Final[node]
		if held.Err != "" {
			continue
		}
		readers.Go(func() {
			var err error
			if held.PreloadedLost, err = e.countLost(ctx, node); err != nil {
				held.Err = err.Error()
			}
		})
	}
}

func (e *experiment) countLost(ctx context.Context, node int) (lost int, err error) {
	server := link{addr: e.nodes[node].Addr, timeout: e.patience()}
	defer server.close()
	for batch := range ballast.Batches(e.Keys) {
		var values resp.Reply
		if !e.poll(ctx, func() bool { values, err = server.doOnBallast(ctx, batch.Get()); return err == nil }) {
			return 0, err
		}
		lost += batch.Lost(values)
	}
	return lost, nil
}

func (l *link) doOnBallast(ctx context.Context, command []string) (resp.Reply, error) {
	replies, err := l.exchange(ctx, []string{"SELECT", ballastDatabase}, command)
	if err != nil {
		return resp.Reply{}, err
	}
	return replies[1], errors.Join(replies[0].Err(), replies[1].Err())
}
