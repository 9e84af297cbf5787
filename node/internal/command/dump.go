package command

import (
	"errors"
	"math"

	"ebb/keyspace"
	"ebb/keyspace/rdb"
)

var dumpCommands = []spec{
	{name: "dump", arity: 2, flags: readOnly, keys: firstArg, run: dump},
	{name: "restore", arity: -4, flags: write | denyOOM | dangerous, keys: firstArg, run: restore},
}

const errBusyKey replyError = "BUSYKEY Target key name already exists."

var eventRestore = genericEvent("restore")

// DUMP key
func dump(c *call) error {
	entry := c.db.Get(c.args[1])
	if !entry.Exists() {
		return c.null()
	}
	return c.bulk(rdb.Dump(entry.Value))
}

type restoreOptions struct {
	replace, absolute bool
	// At most one of hasIdle and hasFrequency is set.
	hasIdle, hasFrequency bool
	usage                 keyspace.Usage
}

func parseRestoreOptions(args [][]byte) (opts restoreOptions, err error) {
	opts.usage.Frequency = keyspace.InitialFrequency
	for ; len(args) > 0 && err == nil; args = args[1:] {
		switch arg := args[0]; {
		case is(arg, "replace"):
			opts.replace = true
		case is(arg, "absttl"):
			opts.absolute = true
		case is(arg, "idletime") && len(args) > 1 && !opts.hasFrequency:
			args = args[1:]
			err = opts.parseIdle(args[0])
		case is(arg, "freq") && len(args) > 1 && !opts.hasIdle:
			args = args[1:]
			err = opts.parseFrequency(args[0])
		default:
			err = errSyntax
		}
	}
	return opts, err
}

func (o *restoreOptions) parseIdle(arg []byte) error {
	seconds, err := parseInt(arg)
	if seconds < 0 {
		return errorf("Invalid IDLETIME value, must be >= 0")
	}
	o.hasIdle, o.usage.IdleSeconds = true, seconds
	return err
}

func (o *restoreOptions) parseFrequency(arg []byte) error {
	count, err := parseInt(arg)
	if count < 0 || count > math.MaxUint8 {
		return errorf("Invalid FREQ value, must be >= 0 and <= 255")
	}
	o.hasFrequency, o.usage.Frequency = true, int(count)
	return err
}

// RESTORE key ttl payload [REPLACE] [ABSTTL] [IDLETIME seconds | FREQ frequency]
func restore(c *call) error {
	key, payload := c.args[1], c.args[3]
	opts, err := parseRestoreOptions(c.args[4:])
	if err != nil {
		return err
	}
	if !opts.replace && c.db.Peek(key).Exists() {
		return errBusyKey
	}
	deadline, err := c.restoreDeadline(c.args[2], opts.absolute)
	if err != nil {
		return err
	}
	v, err := rdb.Restore(payload, c.limits())
	if err != nil {
		return restoreError(err)
	}
	if deadline != keyspace.NoDeadline && c.passed(deadline) {
		c.restoreAsDelete(key)
		return c.ok()
	}
	if !rdb.Portable(payload) {
		payload = rdb.Dump(v) // a replica may be a Redis too old to read it
	}
	effect := c.effect("RESTORE").Bytes(key).Int(deadline).Bytes(payload).Bytes(c.args[4:]...)
	if deadline != keyspace.NoDeadline && !opts.absolute {
		effect.Word("ABSTTL")
	}
	c.db.Delete(key, keyspace.Event{}) // the key is a new one, even if it replaces another
	c.db.Set(key, v, deadline, eventRestore)
	c.db.SetUsage(key, opts.usage)
	return c.ok()
}

func (c *call) restoreDeadline(arg []byte, absolute bool) (int64, error) {
	ms, err := parseInt(arg)
	switch {
	case err != nil || ms == 0:
		return keyspace.NoDeadline, err
	case ms < 0:
		return 0, errorf("Invalid TTL value, must be >= 0")
	case absolute:
		return ms, nil
	default:
		return c.deadline(ms, inMilliseconds)
	}
}

// restoreAsDelete is deleteInstead, except that Redis counts this delete as a
// replacement and not as an expiry when it chooses the command.
func (c *call) restoreAsDelete(key []byte) {
	name := "DEL"
	if c.engine.Config().LazyfreeLazyServerDel {
		name = "UNLINK"
	}
	if c.db.Delete(key, eventDel) {
		c.effect(name).Bytes(key)
	}
}

func restoreError(err error) error {
	switch {
	case errors.Is(err, rdb.ErrPayload):
		return errorf("DUMP payload version or checksum are wrong")
	case errors.Is(err, rdb.ErrUnsupported):
		return errorf("Bad data format: %v", errors.Unwrap(err))
	default:
		return errorf("Bad data format")
	}
}
