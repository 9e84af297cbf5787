package command

import (
	"math"
	"time"

	"ebb/internal/resp"
	"ebb/keyspace/value"
)

// Blocked is the error by which a handler asks to wait. The command is run
// again, with the same Args, each time that one of Keys changes and holds Type.
type Blocked struct {
	Keys [][]byte
	Type value.Type
	// Timeout is zero for no limit.
	Timeout time.Duration

	// Args, if set, are what the command is run again with. Only the first request's count.
	Args [][]byte
	// NeedsKeys has the command run again also when a key is lost or changes its type.
	NeedsKeys bool
	// Recheck, if set, has it run again after that long, whatever its keys do.
	Recheck time.Duration
}

func (*Blocked) Error() string { return "the command is blocked" }

// Block makes the command wait until one of keys holds type t, and then run
// again. The handler must return its result. Where it may not wait, and after a
// timeout, the reply is a null array.
func (c *Call) Block(keys [][]byte, t value.Type, timeout time.Duration) error {
	if !c.MayWait {
		c.Reply.NullArray()
		return nil
	}
	return &Blocked{Keys: keys, Type: t, Timeout: timeout}
}

// ParseTimeoutSeconds parses the timeout of a blocking command. Zero is for ever.
func (c *Call) ParseTimeoutSeconds(arg []byte) (time.Duration, error) {
	long, ok := ParseLongDouble(arg)
	if !ok {
		return 0, Errorf("timeout is not a float or out of range")
	}
	seconds, _ := long.Float64()
	ms := math.Ceil(seconds * 1000)
	if ms >= math.MaxInt64 {
		return 0, errTimeoutRange
	}
	return c.timeoutOf(int64(max(ms, -1)))
}

// ParseTimeoutMs is ParseTimeoutSeconds for whole milliseconds.
func (c *Call) ParseTimeoutMs(arg []byte) (time.Duration, error) {
	ms, ok := resp.ParseInt(arg)
	if !ok {
		return 0, Errorf("timeout is not an integer or out of range")
	}
	return c.timeoutOf(ms)
}

const errTimeoutRange Error = "ERR timeout is out of range"

func (c *Call) timeoutOf(ms int64) (time.Duration, error) {
	switch {
	case ms < 0:
		return 0, Errorf("timeout is negative")
	case ms > math.MaxInt64-c.Now():
		return 0, errTimeoutRange
	}
	// A Duration holds 292 years, which is as good as any longer time.
	return time.Duration(min(ms, math.MaxInt64/int64(time.Millisecond))) * time.Millisecond, nil
}
