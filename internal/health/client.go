package health

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"ebb/internal/resp"
)

// Client says how to reach nodes. It makes a connection for each question.
type Client struct {
	// Timeout bounds each step.
	Timeout time.Duration
	// It logs in if either of these is set. No User means the default one.
	User, Password string
	// TLS is nil for plain TCP.
	TLS *tls.Config
}

// Ask sends one command. An error reply is returned as an error. An address
// without a port means 6379.
func (c Client) Ask(addr string, command ...string) (resp.Reply, error) {
	addr = WithPort(addr)
	conn, err := c.Connect(addr)
	if err != nil {
		return resp.Reply{}, err
	}
	defer conn.Close()
	reply, err := conn.Do(command...)
	if err == nil {
		err = reply.Err()
	}
	if err != nil {
		return resp.Reply{}, fmt.Errorf("%s at %s: %w", strings.Join(command, " "), addr, err)
	}
	return reply, nil
}

// Connect returns a connection that has logged in.
func (c Client) Connect(addr string) (*resp.Client, error) {
	conn, err := c.dial(WithPort(addr))
	if err != nil {
		return nil, err
	}
	if err := c.logIn(conn); err != nil {
		_ = conn.Close()
		return nil, fmt.Errorf("log in at %s: %w", addr, err)
	}
	return conn, nil
}

// Denied reports whether a node refused a question for want of the right password.
func Denied(err error) bool {
	refusal, _ := errors.AsType[resp.ServerError](err)
	code, _, _ := strings.Cut(string(refusal), " ")
	return code == "NOAUTH" || code == "WRONGPASS"
}

func (c Client) dial(addr string) (*resp.Client, error) {
	if c.TLS == nil {
		return resp.Dial(addr, c.Timeout)
	}
	dialer := tls.Dialer{NetDialer: &net.Dialer{Timeout: c.Timeout}, Config: c.TLS}
	socket, err := dialer.DialContext(context.Background(), "tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("connect to %s with TLS: %w", addr, err)
	}
	conn := resp.NewClient(socket)
	conn.Timeout = c.Timeout
	return conn, nil
}

func (c Client) logIn(conn *resp.Client) error {
	if c.User == "" && c.Password == "" {
		return nil
	}
	// With a name, AUTH also succeeds on a node that needs no password.
	user := cmp.Or(c.User, "default")
	reply, err := conn.Do("AUTH", user, c.Password)
	if err == nil && reply.Err() != nil {
		return fmt.Errorf("user %s: %w", user, resp.ServerError(resp.WithoutArgs(reply.Text)))
	}
	return err
}
