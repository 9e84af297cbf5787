package bench

import (
	"bufio"
	"bytes"
	"fmt"
	"net"
	"time"

	"ebb/internal/resp"
)

// randomInt is what redis-benchmark, and a pattern, replace with as many digits.
const randomInt = "__rand_int__"

// A pattern is an encoded command with a number to be filled in.
type pattern struct {
	encoded []byte
	at      int
}

// newPattern takes a command that holds randomInt at most once.
func newPattern(command ...string) pattern {
	encoded := resp.AppendCommand(nil, command...)
	return pattern{encoded, bytes.Index(encoded, []byte(randomInt))}
}

// append adds the command for the number n to dst.
func (p pattern) append(dst []byte, n int) []byte {
	start := len(dst)
	dst = append(dst, p.encoded...)
	if p.at >= 0 {
		digits := dst[start+p.at:][:len(randomInt)]
		for i := len(digits) - 1; i >= 0; i, n = i-1, n/10 {
			digits[i] = '0' + byte(n%10)
		}
	}
	return dst
}

// A pipe is a client for commands whose replies only need to be counted. It allocates
// nothing for a command, so that the server and not the harness sets the pace.
type pipe struct {
	conn net.Conn
	in   *bufio.Reader
	// out holds the commands for the next flush.
	out []byte
}

func (t *trial) dialPipe() (*pipe, error) {
	conn, err := net.DialTimeout("tcp", t.server.Addr, replyTimeout)
	if err != nil {
		return nil, err
	}
	return &pipe{conn: conn, in: bufio.NewReader(conn)}, nil
}

func (p *pipe) close() { _ = p.conn.Close() }

func (p *pipe) flush() error {
	if err := p.conn.SetDeadline(time.Now().Add(replyTimeout)); err != nil {
		return err
	}
	_, err := p.conn.Write(p.out)
	p.out = p.out[:0]
	return err
}

// receive reads and drops n replies, and fails on an error or a null.
func (p *pipe) receive(n int) error {
	for ; n > 0; n-- {
		line, err := p.in.ReadSlice('\n')
		if err != nil {
			return err
		}
		if line[0] == '+' || line[0] == ':' {
			continue
		}
		switch size, ok := resp.ParseInt(bytes.TrimSpace(line[1:])); {
		case ok && size >= 0 && line[0] == '*':
			n += int(size)
		case ok && size >= 0 && line[0] == '$':
			if _, err := p.in.Discard(int(size) + len("\r\n")); err != nil {
				return err
			}
		default:
			return fmt.Errorf("the server replied %.200q", bytes.TrimSpace(line))
		}
	}
	return nil
}

// exchange flushes n commands and reads their replies.
func (p *pipe) exchange(n int) error {
	if err := p.flush(); err != nil {
		return err
	}
	return p.receive(n)
}

// fillBatch is large enough that system calls cost a preload next to nothing.
const fillBatch = 1000

// fill sends the commands numbered from start up to end. It sends each batch
// before it reads the replies to the last, so the server never waits for it.
func (t *trial) fill(start, end, batch int, command func(dst []byte, i int) []byte) error {
	p, err := t.dialPipe()
	if err != nil {
		return err
	}
	defer p.close()
	unanswered := 0
	for ; start < end; start += batch {
		n := min(batch, end-start)
		for i := range n {
			p.out = command(p.out, start+i)
		}
		if err := p.exchange(unanswered); err != nil {
			return fmt.Errorf("preload: %w", err)
		}
		unanswered = n
	}
	return p.receive(unanswered)
}
