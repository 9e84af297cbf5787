package bench

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"ebb/internal/process"
	"ebb/internal/resp"
	"ebb/internal/tools/local"
)

// replyTimeout bounds a server's start and each exchange with it.
const replyTimeout = time.Minute

// A trial is a fresh server for one workload to measure.
type trial struct {
	options Options
	pinning pinning
	isEbb   bool
	server  local.Server
	client  *resp.Client

	// start starts a further server like this one, which is closed with it.
	start  func(pinning) (*trial, error)
	others []*trial
	// followers are the replicas whose CPU counts with this server's.
	followers []*trial

	ports *process.Reservation
}

// startTrial starts a server on the pinning's core, if it has one.
func startTrial(ctx context.Context, options Options, cores pinning, server Server) (_ *trial, err error) {
	t := &trial{options: options, pinning: cores, isEbb: server.isEbb}
	t.start = func(cores pinning) (*trial, error) {
		other, err := startTrial(ctx, options, cores, server)
		if err == nil {
			t.others = append(t.others, other)
		}
		return other, err
	}
	defer func() {
		if err != nil {
			_ = t.close() // The failure to start is the one to report.
		}
	}()
	if t.ports, err = process.ReservePorts(2); err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "ebb-bench-")
	if err != nil {
		return nil, err
	}
	port := t.ports.Port
	t.server.Member = local.NewMember(local.Loopback, port, dir)
	t.server.Command = slices.Concat(cores.launcher(), server.commandLine(port, port+1), []string{"--dir", dir})
	if err := t.launch(ctx); err != nil {
		return nil, err
	}
	return t, nil
}

// startBeside starts a further server on the load's core, which it inherits.
func (t *trial) startBeside() (*trial, error) { return t.start(pinning{}) }

// launch starts the server, and connects once it has loaded its data.
func (t *trial) launch(ctx context.Context) error {
	starting, cancel := context.WithTimeout(ctx, replyTimeout)
	defer cancel()
	if err := t.server.Start(starting); err != nil {
		return err
	}
	// Killing the server also ends whichever read or write is waiting for it.
	context.AfterFunc(ctx, t.server.Process.Kill)
	return t.reconnect()
}

func (t *trial) reconnect() (err error) {
	if t.client != nil {
		_ = t.client.Close()
	}
	t.client, err = resp.Dial(t.server.Addr, replyTimeout)
	return err
}

// kill undoes as much of launch as was done.
func (t *trial) kill() {
	if t.client != nil {
		_ = t.client.Close()
	}
	t.server.Kill()
}

// close undoes as much of startTrial as was done.
func (t *trial) close() error {
	t.kill()
	if t.ports != nil {
		t.ports.Release()
	}
	err := os.RemoveAll(t.server.Dir)
	for _, other := range t.others {
		err = errors.Join(err, other.close())
	}
	return err
}

func (t *trial) pid() int { return t.server.Pid() }

// cpuTime returns what the server and its followers have used.
func (t *trial) cpuTime() (total time.Duration, err error) {
	for _, node := range t.nodes() {
		used, nodeErr := cpuTime(node.pid())
		total, err = total+used, errors.Join(err, nodeErr)
	}
	return total, err
}

// shrink leaves the trial a share of the keys, so that it is soon set up.
func (t *trial) shrink() { t.options.Keys = max(t.options.Keys/smallShare, 1) }

// do runs one command, and treats an error reply as an error.
func (t *trial) do(command ...string) (resp.Reply, error) {
	reply, err := t.client.Do(command...)
	if err == nil {
		err = reply.Err()
	}
	if err != nil {
		return resp.Reply{}, fmt.Errorf("%s: %w", command[0], err)
	}
	return reply, nil
}

// pipeline sends command(0) to command(n-1) in batches, and checks each reply.
func (t *trial) pipeline(n int, command func(i int) []string) error {
	const batch = 1000
	for start := 0; start < n; start += batch {
		end := min(start+batch, n)
		for i := start; i < end; i++ {
			t.client.Send(command(i)...)
		}
		if err := exchange(t.client, end-start); err != nil {
			return err
		}
	}
	return nil
}

// exchange flushes the n commands that client has been sent, and checks each reply.
func exchange(client *resp.Client, n int) error {
	if err := client.Flush(); err != nil {
		return err
	}
	for range n {
		reply, err := client.Receive()
		if err != nil {
			return err
		}
		if err := reply.Err(); err != nil {
			return err
		}
	}
	return nil
}

// info returns the fields of one section of INFO.
func (t *trial) info(section string) (resp.Info, error) {
	reply, err := t.do("INFO", section)
	return resp.ParseInfo(reply.Text), err
}

const (
	// randomKey is expanded by redis-benchmark into the name of a preloaded key.
	randomKey      = "key:" + randomInt
	value          = "0123456789abcdef0123456789abcdef"
	longTTLSeconds = "3600"
)

// A lifetime says whether preloaded keys have deadlines.
type lifetime int

const (
	forever lifetime = iota
	withTTL
)

// set returns the command that makes a key with this lifetime.
func (l lifetime) set() pattern {
	if l == forever {
		return newPattern("SET", randomKey, value)
	}
	return newPattern("SET", randomKey, value, "EX", longTTLSeconds)
}

func keyName(i int) string { return fmt.Sprintf("key:%012d", i) }

// preload sets every key that randomKey can become.
func (t *trial) preload(life lifetime) error {
	if err := t.fill(0, t.options.Keys, fillBatch, life.set().append); err != nil {
		return err
	}
	return t.checkKeyCount()
}

// checkKeyCount fails unless the server holds as many keys as were preloaded.
func (t *trial) checkKeyCount() error {
	reply, err := t.do("DBSIZE")
	if err == nil && reply.Int != int64(t.options.Keys) {
		return fmt.Errorf("the server holds %d keys, want %d", reply.Int, t.options.Keys)
	}
	return err
}
