package resp

import (
	"bufio"
	"net"
	"time"
)

// Client is a blocking connection to a server, for tools and tests. One
// goroutine may Send and Flush while another Receives, and any may Close. After
// an error the stream is out of step, and the client is good only for closing.
type Client struct {
	// Timeout bounds each Flush and each Receive. While it is 0 the client
	// leaves the connection's deadlines alone.
	Timeout time.Duration

	conn net.Conn
	in   *bufio.Reader
	out  []byte
}

// Dial connects to a TCP address. The timeout bounds the attempt and becomes the
// client's Timeout.
func Dial(addr string, timeout time.Duration) (*Client, error) {
	conn, err := net.DialTimeout("tcp", addr, timeout)
	if err != nil {
		return nil, err
	}
	c := NewClient(conn)
	c.Timeout = timeout
	return c, nil
}

// NewClient returns a client that speaks over conn, with no Timeout.
func NewClient(conn net.Conn) *Client {
	return &Client{conn: conn, in: bufio.NewReader(conn)}
}

// Do sends a command and returns the next reply. An error reply is not an error
// here: see Reply.Err.
func (c *Client) Do(args ...string) (Reply, error) {
	c.Send(args...)
	if err := c.Flush(); err != nil {
		return Reply{}, err
	}
	return c.Receive()
}

// Send queues a command in memory until the next Flush.
func (c *Client) Send(args ...string) { c.out = AppendCommand(c.out, args...) }

// Flush writes the queued commands.
func (c *Client) Flush() error {
	if len(c.out) == 0 {
		return nil
	}
	return c.timed(c.conn.SetWriteDeadline, func() error {
		_, err := c.conn.Write(c.out)
		c.out = c.out[:0]
		return err
	})
}

// Receive reads the next reply or push. It does not Flush.
func (c *Client) Receive() (reply Reply, err error) {
	err = c.timed(c.conn.SetReadDeadline, func() error {
		reply, err = ReadReply(c.in)
		return err
	})
	return reply, err
}

// Conn returns the underlying connection.
func (c *Client) Conn() net.Conn { return c.conn }

// Close closes the connection.
func (c *Client) Close() error { return c.conn.Close() }

// timed runs an operation under Timeout, and leaves no deadline behind.
func (c *Client) timed(setDeadline func(time.Time) error, operation func() error) error {
	if c.Timeout > 0 {
		// Setting a deadline fails only on a closed connection, which the
		// operation reports better.
		_ = setDeadline(time.Now().Add(c.Timeout))
		defer func() { _ = setDeadline(time.Time{}) }()
	}
	return operation()
}
