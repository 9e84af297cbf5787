package health

import (
	"cmp"
	"fmt"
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
}

// Ask sends one command. An error reply is returned as an error.
func (c Client) Ask(addr string, command ...string) (resp.Reply, error) {
	conn, err := resp.Dial(addr, c.Timeout)
	if err != nil {
		return resp.Reply{}, err
	}
	defer conn.Close()
	if err := c.logIn(conn); err != nil {
		return resp.Reply{}, fmt.Errorf("log in at %s: %w", addr, err)
	}
	reply, err := conn.Do(command...)
	if err == nil {
		err = reply.Err()
	}
	if err != nil {
		return resp.Reply{}, fmt.Errorf("%s at %s: %w", strings.Join(command, " "), addr, err)
	}
	return reply, nil
}

func (c Client) logIn(conn *resp.Client) error {
	if c.User == "" && c.Password == "" {
		return nil
	}
	// With a name, AUTH also succeeds on a node that needs no password.
	user := cmp.Or(c.User, "default")
	reply, err := conn.Do("AUTH", user, c.Password)
	if err == nil && reply.Err() != nil {
		return fmt.Errorf("user %s: %s", user, resp.WithoutArgs(reply.Text))
	}
	return err
}
