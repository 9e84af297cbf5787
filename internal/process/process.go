// Package process runs servers as child processes.
//
// A child is only ever signalled through its own handle. On Linux it is also
// killed when its parent dies, so a crashed test leaves nothing running.
// A Process is safe for concurrent use. Start with Start.
package process

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"ebb/internal/resp"
)

const (
	stopGrace     = time.Minute
	probeInterval = 10 * time.Millisecond
	probeTimeout  = 2 * time.Second
)

// Options says what to run.
type Options struct {
	// Path is the program, looked up in PATH if it has no slash.
	Path string
	Args []string
	// Dir is the working directory. Empty means the parent's.
	Dir string
	// Env holds NAME=value pairs added to the parent's environment.
	Env []string
	// Output, if not nil, receives standard output and standard error.
	Output io.Writer
	// Addr, if not empty, is the host:port at which the child will serve.
	Addr string
}

// Process is a child that was started and may since have exited.
type Process struct {
	cmd    *exec.Cmd
	output tail
	done   chan struct{}
	err    error // Set before done is closed.
}

// Start runs a child and, if opts.Addr is set, waits until it has loaded its data.
// The context bounds only that wait. After an error no child is left running.
func Start(ctx context.Context, opts Options) (*Process, error) {
	if opts.Addr != "" {
		// Otherwise a stranger's answer would be taken for the child's.
		if err := CheckFree(opts.Addr); err != nil {
			return nil, fmt.Errorf("start %s: %w", opts.Path, err)
		}
	}
	p := newProcess(opts)
	started := make(chan error)
	go p.run(started)
	if err := <-started; err != nil {
		return nil, fmt.Errorf("start %s: %w", opts.Path, err)
	}
	if opts.Addr == "" {
		return p, nil
	}
	if err := p.awaitStart(ctx, opts.Addr); err != nil {
		p.Kill()
		return nil, fmt.Errorf("start %s: %w; its last output:\n%s", opts.Path, err, p.Output())
	}
	return p, nil
}

func newProcess(opts Options) *Process {
	p := &Process{cmd: exec.Command(opts.Path, opts.Args...), done: make(chan struct{})}
	var output io.Writer = &p.output
	if opts.Output != nil {
		output = io.MultiWriter(output, opts.Output)
	}
	p.cmd.Stdout, p.cmd.Stderr = output, output
	p.cmd.Dir = opts.Dir
	p.cmd.Env = append(slices.DeleteFunc(p.cmd.Environ(), setsUpRedis), opts.Env...)
	p.cmd.SysProcAttr = childAttributes()
	// A grandchild, such as a Redis fork, can hold the output pipe open.
	p.cmd.WaitDelay = 2 * time.Second
	return p
}

func (p *Process) run(started chan<- error) {
	// Linux kills the child when the thread that started it ends, so that
	// thread is kept for as long as the child lives.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()

	err := p.cmd.Start()
	started <- err
	if err != nil {
		return
	}
	if err := p.cmd.Wait(); !errors.Is(err, exec.ErrWaitDelay) {
		p.err = err
	}
	close(p.done)
}

func (p *Process) awaitStart(ctx context.Context, addr string) error {
	for !hasStarted(addr) {
		select {
		case <-p.done:
			return fmt.Errorf("it ended before answering on %s (%s)", addr, p.cmd.ProcessState)
		case <-ctx.Done():
			return fmt.Errorf("no answer on %s: %w", addr, ctx.Err())
		case <-time.After(probeInterval):
		}
	}
	return nil
}

// hasStarted reports whether the server answers and has loaded its data. It asks
// INFO because a PING refused with LOADING would stay in the server's error
// counts. A refusal such as NOAUTH is an answer.
func hasStarted(addr string) bool {
	client, err := resp.Dial(addr, probeTimeout)
	if err != nil {
		return false
	}
	defer client.Close()
	info, err := client.Do("INFO", "persistence")
	return err == nil && resp.ParseInfo(info.Text)["loading"] != "1"
}

// Pid returns the child's process id.
func (p *Process) Pid() int { return p.cmd.Process.Pid }

// Args returns the program and the arguments that the child was started with.
func (p *Process) Args() []string { return p.cmd.Args }

// Output returns the last 64 KiB that the child wrote.
func (p *Process) Output() string { return p.output.String() }

// Done is closed once the child has exited.
func (p *Process) Done() <-chan struct{} { return p.done }

// Exited reports whether Done is closed.
func (p *Process) Exited() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// Wait blocks until the child has exited. It returns nil for exit status 0.
func (p *Process) Wait() error {
	<-p.done
	return p.err
}

// Signal sends sig to the child.
func (p *Process) Signal(sig os.Signal) error { return p.cmd.Process.Signal(sig) }

// Terminate sends SIGTERM, then SIGKILL if the child is still there when ctx
// ends, and returns what Wait does. It may be called more than once.
func (p *Process) Terminate(ctx context.Context) error {
	if err := p.Signal(syscall.SIGTERM); err != nil {
		p.Kill() // Either it has exited already, or the platform has no SIGTERM.
	}
	select {
	case <-p.done:
	case <-ctx.Done():
		p.Kill()
	}
	return p.Wait()
}

// Stop is Terminate within a minute, for a child that has little to store.
func (p *Process) Stop() error {
	ctx, cancel := context.WithTimeout(context.Background(), stopGrace)
	defer cancel()
	return p.Terminate(ctx)
}

// Kill ends the child at once, as a crash would, and waits until it is gone.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill() // Fails only if the child has exited.
	<-p.done
}

// setsUpRedis picks out variables such as REDIS_PASSWORD. In a developer's shell they
// are meant for an application, and must not reach the servers that start here.
func setsUpRedis(variable string) bool {
	return strings.HasPrefix(variable, "REDIS_") || strings.HasPrefix(variable, "VALKEY_")
}
