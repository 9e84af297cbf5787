package lab

import (
	"context"
	"fmt"
	"strconv"

	"ebb/internal/tools/lab/history"
	"ebb/internal/tools/lab/scenario"
)

// longScript writes a key if the node lets it, and then keeps the node busy for
// ARGV[2] microseconds. It returns 1 if it wrote.
//
// It reads two clocks, because a script sees TIME stand still on Ebb, and INFO's on Redis 7.0.
const longScript = `
local function now()
	local time = redis.call('TIME')
	local info = string.match(redis.call('INFO', 'server'), 'server_time_usec:(%d+)')
	return math.max(time[1] * 1e6 + time[2], tonumber(info))
end
local wrote = redis.pcall('SET', KEYS[1], ARGV[1]).ok
local finish = now() + ARGV[2]
while now() < finish do
	for _ = 1, 1e4 do end
end
return wrote and 1 or 0`

// script runs a long script on a node, and records its write like any other.
// Unless another fault is at work, the script must get its reply.
func (d *director) script(ctx context.Context, step scenario.Step, node int) {
	undisturbed, span, value := len(d.open) == 0, step.Span.At(d.Timeout), d.stormer.unique()
	d.begin(string(step.Verb), node)
	defer d.end(func(f history.Fault) bool { return f.Kind == string(step.Verb) })

	server := link{addr: d.nodes[node].Addr, timeout: span + d.patience()}
	if !undisturbed {
		server.timeout = span + 2*d.Timeout // The reply may wait for a repair, which is a later step.
	}
	defer server.close()
	op := history.Op{Client: d.stormer.id, Node: d.nodes[node].Name, Kind: history.Insert, Key: "unique:" + value, Value: value, Call: d.log.now()}
	reply, err := server.do(ctx, "EVAL", longScript, "1", op.Key, op.Value, strconv.FormatInt(span.Microseconds(), 10))
	op.Return = d.log.now()
	switch {
	case err == nil && reply.Int == 1:
		op.Outcome = history.OK
	case err == nil:
		op.Outcome = history.Failed
	case undisturbed && ctx.Err() == nil:
		d.stall(fmt.Sprintf("%s: %q did not finish: %v", step.Place, step.Text, err))
	}
	d.log.addWrite(node, op)
}
