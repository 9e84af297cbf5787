package migrate

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"ebb/internal/health"
	"ebb/internal/importing"
	"ebb/internal/resp"
	"ebb/replication/group"
)

// target is the group. It finds the master, and finds the next one after a failover.
type target struct {
	client   health.Client
	members  []string
	patience time.Duration

	// conn is to the master that status names, or nil.
	conn   *resp.Client
	status health.Status
	// state is the import's, as last read or written.
	state importing.State
}

const (
	// surveyTimeout is how long a member has to describe its group.
	surveyTimeout = 2 * time.Second
	// masterDelay is the time between searches for a master.
	masterDelay = 25 * time.Millisecond
	// pieceBytes is the least that proto-max-bulk-len can be.
	pieceBytes = 1 << 20
)

// do sends the master a command that is safe to repeat, until a master answers it.
func (t *target) do(ctx context.Context, args ...string) (resp.Reply, error) {
	for began := time.Now(); ; time.Sleep(masterDelay) {
		reply, err := t.try(ctx, args)
		switch code := errorCode(err); {
		case err == nil:
			return reply, nil
		case code == "CONFLICT":
			return reply, err
		case ctx.Err() != nil:
			return reply, fmt.Errorf("wait for the group: %w", ctx.Err())
		case code != "" && !slices.Contains([]string{"READONLY", "MASTERDOWN", "LOADING", "BUSY", "MISCONF", "NOREPLICAS"}, code):
			return reply, fatalf("the group answered: %w", err)
		case t.status.Name == "":
			return reply, fatal{err} // it has never answered, so the addresses may be wrong
		case time.Since(began) > t.patience:
			return reply, fatalf("the group has not taken a command of %s for %s: %w", size(commandBytes(args)), t.patience, err)
		}
		t.hangUp()
	}
}

func commandBytes(args []string) (n int64) {
	for _, arg := range args {
		n += int64(len(arg))
	}
	return n
}

// errorCode returns the first word of an error reply, and "" for any other error.
func errorCode(err error) string {
	refusal, _ := errors.AsType[resp.ServerError](err)
	code, _, _ := strings.Cut(string(refusal), " ")
	return code
}

func (t *target) try(ctx context.Context, args []string) (resp.Reply, error) {
	if t.conn == nil {
		if err := t.findMaster(); err != nil {
			return resp.Reply{}, err
		}
	}
	// A long value takes time to send, to apply and to replicate.
	const slowestBytesPerSecond = 4 << 20
	conn := t.conn
	conn.Timeout = t.client.Timeout + time.Duration(commandBytes(args)/slowestBytesPerSecond)*time.Second
	stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
	reply, err := conn.Do(args...)
	if !stop() || err != nil {
		t.hangUp()
	}
	if err != nil {
		return reply, err
	}
	return reply, reply.Err()
}

func (t *target) findMaster() error {
	surveyor := t.client
	surveyor.Timeout = surveyTimeout
	status, err := surveyor.Survey(t.members)
	if err != nil {
		return err
	}
	if t.status = status; status.Master == nil {
		return fmt.Errorf("the group has no master: %s", status.Obstacle)
	}
	for _, m := range status.Members {
		if addr := t.addressOf(m); !slices.Contains(t.members, addr) {
			t.members = append(slices.Clip(t.members), addr)
		}
	}
	t.conn, err = t.client.Connect(status.MasterAddr())
	return err
}

// addressOf returns a member's address on the side of the network that this command is on.
func (t *target) addressOf(m group.Member) string {
	if external := m.Addresses.ExternalClient; external != "" && health.WithPort(t.status.Addr) == t.status.Self().Addresses.ExternalClient {
		return external
	}
	return m.Addresses.Client
}

// has reports whether addr is a member's.
func (t *target) has(addr string) bool {
	return addr != "" && slices.ContainsFunc(t.status.Members, func(m group.Member) bool {
		return m.Addresses.Client == addr || m.Addresses.ExternalClient == addr
	})
}

func (t *target) hangUp() {
	if t.conn != nil {
		_ = t.conn.Close()
		t.conn = nil
	}
}

func (t *target) readState(ctx context.Context) error {
	reply, err := t.do(ctx, "EBB", "IMPORT", "STATE")
	if errorCode(err) == "ERR" {
		return fatalf("the group's master may run an older version of Ebb, which cannot import: %w", err)
	}
	if t.state = (importing.State{}); err == nil && reply.Kind != resp.Null {
		t.state, err = importing.Parse([]byte(reply.Text))
	}
	return err
}

func (t *target) step(ctx context.Context, next importing.State, commands []byte) error {
	args := []string{"EBB", "IMPORT", "STEP", next.String()}
	for piece := range slices.Chunk(commands, pieceBytes) {
		args = append(args, string(piece))
	}
	_, err := t.do(ctx, args...)
	if err == nil {
		t.state = next
	}
	return err
}

func (t *target) info(ctx context.Context, sections ...string) (resp.Info, error) {
	reply, err := t.do(ctx, append([]string{"INFO"}, sections...)...)
	return resp.ParseInfo(reply.Text), err
}
