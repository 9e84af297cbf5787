package keys

import (
	"errors"
	"math"

	"ebb/keyspace"
	"ebb/keyspace/rdb"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

var dumpCommands = []command.Spec{
	{Name: "dump", Arity: 2, Flags: command.ReadOnly, Keys: command.FirstArg, Run: dump},
	{
		Name: "restore", Arity: -4, Flags: command.Write | command.DenyOOM | command.Dangerous, Keys: command.FirstArg,
		Use: command.Overwrites, Demand: restoreDemand, Run: restore,
	},
}

const errBusyKey command.Error = "BUSYKEY Target key name already exists."

var eventRestore = command.GenericEvent("restore")

// DUMP key
func dump(c *command.Call) error {
	entry := c.DB.Get(c.Args[1])
	if !entry.Exists() {
		return c.Null()
	}
	return c.Bulk(rdb.Dump(entry.Value))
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
		case command.Is(arg, "replace"):
			opts.replace = true
		case command.Is(arg, "absttl"):
			opts.absolute = true
		case command.Is(arg, "idletime") && len(args) > 1 && !opts.hasFrequency:
			args = args[1:]
			err = opts.parseIdle(args[0])
		case command.Is(arg, "freq") && len(args) > 1 && !opts.hasIdle:
			args = args[1:]
			err = opts.parseFrequency(args[0])
		default:
			err = command.ErrSyntax
		}
	}
	return opts, err
}

func (o *restoreOptions) parseIdle(arg []byte) error {
	seconds, err := command.ParseInt(arg)
	if seconds < 0 {
		return command.Errorf("Invalid IDLETIME value, must be >= 0")
	}
	o.hasIdle, o.usage.IdleSeconds = true, seconds
	return err
}

func (o *restoreOptions) parseFrequency(arg []byte) error {
	count, err := command.ParseInt(arg)
	if count < 0 || count > math.MaxUint8 {
		return command.Errorf("Invalid FREQ value, must be >= 0 and <= 255")
	}
	o.hasFrequency, o.usage.Frequency = true, int(count)
	return err
}

// RESTORE key ttl payload [REPLACE] [ABSTTL] [IDLETIME seconds | FREQ frequency]
func restore(c *command.Call) error {
	key, payload := c.Args[1], c.Args[3]
	opts, err := parseRestoreOptions(c.Args[4:])
	if err != nil {
		return err
	}
	if !opts.replace && c.DB.Peek(key).Exists() {
		return errBusyKey
	}
	deadline, err := restoreDeadline(c, c.Args[2], opts.absolute)
	if err != nil {
		return err
	}
	v, err := rdb.Restore(payload, c.Limits())
	if err != nil {
		return restoreError(err)
	}
	trimmed := !c.Replayed() && dropDueFields(&v, c.Now())
	if v.Empty() || deadline != keyspace.NoDeadline && c.Passed(deadline) {
		restoreAsDelete(c, key)
		return c.OK()
	}
	if trimmed || !rdb.Portable(payload) {
		payload = rdb.Dump(v) // a replica may be a Redis too old to read it
	}
	effect := c.Effect("RESTORE").Bytes(key).Int(deadline).Bytes(payload).Bytes(c.Args[4:]...)
	if deadline != keyspace.NoDeadline && !opts.absolute {
		effect.Word("ABSTTL")
	}
	c.DB.SetAnew(key, v, deadline, eventRestore)
	c.DB.SetUsage(key, opts.usage)
	return c.OK()
}

// restoreDemand marks the RESTORE of a stream, or of a hash with deadlines. A payload starts with its record type.
func restoreDemand(_ command.Caller, args [][]byte, d *command.Demand) {
	const firstStream, secondStream, lastPlainType = 15, 19, 20
	if p := args[3]; len(p) > 0 && (p[0] == firstStream || p[0] == secondStream || p[0] > lastPlainType) {
		d.Flags |= command.Newer
	}
}

// dropDueFields reports whether v is a hash that had any.
func dropDueFields(v *value.Value, now int64) (dropped bool) {
	if v.Type != value.TypeHash || !v.Hash().HasDeadlines() {
		return false
	}
	live := v.Hash().Live(now)
	if dropped = live.Hash().Len() < v.Hash().Len(); dropped {
		*v = live.Clone()
	}
	return dropped
}

func restoreDeadline(c *command.Call, arg []byte, absolute bool) (int64, error) {
	ms, err := command.ParseInt(arg)
	switch {
	case err != nil || ms == 0:
		return keyspace.NoDeadline, err
	case ms < 0:
		return 0, command.Errorf("Invalid TTL value, must be >= 0")
	case absolute:
		return ms, nil
	default:
		return c.Deadline(ms, command.InMilliseconds)
	}
}

// restoreAsDelete is Call.DeleteInstead, except that Redis counts this delete as a
// replacement and not as an expiry when it chooses the command.
func restoreAsDelete(c *command.Call, key []byte) {
	if c.DB.Delete(key, command.EventDel) {
		c.DeleteEffect(key)
	}
}

func restoreError(err error) error {
	switch {
	case errors.Is(err, rdb.ErrPayload):
		return command.Errorf("DUMP payload version or checksum are wrong")
	case errors.Is(err, rdb.ErrUnsupported):
		return command.Lacked(command.Errorf("Bad data format: %v", errors.Unwrap(err)))
	default:
		return command.Errorf("Bad data format")
	}
}
