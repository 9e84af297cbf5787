package command

import (
	"time"

	"ebb/keyspace"
)

// scriptKind is what differs between a script and a function that runs long.
type scriptKind struct {
	busy error
	// killed is the reply to the script's own client.
	killed string
}

var (
	evalKind = &scriptKind{
		busy:   replyError("BUSY Redis is busy running a script. You can only call SCRIPT KILL or SHUTDOWN NOSAVE."),
		killed: "ERR Script killed by user with SCRIPT KILL...",
	}
	functionKind = &scriptKind{
		busy:   replyError("BUSY Redis is busy running a script. You can only call FUNCTION KILL or SHUTDOWN NOSAVE."),
		killed: evalKind.killed,
	}
)

const (
	errNotBusy    replyError = "NOTBUSY No scripts in execution right now."
	errUnkillable replyError = "UNKILLABLE Sorry the script already executed write commands against the dataset. " +
		"You can either wait the script termination or kill the server in a hard way using the SHUTDOWN NOSAVE command."

	haltedScript = "ERR Script stopped: the server is shutting down."
)

// SCRIPT KILL and FUNCTION KILL take every shard, so they meet only a script
// that is past its time, and only between two of its commands.
func (k *scriptKind) kill(c *call) error {
	r := c.engine.scripts.running.Load()
	switch {
	case r == nil:
		return errNotBusy
	case r.wrote:
		return errUnkillable
	case r.kind != k:
		return r.kind.busy
	}
	r.Kill(k.killed)
	return c.ok()
}

// PauseForShutdown is PauseWrites, except that it waits for a script no longer
// than a second, whatever busy-reply-threshold says.
func (e *Engine) PauseForShutdown() {
	paused := make(chan struct{})
	go func() {
		e.PauseWrites(ForShutdown)
		close(paused)
	}()
	for {
		select {
		case <-paused:
			return
		case <-time.After(time.Second):
			if r := e.scripts.running.Load(); r != nil {
				r.letGo()
			}
		}
	}
}

// EndHarmlessScripts kills running scripts that have not written, so that a
// shutdown can save. It reports whether none is left.
func (e *Engine) EndHarmlessScripts() bool {
	giveUp := time.After(10 * time.Second)
	x := e.NewExecutor()
	x.ignoresBusy = true
	for {
		e.PauseForShutdown() // so that a script that is running is also busy
		var busy *longRun
		var wrote bool
		x.Do(keyspace.AllShards, func(*keyspace.Tx) {
			busy = e.busy.Load()
			if r := e.scripts.running.Load(); r != nil {
				if wrote = r.wrote; !wrote {
					r.Kill(haltedScript)
				}
			}
		})
		if busy == nil || wrote {
			return busy == nil
		}
		select {
		case <-busy.done:
		case <-giveUp:
			return false
		}
	}
}

// haltScripts ends the running script, even if it has written. Every client and
// replica must be gone by then, so that none sees half of its writes.
func (e *Engine) haltScripts() {
	e.scripts.halted.Store(true)
	e.scripts.watchdog.stop()
	if r := e.scripts.running.Load(); r != nil {
		r.Kill(haltedScript)
	}
}
