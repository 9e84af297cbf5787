package lab

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"ebb/internal/resp"
)

// errNotSent marks an error that came before any command could have run.
var errNotSent = errors.New("not sent")

// link is a connection to one address, made when needed and dropped after an error.
type link struct {
	addr    string
	timeout time.Duration
	conn    *resp.Client
}

// exchange pipelines commands, and gives up when the context ends. With an
// error it returns the replies that had come.
func (l *link) exchange(ctx context.Context, commands ...[]string) (replies []resp.Reply, err error) {
	if l.conn == nil {
		conn, err := (&net.Dialer{Timeout: l.timeout}).DialContext(ctx, "tcp", l.addr)
		if err != nil {
			return nil, fmt.Errorf("%w: %w", errNotSent, err)
		}
		l.conn = resp.NewClient(conn)
		l.conn.Timeout = l.timeout
	}
	conn := l.conn
	disarm := context.AfterFunc(ctx, func() { _ = conn.Close() })
	for _, command := range commands {
		conn.Send(command...)
	}
	for err = conn.Flush(); err == nil && len(replies) < len(commands); {
		var reply resp.Reply
		if reply, err = conn.Receive(); err == nil {
			replies = append(replies, reply)
		}
	}
	if !disarm() || err != nil {
		l.close()
	}
	return replies, err
}

// do runs one command. An error reply is an error.
func (l *link) do(ctx context.Context, command ...string) (resp.Reply, error) {
	replies, err := l.exchange(ctx, command)
	if err != nil {
		return resp.Reply{}, err
	}
	return replies[0], replies[0].Err()
}

func (l *link) close() {
	if l.conn != nil {
		_ = l.conn.Close() // Nothing is waiting to be written.
		l.conn = nil
	}
}

func (l *link) info(ctx context.Context, sections ...string) (resp.Info, error) {
	reply, err := l.do(ctx, append([]string{"INFO"}, sections...)...)
	return resp.ParseInfo(reply.Text), err
}
