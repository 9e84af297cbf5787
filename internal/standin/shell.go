package standin

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"

	"mvdan.cc/sh/v3/expand"
	"mvdan.cc/sh/v3/interp"
	"mvdan.cc/sh/v3/syntax"

	"ebb/internal/textfile"
)

// A Program runs to its end, and returns its exit status.
type Program func(args []string, streams Streams) int

// Shell is "sh -c script [name [argument ...]]", with the options of "set" if wanted.
//
// It runs the servers inside this process, so that a container's stop signal
// reaches them and they store their data. Other programs are found on PATH.
func Shell(args []string, streams Streams, servers map[string]Program) int {
	options, args, hasScript := cutShellOptions(args)
	if !hasScript || len(args) == 0 {
		return streams.fail("sh", 2, errors.New("this is Ebb's stand-in, which only runs: sh -c script"))
	}
	script, err := syntax.NewParser().Parse(strings.NewReader(args[0]), "")
	if err != nil {
		return streams.fail("sh", 2, err)
	}
	params := slices.Concat(options, []string{"--"}, args[min(2, len(args)):])
	starter := &starter{servers: servers}
	shell, err := interp.New(interp.StdIO(streams.In, streams.Out, streams.Err), interp.Params(params...), interp.ExecHandlers(starter.handler))
	if err == nil {
		err = shell.Run(context.Background(), script)
	}
	if status, exited := errors.AsType[interp.ExitStatus](err); exited || err == nil {
		return int(status)
	}
	return streams.fail("sh", 2, err)
}

// cutShellOptions takes the options from the front of args, and returns them as "set" takes them.
func cutShellOptions(args []string) (options, rest []string, hasScript bool) {
	for len(args) > 0 && strings.HasPrefix(args[0], "-") {
		letters := args[0][1:]
		args = args[1:]
		for _, letter := range letters {
			switch {
			case letter == 'c':
				hasScript = true
			case letter == 'o' && len(args) > 0:
				options, args = append(options, "-o", args[0]), args[1:]
			case letter == 'l', letters == "-": // there is no profile for a login shell to read
			default:
				options = append(options, "-"+string(letter))
			}
		}
	}
	return options, args, hasScript
}

// A starter starts the programs of one script.
type starter struct {
	servers map[string]Program
	// missing names a program that the script called and PATH lacks. No server starts
	// after that: the program may have been meant to give it a password.
	missing atomic.Pointer[string]
}

func (s *starter) handler(next interp.ExecHandlerFunc) interp.ExecHandlerFunc {
	return func(ctx context.Context, args []string) error {
		shell := interp.HandlerCtx(ctx)
		if server := s.servers[filepath.Base(args[0])]; server != nil {
			return s.runHere(server, args, shell)
		}
		if _, err := interp.LookPathDir(shell.Dir, shell.Env, args[0]); err != nil {
			s.missing.Store(&args[0])
		}
		return next(ctx, args)
	}
}

// runHere gives this process what a child of the shell would have, and runs a server in it.
func (s *starter) runHere(server Program, args []string, shell interp.HandlerContext) error {
	defer func(in, out *os.File) { os.Stdin, os.Stdout = in, out }(os.Stdin, os.Stdout)
	if slices.Contains(args, "-") && shell.Stdin != nil {
		// Reading to the end waits for the programs that write the config, which may be missing.
		config, err := readAhead(shell.Stdin)
		if err != nil {
			return err
		}
		defer config.Close()
		os.Stdin = config
	}
	if missing := s.missing.Load(); missing != nil {
		return fmt.Errorf("%s was not started: the script needs %s, which Ebb's image lacks; "+
			"do without it, or use a config file or REDIS_PASSWORD_FILE", args[0], *missing)
	}
	if out, isFile := shell.Stdout.(*os.File); isFile {
		os.Stdout = out
	}
	if err := errors.Join(export(shell.Env), os.Chdir(shell.Dir)); err != nil {
		return err
	}
	if status := server(args[1:], Streams{shell.Stdin, shell.Stdout, shell.Stderr}); status != 0 {
		return interp.ExitStatus(status)
	}
	return nil
}

// readAhead reads a config to its end, and returns a pipe that gives it again.
func readAhead(r io.Reader) (*os.File, error) {
	lines, err := textfile.Lines(r)
	if err != nil {
		return nil, fmt.Errorf("read the config from standard input: %w", err)
	}
	out, in, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	go func() {
		_, _ = in.WriteString(strings.Join(lines, "\n")) // it fails only if nobody wants the rest
		_ = in.Close()
	}()
	return out, nil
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
