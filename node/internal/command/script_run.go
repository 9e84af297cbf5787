package command

import (
	"errors"
	"strings"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"ebb/internal/resp"
	"ebb/node/internal/acl"
	"ebb/node/internal/report"
	"ebb/node/internal/script"
)

// scripts is the engine's Lua state. A script holds every shard, or has a
// claim on them, and that is what keeps each VM to one script at a time.
type scripts struct {
	cache script.Cache
	// vm runs EVAL. It is nil until then.
	vm atomic.Pointer[script.VM]
	// libraries is replaced only with every shard held.
	libraries atomic.Pointer[script.Libraries]
	running   atomic.Pointer[scriptRun]
	// halted means that the node is stopping, and no script may go on.
	halted   atomic.Bool
	watchdog watchdog
}

var scriptLogLevels = [...]zapcore.Level{
	script.LogDebug: zap.DebugLevel, script.LogVerbose: zap.DebugLevel, script.LogNotice: zap.InfoLevel, script.LogWarning: zap.WarnLevel,
}

func (e *Engine) scriptOptions() script.Options {
	return script.Options{
		RedisVersion: report.RedisVersion,
		AppendOnly:   func() bool { return e.Config().AppendOnly },
		Log: func(level script.LogLevel, message string) {
			e.log.Log(scriptLogLevels[level], "Script says", zap.String("text", message))
		},
	}
}

// declare makes a script's flags the command's, so that a script which may
// write is refused or held back before it starts.
func (d *demand) declare(declared script.Flags) {
	if !declared.Has(script.AllowStale) {
		d.flags &^= stale
	}
	switch {
	case declared.Has(script.Undeclared):
	case declared.Has(script.NoWrites):
		d.flags &^= mayReplicate
	case declared.Has(script.AllowOOM):
		d.flags |= write
	default:
		d.flags |= write | denyOOM
	}
}

// scriptRun is a script or function in progress, and its script.Host.
type scriptRun struct {
	script.Run
	longRun
	call    *call
	kind    *scriptKind
	name    string
	flags   script.Flags
	started time.Time
	// due is the uptime at which the script is past its time, or zero for never.
	due time.Duration
	// wrote means that the script has called a write command. From then on it
	// must reach its end, or half of it would stand. The shards guard it.
	wrote bool
}

// runScript calls execute with a Run for the keys and arguments of c.
func (c *call) runScript(kind *scriptKind, name string, flags script.Flags, keys int, execute func(*script.Run) error) error {
	if c.spec.is(readOnly) {
		if !flags.Has(script.Undeclared | script.NoWrites) {
			return errorf("Can not execute a script with write flag using *_ro command.")
		}
		flags |= script.NoWrites
	}
	e, selected := c.engine, c.selected
	r := &scriptRun{call: c, kind: kind, name: name, flags: flags, started: c.base.Add(c.elapsed)}
	r.Host, r.Keys, r.Args = r, c.args[3:3+keys], c.args[3+keys:]
	r.engine, r.tx, r.refusal = e, c.tx, kind.busy
	if threshold := e.Config().BusyReplyThreshold; threshold > 0 {
		r.due = uptime() + min(threshold, foreseeable)
	}
	if e.scripts.running.Store(r); r.due != 0 {
		e.scripts.watch(r.due)
	}
	if e.scripts.halted.Load() {
		r.Kill(haltedScript)
	}

	c.inScript = true
	err := execute(&r.Run)
	r.end()
	c.inScript, c.selected = false, selected
	e.scripts.running.Store(nil)

	if r.wrote && r.Killed() && e.scripts.halted.Load() {
		// A shutdown keeps none of it. What follows in a transaction is dropped too.
		c.effects.reset()
		c.effects.recording = false
	}
	if failure, ok := errors.AsType[*script.Error](err); ok && failure.FromHost {
		return countedError{err}
	}
	return err
}

// countedError is an error that the statistics have already seen.
type countedError struct{ error }

func (r *scriptRun) logOverdue() {
	r.engine.log.Warn("A script is past busy-reply-threshold; other clients now get BUSY", zap.String("script", r.name))
}

// Call runs one of the script's commands.
func (r *scriptRun) Call(args [][]byte, reply *resp.Writer, replicate bool) (err error) {
	c := r.call
	r.step(func() {
		spec := c.engine.table.find(args)
		if err = r.check(spec, args); err != nil {
			if spec != nil {
				c.engine.stats.commands[spec.id].rejected.Add(1)
			}
			return
		}
		r.wrote = r.wrote || spec.is(write)
		recording := c.effects.recording
		c.effects.recording = recording && replicate
		err = c.runNested(spec, args, reply)
		c.effects.recording = recording
	})
	if err != nil {
		c.engine.stats.countError(err.Error())
	}
	return err
}

// check says why the script may not run a command, if it may not.
func (r *scriptRun) check(spec *spec, args [][]byte) error {
	switch {
	case r.Killed():
		return errorf("the script has been killed")
	case spec == nil:
		if feature, found := lackingFeature(args[0]); found {
			return errorf("This Redis command is not allowed from script: Ebb does not support %s", feature)
		}
		return errorf("Unknown Redis command called from script")
	case !spec.accepts(len(args)):
		return errorf("Wrong number of args calling Redis command from script")
	case spec.is(noScript):
		return errorf("This Redis command is not allowed from script")
	case spec.is(write|mayReplicate) && r.flags.Has(script.NoWrites):
		return errorf("Write commands are not allowed from read-only scripts.")
	}
	if err := r.call.authorize(spec, args); err != nil {
		return errorf("ACL failure in script: %s", strings.TrimPrefix(err.Error(), "NOPERM "))
	}
	if r.wrote {
		return nil
	}
	d := demand{flags: spec.flags}
	if r.flags.Has(script.AllowOOM) {
		d.flags &^= denyOOM
	}
	err := r.call.admit(d)
	if errors.Is(err, errMasterDown) {
		return errorf("Can not execute the command on a stale replica")
	}
	return err
}

// Permits reports whether the script's user may run a command.
func (r *scriptRun) Permits(args [][]byte) (permitted, known bool) {
	spec, account := r.engine.table.find(args), r.call.login.account.Load()
	if spec == nil || !spec.accepts(len(args)) || account == nil {
		return spec != nil && account == nil, spec != nil
	}
	reason, _ := account.User().Check(spec.request(args))
	return reason == acl.Allowed, true
}
