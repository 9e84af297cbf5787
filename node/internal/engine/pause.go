package engine

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"ebb/keyspace"
	"ebb/node/internal/command"
)

// Pause says which commands are held back. During any pause, nothing expires
// and nothing is evicted.
type Pause uint32

// The pauses, from weakest to strongest.
const (
	NotPaused Pause = iota
	PauseWrites
	PauseAll
)

// PauseReason lets several pauses overlap, and end independently.
type PauseReason uint8

// The reasons.
const (
	forClient PauseReason = iota
	ForReload
	ForShutdown
	ForFailover
	forTransaction
	pauseReasons
)

type pauses struct {
	// strongest changes only with every shard held, so no write is under way
	// once a pause has begun.
	strongest atomic.Uint32

	mu       sync.Mutex
	byReason [pauseReasons]Pause
	// until and timer end a client's pause.
	until time.Time
	timer *time.Timer
	// eased, if anyone waits, is closed when a pause ends.
	eased chan struct{}
}

func (p *pauses) current() Pause { return Pause(p.strongest.Load()) }

// HoldBack returns nil if the command may run, and otherwise a channel that is
// closed when it is worth asking again.
func (e *Engine) HoldBack(d command.Demand) <-chan struct{} {
	if e.pauses.current() == NotPaused {
		return nil
	}
	return e.pauses.holdBack(d)
}

func (p *pauses) holdBack(d command.Demand) <-chan struct{} {
	p.mu.Lock()
	defer p.mu.Unlock()
	pause := p.current()
	if pause == NotPaused || pause == PauseWrites && !d.Is(command.Write|command.MayReplicate) {
		return nil
	}
	if p.eased == nil {
		p.eased = make(chan struct{})
	}
	return p.eased
}

// set needs p.mu held.
func (p *pauses) set(reason PauseReason, pause Pause) {
	p.byReason[reason] = pause
	p.strongest.Store(uint32(slices.Max(p.byReason[:])))
	if p.eased != nil {
		close(p.eased)
		p.eased = nil
	}
}

// StreamHold is replication.Options.Hold: a pause stops the master's stream too.
func (e *Engine) StreamHold() <-chan struct{} {
	return e.HoldBack(command.Demand{Flags: command.Write})
}

// PauseWrites holds back writes until Resume. When it returns, none is running.
// The caller must hold no shard.
func (e *Engine) PauseWrites(reason PauseReason) {
	e.changePauses(func() { e.pauses.set(reason, PauseWrites) })
}

// Resume ends the pause with this reason. The caller must hold no shard.
func (e *Engine) Resume(reason PauseReason) { e.changePauses(func() { e.resume(reason) }) }

// changePauses calls change with every shard and pauses.mu held. It does not
// wait for a busy script, which could otherwise prevent a shutdown.
func (e *Engine) changePauses(change func()) {
	x := e.NewExecutor()
	x.IgnoresBusy = true
	x.Do(keyspace.AllShards, func(*keyspace.Tx) {
		e.pauses.mu.Lock()
		defer e.pauses.mu.Unlock()
		change()
	})
}

// StepOut calls fn with no shard held, in the middle of a transaction that holds
// them all. Other clients are paused meanwhile, so that none sees half of it.
func (x *Executor) StepOut(fn func()) {
	e := x.Engine
	e.pauses.mu.Lock()
	e.pauses.set(forTransaction, PauseAll)
	e.pauses.mu.Unlock()
	x.Unlock(true)
	fn()
	// No script can have begun, and so none can be busy.
	x.Tx.Lock(keyspace.AllShards)
	e.pauses.mu.Lock()
	e.resume(forTransaction)
	e.pauses.mu.Unlock()
	x.locked(true)
}

func (e *Engine) resume(reason PauseReason) {
	e.pauses.set(reason, NotPaused)
	e.Keyspace.ReviewAll()
}

// PauseClients is CLIENT PAUSE. It never weakens or shortens the pause that is in
// force. The caller must hold every shard.
func (e *Engine) PauseClients(pause Pause, length time.Duration) {
	p := &e.pauses
	p.mu.Lock()
	defer p.mu.Unlock()
	until := time.Now().Add(length)
	if p.byReason[forClient] == NotPaused || until.After(p.until) {
		if p.timer != nil {
			p.timer.Stop()
		}
		p.until = until
		p.timer = time.AfterFunc(length, func() {
			e.changePauses(func() {
				if p.until.Equal(until) {
					e.resume(forClient)
				}
			})
		})
	}
	p.set(forClient, max(pause, p.byReason[forClient]))
}

// UnpauseClients ends the pause that PauseClients began. The caller must hold every shard.
func (e *Engine) UnpauseClients() {
	e.pauses.mu.Lock()
	defer e.pauses.mu.Unlock()
	e.resume(forClient)
}
