package testenv

import (
	"context"
	"slices"
	"strconv"
	"testing"

	"ebb/internal/process"
)

// Server is a server process on loopback with a directory of its own.
type Server struct {
	*process.Process
	Addr string
	Port int
	Dir  string
}

// StartRedis runs the redis-server on PATH with no save points and with DEBUG
// enabled. The args are further directives, such as "--appendonly", "yes", and
// override those.
func StartRedis(t testing.TB, args ...string) *Server {
	t.Helper()
	defaults := []string{"--save", "", "--enable-debug-command", "yes", "--repl-diskless-sync-delay", "0"}
	return StartServer(t, Program(t, "redis-server"), slices.Concat(defaults, args)...)
}

// StartServer runs a program that takes redis-server's flags, adding --port and
// --bind after args, and waits until it answers. It runs in Dir, which is thus
// its default "dir". The output is logged if the test fails.
func StartServer(t testing.TB, path string, args ...string) *Server {
	t.Helper()
	port := FreePort(t)
	s := &Server{Addr: process.Loopback(port), Port: port, Dir: t.TempDir()}
	s.Process = Start(t, process.Options{
		Path: path,
		Args: slices.Concat(args, []string{"--port", strconv.Itoa(port), "--bind", "127.0.0.1"}),
		Dir:  s.Dir,
		Addr: s.Addr,
	})
	return s
}

// Start runs a child that is killed when the test ends. Its output is logged
// if the test fails.
func Start(t testing.TB, opts process.Options) *process.Process {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	defer cancel()
	p, err := process.Start(ctx, opts)
	if err != nil {
		t.Fatal(err)
	}
	Adopt(t, p)
	return p
}

// Adopt kills a child when the test ends, and logs its output if the test has failed.
func Adopt(t testing.TB, p *process.Process) {
	t.Cleanup(func() {
		p.Kill()
		if t.Failed() {
			t.Logf("output of %q:\n%s", p.Args(), p.Output())
		}
	})
}
