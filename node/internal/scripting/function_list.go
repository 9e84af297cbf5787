package scripting

import (
	"slices"

	"ebb/internal/glob"
	"ebb/internal/resp"
	"ebb/node/internal/command"
	"ebb/node/internal/script"
	"ebb/node/internal/session"
)

// FUNCTION LIST [LIBRARYNAME pattern] [WITHCODE]
func functionList(c *session.Call) error {
	libraries := c.Engine.Libraries().All()
	var withCode, filtered bool
	for args := c.Args[2:]; len(args) > 0; args = args[1:] {
		switch {
		case command.Is(args[0], "withcode") && !withCode:
			withCode = true
		case !command.Is(args[0], "libraryname") || filtered:
			return command.Errorf("Unknown argument %s", args[0])
		case len(args) == 1:
			return command.Errorf("library name argument was not given")
		default:
			filtered, args = true, args[1:]
			libraries = slices.DeleteFunc(libraries, func(l *script.Library) bool { return !glob.MatchFold(args[0], []byte(l.Name)) })
		}
	}
	c.Reply.Array(len(libraries))
	for _, library := range libraries {
		describeLibrary(c.Reply, library, withCode)
	}
	return nil
}

func describeLibrary(w *resp.Writer, library *script.Library, withCode bool) {
	if withCode {
		w.Map(4)
	} else {
		w.Map(3)
	}
	w.BulkString("library_name")
	w.BulkString(library.Name)
	w.BulkString("engine")
	w.BulkString("LUA")
	w.BulkString("functions")
	w.Array(len(library.Functions))
	for _, f := range library.Functions {
		describeFunction(w, f)
	}
	if withCode {
		w.BulkString("library_code")
		w.Bulk(library.Code)
	}
}

func describeFunction(w *resp.Writer, f *script.Function) {
	w.Map(3)
	w.BulkString("name")
	w.BulkString(f.Name)
	w.BulkString("description")
	if f.Description == nil {
		w.Null()
	} else {
		w.BulkString(*f.Description)
	}
	w.BulkString("flags")
	flags := f.Flags.Names()
	w.Set(len(flags))
	for _, flag := range flags {
		w.Simple(flag)
	}
}

// FUNCTION STATS
func (s *Scripts) functionStats(c *session.Call) error {
	w, running := c.Reply, s.running.Load()
	if running != nil && running.kind != functionKind {
		return running.kind.busy
	}
	w.Map(2)
	w.BulkString("running_script")
	if running == nil {
		w.Null()
	} else {
		running.describe(w)
	}
	libraries, functions, _ := c.Engine.Libraries().Size()
	w.BulkString("engines")
	w.Map(1)
	w.BulkString("LUA")
	w.Map(2)
	w.BulkString("libraries_count")
	w.Int(int64(libraries))
	w.BulkString("functions_count")
	w.Int(int64(functions))
	return nil
}

// describe must hold every shard, so that the function cannot end and let go of its arguments.
func (r *scriptRun) describe(w *resp.Writer) {
	w.Map(3)
	w.BulkString("name")
	w.BulkString(r.name)
	w.BulkString("command")
	w.Array(len(r.call.Args))
	for _, arg := range r.call.Args {
		w.Bulk(arg)
	}
	w.BulkString("duration_ms")
	w.Int(r.call.Engine.Clock.Since(r.started).Milliseconds())
}
