package command

import (
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"ebb/internal/resp"
	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/wire"
)

// errBlocked is returned by a handler that has nothing to reply yet.
var errBlocked = errors.New("the command is blocked")

const errUnblocked replyError = "UNBLOCKED client unblocked via CLIENT UNBLOCK"

// waiter is a blocked command. Whoever fills one of its keys runs it again on
// its behalf, before releasing the shards, so that nobody can jump the queue.
//
// Its fields are guarded by the shards of its keys, all together.
type waiter struct {
	session *Session
	spec    *spec
	args    [][]byte
	db      int
	keys    []dbKey
	wants   value.Type

	// wait ends when the waiter is finished, or with a cause by CLIENT UNBLOCK.
	wait context.Context
	end  context.CancelCauseFunc

	// These are the outcome, which is final once finished is set.
	reply            resp.Writer
	offset, sequence int64
	finished         bool
}

type waiters struct{ keyIndex[*waiter] }

// block makes the command wait until one of keys holds type t, and then run
// again. Where it may not wait, and after a timeout, the reply is a null array.
func (c *call) block(keys [][]byte, t value.Type, timeout time.Duration) error {
	if c.retrying {
		return errBlocked
	}
	if !c.mayWait() {
		c.reply.NullArray()
		return nil
	}
	w := &waiter{
		session: c.Session, spec: c.spec, args: c.args, db: c.db.Index(), wants: t,
		reply: resp.Writer{RESP3: c.reply.RESP3},
	}
	w.wait, w.end = context.WithCancelCause(context.Background())
	for _, name := range keys {
		key := dbKey{w.db, string(name)}
		if list := c.engine.waiters.find(w.db, name); len(list) == 0 || list[len(list)-1] != w {
			c.engine.waiters.add(key, w)
			w.keys = append(w.keys, key)
		}
	}
	held := c.tx.Held()
	c.unlocked(func() { c.awaitTurn(w, held, timeout) })
	return errBlocked
}

func (s *Session) awaitTurn(w *waiter, shards keyspace.Shards, timeout time.Duration) {
	err := s.awaitCancel(w.wait, w.end, timeout)
	if err != nil {
		s.tx.Lock(shards)
		if !w.finished {
			s.giveUp(w, err)
		}
		s.tx.Unlock()
	}
	s.out.Raw(w.reply.Buf)
	s.offset = max(s.offset, w.offset)
	s.logged.sequence.Store(max(s.logged.sequence.Load(), w.sequence))
}

func (s *Session) giveUp(w *waiter, why error) {
	s.tally.end(&s.engine.stats, w.spec, 0)
	switch {
	case errors.Is(why, wire.ErrTimeout):
		w.reply.NullArray()
	case errors.Is(why, errUnblocked):
		w.reply.Error(why.Error())
		s.engine.stats.countError(why.Error())
		s.engine.stats.commands[w.spec.id].failed.Add(1)
	default:
		s.ended = true
	}
	s.engine.waiters.finish(w)
}

// leaving reports whether the client has been unblocked or dropped, and has yet
// to withdraw. It must be given nothing.
func (w *waiter) leaving() bool { return w.wait.Err() != nil || w.session.conn.Err() != nil }

func (ws *waiters) finish(w *waiter) {
	for _, key := range w.keys {
		ws.remove(key, w)
	}
	w.finished = true
	w.end(nil)
}

// abandon ends every wait, and its session, with no reply. It needs every shard held.
func (ws *waiters) abandon() {
	for _, list := range ws.all() {
		for _, w := range list {
			w.end(errEnded)
		}
	}
}

// dismiss ends every wait with an error. It needs every shard held.
func (ws *waiters) dismiss(why error) {
	for _, list := range ws.all() {
		for _, w := range slices.Clone(list) {
			w.reply.Error(why.Error())
			ws.finish(w)
		}
	}
}

// serveWaiters runs the commands that wait for the keys just changed, oldest
// first. Each is replicated on its own, and may make more keys ready.
func (s *Session) serveWaiters() {
	if s.tx.Held() != keyspace.AllShards {
		return // only a write can have added anything, and it would hold them all
	}
	for i := 0; i < len(s.ready); i++ {
		s.serveKey(s.tx.DB(s.ready[i].db), []byte(s.ready[i].name))
	}
}

func (s *Session) serveKey(db keyspace.DB, key []byte) {
	// A waiter that finishes leaves the queue, and the next takes its place.
	for passed := 0; ; {
		queue := s.engine.waiters.find(db.Index(), key)
		if passed == len(queue) {
			return
		}
		w, held := queue[passed], db.Peek(key).Type
		if held == value.None {
			return
		}
		if held == w.wants && !w.leaving() {
			s.retry(w)
		}
		if !w.finished {
			passed++
		}
	}
}

func (s *Session) retry(w *waiter) {
	c := &call{Session: s, spec: w.spec, args: w.args, db: s.tx.DB(w.db), reply: &w.reply, retrying: true}
	err := w.reauthorize()
	if err == nil {
		err = s.run(c)
	}
	if err != nil {
		w.reply.Error(err.Error())
		s.engine.stats.countError(err.Error())
	}
	s.invalidateFor(w)
	s.commit(true)
	if len(w.reply.Buf) > 0 {
		w.offset, w.sequence = s.offset, s.logged.sequence.Load()
		s.engine.waiters.finish(w)
	}
}

// parseTimeoutSeconds parses the timeout of a blocking command. Zero is for ever.
func (c *call) parseTimeoutSeconds(arg []byte) (time.Duration, error) {
	long, ok := parseLongDouble(arg)
	if !ok {
		return 0, errorf("timeout is not a float or out of range")
	}
	seconds, _ := long.Float64()
	ms := math.Ceil(seconds * 1000)
	if ms >= math.MaxInt64 {
		return 0, errTimeoutRange
	}
	return c.timeoutOf(int64(max(ms, -1)))
}

// parseTimeoutMs is parseTimeoutSeconds for whole milliseconds.
func (c *call) parseTimeoutMs(arg []byte) (time.Duration, error) {
	ms, ok := resp.ParseInt(arg)
	if !ok {
		return 0, errorf("timeout is not an integer or out of range")
	}
	return c.timeoutOf(ms)
}

const errTimeoutRange replyError = "ERR timeout is out of range"

func (c *call) timeoutOf(ms int64) (time.Duration, error) {
	switch {
	case ms < 0:
		return 0, errorf("timeout is negative")
	case ms > math.MaxInt64-c.tx.Now:
		return 0, errTimeoutRange
	}
	// A Duration holds 292 years, which is as good as any longer time.
	return time.Duration(min(ms, math.MaxInt64/int64(time.Millisecond))) * time.Millisecond, nil
}

// CLIENT UNBLOCK id [TIMEOUT | ERROR]
func clientUnblock(c *call) error {
	cause := wire.ErrTimeout
	switch {
	case len(c.args) > 4:
		return c.errSubcommandSyntax()
	case len(c.args) == 3, is(c.args[3], "timeout"):
	case is(c.args[3], "error"):
		cause = errUnblocked
	default:
		return errorf("CLIENT UNBLOCK reason should be TIMEOUT or ERROR")
	}
	id, err := parseInt(c.args[2])
	if err != nil {
		return err
	}
	if target := c.engine.sessions.find(id); target != nil {
		if cancel := target.interrupt.Swap(nil); cancel != nil {
			(*cancel)(cause)
			return c.flag(true)
		}
	}
	return c.flag(false)
}
