// Package gatewaytest has clients with no retry logic, which check every reply, for
// tests of a gateway. Each belongs to one goroutine.
package gatewaytest

import (
	"errors"
	"fmt"
	"strconv"
	"time"

	"ebb/internal/resp"
)

// ErrMiscount means that a command ran twice, or not at all, or out of order.
var ErrMiscount = errors.New("wrong count")

// Counter increments a key that nobody else writes, and so knows each reply in advance.
type Counter struct {
	// Count is the key's value, and LongestPause the longest that a step has taken.
	Count        int64
	LongestPause time.Duration

	conn  *resp.Client
	key   string
	style func(*Counter)
	sha   string
	// expected are the replies that the step awaits.
	expected []string
}

// styles are the ways to increment. Each sends one step's commands.
var styles = []func(*Counter){
	func(c *Counter) { c.send(c.next(), "INCR", c.key) },
	func(c *Counter) { // a read must not run again after the writes behind it
		for range 8 {
			c.send(fmt.Sprintf("%q", strconv.FormatInt(c.Count, 10)), "GET", c.key)
			c.send(c.next(), "INCR", c.key)
		}
	},
	func(c *Counter) {
		c.send("OK", "MULTI")
		c.send("QUEUED", "INCR", c.key)
		c.send("QUEUED", "INCR", c.key)
		c.send("1) "+c.next()+"\n2) "+c.next(), "EXEC")
	},
	func(c *Counter) { c.send(c.next(), "EVALSHA", c.sha, "1", c.key) },
	func(c *Counter) { // errors, and writes that change nothing, between writes
		c.send(c.next(), "INCR", c.key)
		c.send("(integer) 0", "SETNX", c.key, "other")
		c.send("(error) WRONGTYPE Operation against a key holding the wrong kind of value", "LPUSH", c.key, "x")
		c.next()
		c.send("(error) ERR after a write", "EVAL", "redis.call('INCR', KEYS[1]) return redis.error_reply('ERR after a write')", "1", c.key)
	},
	func(c *Counter) {
		c.conn.Send("CLIENT", "REPLY", "SKIP")
		c.conn.Send("INCR", c.key)
		c.next()
		c.send(c.next(), "INCR", c.key)
	},
	func(c *Counter) { // the database changes between writes
		c.send("OK", "SELECT", "2")
		c.send("OK", "SET", c.key, "elsewhere")
		c.send("OK", "SELECT", "1")
		c.send(c.next(), "INCR", c.key)
	},
	func(c *Counter) { // a read alone may go to a replica
		c.send(c.next(), "INCR", c.key)
		c.expected = append(c.expected, thenRead)
	},
}

// thenRead stands among the expected replies for a read that is sent after them.
const thenRead = ""

// NewCounter returns the nth of a number of counters, which differ in style.
func NewCounter(conn *resp.Client, n int) (*Counter, error) {
	c := &Counter{conn: conn, key: "counter:" + strconv.Itoa(n), style: styles[n%len(styles)]}
	script, err := conn.Do("SCRIPT", "LOAD", "return redis.call('INCR', KEYS[1])")
	if c.sha = script.Text; err != nil {
		return nil, err
	}
	c.send("OK", "SELECT", "1")
	c.send("OK", "SET", c.key, "0")
	return c, c.receive()
}

// Step increments the key a few times.
func (c *Counter) Step() error {
	began := time.Now()
	c.style(c)
	err := c.receive()
	c.LongestPause = max(c.LongestPause, time.Since(began))
	return err
}

// Check reads the key.
func (c *Counter) Check() error {
	c.expected = append(c.expected, thenRead)
	return c.receive()
}

func (c *Counter) next() string {
	c.Count++
	return "(integer) " + strconv.FormatInt(c.Count, 10)
}

func (c *Counter) send(want string, command ...string) {
	c.conn.Send(command...)
	c.expected = append(c.expected, want)
}

func (c *Counter) receive() error {
	expected := c.expected
	c.expected = nil
	for _, want := range expected {
		if want == thenRead {
			want = fmt.Sprintf("%q", strconv.FormatInt(c.Count, 10))
			c.conn.Send("GET", c.key)
		}
		if err := c.conn.Flush(); err != nil {
			return fmt.Errorf("%s: %w", c.key, err)
		}
		switch reply, err := c.conn.Receive(); {
		case err != nil:
			return fmt.Errorf("%s, awaiting %s: %w", c.key, want, err)
		case reply.String() == want:
		case reply.Err() != nil:
			return fmt.Errorf("%s: %w", c.key, reply.Err())
		default:
			return fmt.Errorf("%s: %w: got %s, want %s", c.key, ErrMiscount, reply, want)
		}
	}
	return nil
}
