package keys

import (
	"runtime/debug"

	"ebb/node/internal/command"
)

var memoryCommands = []command.Spec{
	{Name: "memory", Arity: -2, Subcommands: []command.Spec{
		{Name: "usage", Arity: -3, Flags: command.ReadOnly, Keys: subcommandKey, Use: command.Inspects, Run: memoryUsage},
		{Name: "purge", Arity: 2, Run: memoryPurge},
		{Name: "stats", Arity: 2, Flags: command.Unsupported, Run: memoryReport},
		{Name: "doctor", Arity: 2, Flags: command.Unsupported, Run: memoryReport},
		{Name: "malloc-stats", Arity: 2, Flags: command.Unsupported, Run: memoryReport},
		command.Help("MEMORY",
			command.Usage{"USAGE <key> [SAMPLES <count>]", "Show the bytes that a key and its value take. Every element is counted."},
			command.Usage{"PURGE", "Collect garbage, and return free memory to the operating system."},
			command.Usage{"STATS", memoryReportHelp},
			command.Usage{"DOCTOR", memoryReportHelp},
			command.Usage{"MALLOC-STATS", memoryReportHelp},
		),
	}},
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

const memoryReportHelp = "Not supported. See INFO memory."

// memoryReport refuses the reports that describe Redis's allocator and structures.
func memoryReport(c *command.Call) error {
	return command.Errorf("'%s' is not supported by Ebb; see INFO memory", c.Spec.FullName)
}
