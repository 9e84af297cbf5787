package standin

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"

	"mvdan.cc/sh/v3/expand"
	"mvdan.cc/sh/v3/interp"
	"mvdan.cc/sh/v3/syntax"
)

// A Program runs to its end, and returns its exit status.
type Program func(args []string, streams Streams) int

// Shell is "sh -c script [name [argument ...]]", with -e if wanted.
//
// It runs the servers inside this process, so that a container's stop signal
// reaches them and they store their data. Other programs are found on PATH.
func Shell(args []string, streams Streams, servers map[string]Program) int {
	var options string
	for ; len(args) > 0 && strings.HasPrefix(args[0], "-"); args = args[1:] {
		options += args[0][1:]
	}
	if !strings.Contains(options, "c") || len(args) == 0 {
		return streams.fail("sh", 2, errors.New("this is Ebb's stand-in, which only runs: sh -c script"))
	}
	script, err := syntax.NewParser().Parse(strings.NewReader(args[0]), "")
	if err != nil {
		return streams.fail("sh", 2, err)
	}
	params := append([]string{"--"}, args[min(2, len(args)):]...)
	if options = strings.ReplaceAll(options, "c", ""); options != "" {
		params = append([]string{"-" + options}, params...)
	}
	shell, err := interp.New(interp.StdIO(streams.In, streams.Out, streams.Err), interp.Params(params...), interp.ExecHandlers(inProcess(servers)))
	if err == nil {
		err = shell.Run(context.Background(), script)
	}
	if status, exited := errors.AsType[interp.ExitStatus](err); exited || err == nil {
		return int(status)
	}
	return streams.fail("sh", 2, err)
}

func inProcess(servers map[string]Program) func(interp.ExecHandlerFunc) interp.ExecHandlerFunc {
	return func(next interp.ExecHandlerFunc) interp.ExecHandlerFunc {
		return func(ctx context.Context, args []string) error {
			run := servers[filepath.Base(args[0])]
			if run == nil {
				return next(ctx, args)
			}
			shell := interp.HandlerCtx(ctx)
			if err := export(shell.Env); err != nil {
				return err
			}
			if status := run(args[1:], Streams{shell.Stdin, shell.Stdout, shell.Stderr}); status != 0 {
				return interp.ExitStatus(status)
			}
			return nil
		}
	}
}

// export gives this process the environment that a child of the shell would have.
func export(env expand.Environ) (err error) {
	os.Clearenv()
	for name := range env.Each {
		if variable := env.Get(name); variable.Exported && variable.IsSet() {
			err = errors.Join(err, os.Setenv(name, variable.String()))
		}
	}
	return err
}
