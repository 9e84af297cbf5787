package scripting

import (
	"errors"
	"strings"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"ebb/internal/grouptime"
	"ebb/internal/resp"
	"ebb/node/internal/command"
	"ebb/node/internal/engine"
	"ebb/node/internal/script"
	"ebb/node/internal/session"
)

// Scripts is a node's Lua state. A script holds every shard, or has a
// claim on them, and that is what keeps each VM to one script at a time.
type Scripts struct {
	engine *engine.Engine
	cache  script.Cache
	// vm runs EVAL. It is nil until then.
	vm      atomic.Pointer[script.VM]
	running atomic.Pointer[scriptRun]
	// halted means that the node is stopping, and no script may go on.
	halted   atomic.Bool
	watchdog watchdog
}

// declare makes a script's flags the command's, so that a script which may
// write is refused or held back before it starts.
func declare(d *command.Demand, declared script.Flags) {
	if !declared.Has(script.AllowStale) {
		d.Flags &^= command.Stale
	}
	switch {
	case declared.Has(script.Undeclared):
	case declared.Has(script.NoWrites):
		d.Flags &^= command.MayReplicate
	case declared.Has(script.AllowOOM):
		d.Flags |= command.Write
	default:
		d.Flags |= command.Write | command.DenyOOM
	}
}

// scriptRun is a script or function in progress, and its script.Host.
type scriptRun struct {
	script.Run
	engine.LongRun
	call    *session.Call
	kind    *scriptKind
	name    string
	flags   script.Flags
	started time.Time
	// instant is what TIME tells the script.
	instant grouptime.Unix
	// due is the uptime at which the script is past its time, or zero for never.
	due time.Duration
	// wrote means that the script has called a write command. From then on it
	// must reach its end, or half of it would stand. The shards guard it.
	wrote bool
}

// runScript calls execute with a Run for the keys and arguments of c.
func (s *Scripts) runScript(c *session.Call, kind *scriptKind, name string, flags script.Flags, keys int, execute func(*script.Run) error) error {
	if c.Spec.Is(command.ReadOnly) {
		if !flags.Has(script.Undeclared | script.NoWrites) {
			return command.Errorf("Can not execute a script with write flag using *_ro command.")
		}
		flags |= script.NoWrites
	}
	c.OmitEffect() // only the script's commands are replicated
	r := &scriptRun{call: c, kind: kind, name: name, flags: flags, started: c.Time(), instant: c.UnixTime()}
	r.Host, r.Keys, r.Args = r, c.Args[3:3+keys], c.Args[3+keys:]
	r.Begin(&c.Executor, kind.busy)
	if threshold := c.Engine.Config().BusyReplyThreshold; threshold > 0 {
		r.due = uptime() + min(threshold, foreseeable)
	}
	if s.running.Store(r); r.due != 0 {
		s.watch(r.due)
	}
	if s.halted.Load() {
		r.Kill(haltedScript)
	}

	err := c.AsScript(func() error { return execute(&r.Run) })
	r.End()
	s.running.Store(nil)

	if r.wrote && r.Killed() && s.halted.Load() {
		// A shutdown keeps none of it. What follows in a transaction is dropped too.
		c.Effects.Reset()
		c.Effects.Recording = false
	}
	if failure, ok := errors.AsType[*script.Error](err); ok && failure.FromHost {
		return session.Counted(err)
	}
	return err
}

func (r *scriptRun) logOverdue() {
	r.call.Engine.Log.Warn("A script is past busy-reply-threshold; other clients now get BUSY", zap.String("script", r.name))
}

// Call runs one of the script's commands.
func (r *scriptRun) Call(args [][]byte, reply *resp.Writer, replicate bool) (err error) {
	c := r.call
	r.Step(func() {
		spec := c.Server.Table.Find(args)
		if err = r.check(spec, args); err != nil {
			if spec != nil {
				c.Server.CountRefusal(spec)
			}
			return
		}
		r.wrote = r.wrote || spec.Is(command.Write)
		recording := c.Effects.Recording
		c.Effects.Recording = recording && replicate
		err = c.RunNested(spec, args, reply)
		c.Effects.Recording = recording
	})
	if err != nil {
		c.Server.CountError(err)
	}
	return err
}

// check says why the script may not run a command, if it may not.
func (r *scriptRun) check(spec *command.Spec, args [][]byte) error {
	switch {
	case r.Killed():
		return command.Errorf("the script has been killed")
	case spec == nil:
		if feature, found := command.LackingFeature(args[0]); found {
			return command.Errorf("This Redis command is not allowed from script: Ebb does not support %s", feature)
		}
		return command.Errorf("Unknown Redis command called from script")
	case !spec.Accepts(len(args)):
		return command.Errorf("Wrong number of args calling Redis command from script")
	case spec.Is(command.NoScript) && (spec.Name != "debug" || !r.call.Server.DebugInScripts.Load()):
		return command.Errorf("This Redis command is not allowed from script")
	case spec.Is(command.Write|command.MayReplicate) && r.flags.Has(script.NoWrites):
		return command.Errorf("Write commands are not allowed from read-only scripts.")
	}
	if err := r.call.Authorize(spec, args); err != nil {
		return command.Errorf("ACL failure in script: %s", strings.TrimPrefix(err.Error(), "NOPERM "))
	}
	if err := r.call.AdmitEffects(spec, args); err != nil || r.wrote {
		return err
	}
	d := command.Demand{Flags: spec.Flags}
	if r.flags.Has(script.AllowOOM) {
		d.Flags &^= command.DenyOOM
	}
	err := r.call.Admit(d)
	if errors.Is(err, session.ErrMasterDown) {
		return command.Errorf("Can not execute the command on a stale replica")
	}
	return err
}

// Permits reports whether the script's user may run a command.
func (r *scriptRun) Permits(args [][]byte) (bool, error) {
	spec := r.call.Server.Table.Find(args)
	switch {
	case spec == nil:
		return false, script.ErrNoSuchCommand
	case !spec.Accepts(len(args)):
		return false, script.ErrArgumentCount
	}
	return r.call.Permits(spec, args), nil
}
