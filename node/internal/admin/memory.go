package admin

import (
	"fmt"
	"runtime/debug"
	"strings"

	"ebb/node/internal/command"
	"ebb/node/internal/report"
	"ebb/node/internal/session"
)

func (a *Admin) memoryCommands() []command.Spec {
	return []command.Spec{{Name: "memory", Arity: -2, Subcommands: []command.Spec{
		{Name: "usage", Arity: -3, Flags: command.ReadOnly, Keys: command.KeySpec{First: 2, Last: 2, Step: 1}, Use: command.Inspects, Run: memoryUsage},
		{Name: "purge", Arity: 2, Run: memoryPurge},
		{Name: "stats", Arity: 2, Flags: command.AllShards, Run: session.Handler(a.memoryStats)},
		{Name: "doctor", Arity: 2, Flags: command.AllShards, Run: session.Handler(a.memoryDoctor)},
		{Name: "malloc-stats", Arity: 2, Run: memoryMallocStats},
		command.Help("MEMORY",
			command.Usage{"USAGE <key> [SAMPLES <count>]", "Show the bytes that a key and its value take. Every element is counted."},
			command.Usage{"PURGE", "Collect garbage, and return free memory to the operating system."},
			command.Usage{"STATS", "Show what the memory is used for."},
			command.Usage{"DOCTOR", "Name anything unusual in the use of memory."},
			command.Usage{"MALLOC-STATS", "Say that the allocator has no report."},
		),
	}}}
}

// MEMORY USAGE key [SAMPLES count]
//
// Collections know their size, so the answer is as for SAMPLES 0 at no cost.
func memoryUsage(c *command.Call) error {
	for options := c.Args[3:]; len(options) > 0; options = options[2:] {
		if len(options) < 2 || !command.Is(options[0], "samples") {
			return command.ErrSyntax
		}
		samples, err := command.ParseInt(options[1])
		if err != nil {
			return err
		}
		if samples < 0 {
			return command.ErrSyntax
		}
	}
	size := c.DB.SizeOf(c.Args[2])
	if size == 0 {
		return c.Null()
	}
	return c.Int(size)
}

// MEMORY PURGE
func memoryPurge(c *command.Call) error {
	debug.FreeOSMemory()
	return c.OK()
}

// MEMORY MALLOC-STATS, as Redis answers it without jemalloc
func memoryMallocStats(c *command.Call) error {
	return c.Bulk([]byte("Stats not supported for the current allocator"))
}

// MEMORY STATS gives those of Redis's fields that have a meaning here.
func (a *Admin) memoryStats(c *session.Call) error {
	r := a.report(c.Tx)
	m, mark, fields := r.Memory, c.Reply.Mark(), 0
	name := func(name string) { c.Reply.BulkString(name); fields++ }
	amount := func(field string, n int64) { name(field); c.Reply.Int(n) }
	ratio := func(field string, f float64) { name(field); c.Reply.Double(f) }
	var keys, aof int64
	for _, db := range r.Keyspace {
		keys += int64(db.Keys)
	}
	if r.Persistence.AOF != nil {
		aof = r.Persistence.AOF.Buffered
	}
	amount("peak.allocated", m.Peak)
	amount("total.allocated", m.Used())
	amount("startup.allocated", m.Overhead)
	amount("replication.backlog", m.Replication)
	amount("clients.normal", r.Clients.Bytes)
	amount("aof.buffer", aof)
	amount("lua.caches", int64(m.Scripts.Bytes))
	amount("functions.caches", int64(m.Functions.Bytes))
	amount("overhead.total", m.Used()-m.Dataset)
	amount("keys.count", keys)
	amount("keys.bytes-per-key", m.Dataset/max(keys, 1))
	amount("dataset.bytes", m.Dataset)
	ratio("dataset.percentage", 100*float64(m.Dataset)/float64(m.Used()))
	ratio("peak.percentage", 100*float64(m.Used())/float64(m.Peak))
	amount("allocator-fragmentation.bytes", m.Slack)
	ratio("fragmentation", m.Fragmentation())
	amount("fragmentation.bytes", m.Resident-m.Used())
	c.Reply.InsertMap(mark, fields)
	return nil
}

// MEMORY DOCTOR
func (a *Admin) memoryDoctor(c *session.Call) error {
	const noticeable = 64 << 20 // less than this is mostly the process's own
	r := a.report(c.Tx)
	m := r.Memory
	var findings []string
	note := func(unusual bool, format string, bytes int64) {
		if unusual {
			findings = append(findings, fmt.Sprintf(format, report.HumanSize(bytes)))
		}
	}
	note(m.Max > 0 && m.Dataset > m.Max/10*9, "The data is near maxmemory, which is %s.", m.Max)
	note(m.Peak > noticeable && m.Peak > m.Used()*3/2, "The node once used %s, far more than now. What was freed goes back to the system over time.", m.Peak)
	note(m.Slack > noticeable && m.Slack > m.Dataset/4, "%s of the data's pages hold nothing, and await compaction.", m.Slack)
	note(m.Replication > noticeable && m.Replication > m.Dataset/2, "Replication holds %s. INFO replication shows whether a replica lags.", m.Replication)
	note(r.Clients.Bytes > noticeable, "Clients hold %s. CLIENT LIST shows which, and maxmemory-clients bounds it.", r.Clients.Bytes)
	if len(findings) == 0 {
		findings = []string{"Nothing is unusual in this node's use of memory."}
	}
	c.Reply.Verbatim("txt", strings.Join(findings, "\n")+"\n")
	return nil
}
