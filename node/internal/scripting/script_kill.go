package scripting

import (
	"time"

	"ebb/keyspace"
	"ebb/node/internal/command"
	"ebb/node/internal/engine"
	"ebb/node/internal/session"
)

// scriptKind is what differs between a script and a function that runs long.
type scriptKind struct {
	busy error
	// killed is the reply to the script's own client.
	killed string
}

var (
	evalKind = &scriptKind{
		busy:   command.Error("BUSY Redis is busy running a script. You can only call SCRIPT KILL or SHUTDOWN NOSAVE."),
		killed: "ERR Script killed by user with SCRIPT KILL...",
	}
	functionKind = &scriptKind{
		busy:   command.Error("BUSY Redis is busy running a script. You can only call FUNCTION KILL or SHUTDOWN NOSAVE."),
		killed: evalKind.killed,
	}
)

const (
	errNotBusy    command.Error = "NOTBUSY No scripts in execution right now."
	errUnkillable command.Error = "UNKILLABLE Sorry the script already executed write commands against the dataset. " +
		"You can either wait the script termination or kill the server in a hard way using the SHUTDOWN NOSAVE command."

	haltedScript = "ERR Script stopped: the server is shutting down."
)

// SCRIPT KILL and FUNCTION KILL take every shard, so they meet only a script
// that is past its time, and only between two of its commands.
func (s *Scripts) kill(k *scriptKind) func(*session.Call) error {
	return func(c *session.Call) error {
		r := s.running.Load()
		switch {
		case r == nil:
			return errNotBusy
		case r.wrote:
			return errUnkillable
		case r.kind != k:
			return r.kind.busy
		}
		r.Kill(k.killed)
		return c.OK()
	}
}

// PauseForShutdown is PauseWrites, except that it waits for a script no longer
// than a second, whatever busy-reply-threshold says.
func (s *Scripts) PauseForShutdown() {
	paused := make(chan struct{})
	go func() {
		s.engine.PauseWrites(engine.ForShutdown)
		close(paused)
	}()
	for {
		select {
		case <-paused:
			return
		case <-time.After(time.Second):
			if r := s.running.Load(); r != nil {
				r.LetGo()
			}
		}
	}
}

// EndHarmlessScripts kills running scripts that have not written, so that a
// shutdown can save. It reports whether none is left.
func (s *Scripts) EndHarmlessScripts() bool {
	giveUp := time.After(10 * time.Second)
	x := s.engine.NewExecutor()
	x.IgnoresBusy = true
	for {
		s.PauseForShutdown() // so that a script that is running is also busy
		var busy *engine.LongRun
		var wrote bool
		x.Do(keyspace.AllShards, func(*keyspace.Tx) {
			busy = s.engine.Busy()
			if r := s.running.Load(); r != nil {
				if wrote = r.wrote; !wrote {
					r.Kill(haltedScript)
				}
			}
		})
		if busy == nil || wrote {
			return busy == nil
		}
		select {
		case <-busy.Done:
		case <-giveUp:
			return false
		}
	}
}

// Halt ends the running script, even if it has written. Every client and
// replica must be gone by then, so that none sees half of its writes.
func (s *Scripts) Halt() {
	s.halted.Store(true)
	s.watchdog.stop()
	if r := s.running.Load(); r != nil {
		r.Kill(haltedScript)
	}
}
