package local

import (
	"context"
	"errors"
	"os"
	"slices"

	"ebb/internal/process"
)

// Server runs a member as a child process, as often as it is started.
type Server struct {
	Member
	// Process is the latest run. It is nil until the first.
	*process.Process
	// Command is the program and its arguments, for the next run.
	Command []string
	// Env holds NAME=value pairs to add to its environment.
	Env []string
	// LogPath, if set, is a file that the output of every run is appended to.
	LogPath string
}

// NewServer prepares to run a member. The program is the ebb binary, after any
// words that run it, such as "nsenter" and its flags.
func NewServer(m Member, program ...string) *Server {
	return &Server{Member: m, Command: slices.Concat(program, []string{"server"}, m.Directives())}
}

// Set adds flags to the command, which override those that it has.
func (s *Server) Set(directives ...string) { s.Command = append(s.Command, directives...) }

// Start runs the server, and waits until it has loaded its data. The context
// bounds only that wait.
func (s *Server) Start(ctx context.Context) error { return s.run(ctx, s.Addr) }

// Launch is Start without the wait, so that several servers can load side by side.
func (s *Server) Launch() error { return s.run(context.Background(), "") }

func (s *Server) run(ctx context.Context, awaited string) error {
	if err := os.MkdirAll(s.Dir, 0o755); err != nil {
		return err
	}
	opts := process.Options{Path: s.Command[0], Args: s.Command[1:], Env: s.Env, Addr: awaited}
	closeLog := func() {}
	if s.LogPath != "" {
		log, err := os.OpenFile(s.LogPath, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
		if err != nil {
			return err
		}
		opts.Output, closeLog = log, func() { _ = log.Close() } // Nothing is buffered.
	}
	child, err := process.Start(ctx, opts)
	if err != nil {
		closeLog()
		return err
	}
	s.Process = child
	go func() {
		<-child.Done()
		closeLog()
	}()
	return nil
}

// Running reports whether the server has been started and has not exited.
func (s *Server) Running() bool { return s.Process != nil && !s.Exited() }

// Kill ends the server as a crash would, if it is running, and waits until it is gone.
func (s *Server) Kill() {
	if s.Process != nil {
		s.Process.Kill()
	}
}

// Wipe kills the server and empties its directory.
func (s *Server) Wipe() error {
	s.Kill()
	return errors.Join(os.RemoveAll(s.Dir), os.Mkdir(s.Dir, 0o700))
}
