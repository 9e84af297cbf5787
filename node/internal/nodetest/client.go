package nodetest

import (
	"strconv"
	"testing"

	"ebb/internal/resp"
	"ebb/internal/testenv"
)

// Client is a connection that fails its test on an I/O error. To pipeline, or
// to see such an error, use the methods of the embedded resp.Client.
type Client struct {
	*resp.Client
	t testing.TB
}

// Dial connects to any server that speaks RESP, until the test ends.
func Dial(t testing.TB, addr string) *Client {
	t.Helper()
	conn, err := resp.Dial(addr, testenv.Patience)
	if err != nil {
		t.Fatal(err)
	}
	c := &Client{Client: conn, t: t}
	t.Cleanup(c.Hangup)
	return c
}

// Hangup closes the connection, if it is still open.
func (c *Client) Hangup() { _ = c.Close() }

// Do sends a command and returns the next reply, which may be an error reply.
func (c *Client) Do(args ...string) resp.Reply {
	c.t.Helper()
	c.Post(args...)
	return c.Next()
}

// Post sends a command without waiting for its reply.
func (c *Client) Post(args ...string) {
	c.t.Helper()
	c.Send(args...)
	if err := c.Flush(); err != nil {
		c.t.Fatalf("send %.80q: %v", args, err)
	}
}

// Next waits for the next reply or push.
func (c *Client) Next() resp.Reply {
	c.t.Helper()
	reply, err := c.Receive()
	if err != nil {
		c.t.Fatalf("read a reply: %v", err)
	}
	return reply
}

// Expect sends a command and compares its reply with what redis-cli would
// print, such as `OK`, `"text"`, `(integer) 1`, `(nil)` or `(error) ERR ...`.
func (c *Client) Expect(want string, args ...string) {
	c.t.Helper()
	if got := c.Do(args...).String(); got != want {
		c.t.Errorf("%.80q\n got: %s\nwant: %s", args, got, want)
	}
}

// Info returns a field of INFO EVERYTHING, or "" if there is no such field.
func (c *Client) Info(field string) string {
	c.t.Helper()
	reply := c.Do("INFO", "everything")
	if err := reply.Err(); err != nil {
		c.t.Fatalf("INFO: %v", err)
	}
	return resp.ParseInfo(reply.Text)[field]
}

// InfoInt returns a field of INFO that must be an integer.
func (c *Client) InfoInt(field string) int64 {
	c.t.Helper()
	n, err := strconv.ParseInt(c.Info(field), 10, 64)
	if err != nil {
		c.t.Fatalf("INFO field %s: %v", field, err)
	}
	return n
}

// Offset returns how much of the stream the server has written or applied.
func (c *Client) Offset() int64 {
	c.t.Helper()
	role := c.Do("ROLE").Elems
	if role[0].Text == "master" {
		return role[1].Int
	}
	return role[4].Int
}

// Linked reports whether the server is a replica whose link is up.
func (c *Client) Linked() bool {
	c.t.Helper()
	role := c.Do("ROLE").Elems
	return role[0].Text == "slave" && role[3].Text == "connected"
}
