package mesh

import (
	"bufio"
	"io"
	"net"
	"sync/atomic"
	"time"
)

const (
	messageService = "messages"
	// MaxMessage bounds one message, which is a line.
	MaxMessage = 64 << 10
	// An outbox or a connection that carries nothing for this many timeouts is dropped.
	idleTimeouts = 10
)

// outbox holds the one message that is waiting to go to a member.
type outbox struct {
	latest chan []byte
	// redial asks for a new connection.
	redial atomic.Bool
}

// Send queues a message, which must end with its only newline and not change
// afterwards. It replaces any that has not gone out yet, and never blocks.
func (m *Mesh) Send(member string, message []byte) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.ctx.Err() != nil {
		return
	}
	box := m.outboxes[member]
	if box == nil {
		box = &outbox{latest: make(chan []byte, 1)}
		m.outboxes[member] = box
		m.running.Go(func() { m.deliver(member, box) })
	}
	select {
	case <-box.latest:
	default:
	}
	box.latest <- message
}

// Redial makes the next message to a member take a new connection, and cuts the
// brief streams to it. TCP takes minutes to give up on an old connection, and
// seconds to resume after a partition.
func (m *Mesh) Redial(member string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if box := m.outboxes[member]; box != nil {
		box.redial.Store(true)
	}
	for conn, to := range m.brief {
		if to == member {
			_ = conn.Close()
		}
	}
}

func (m *Mesh) deliver(member string, box *outbox) {
	var conn net.Conn
	hangUp := func() {
		if conn != nil {
			_ = conn.Close()
			conn = nil
		}
	}
	defer hangUp()
	for {
		select {
		case message := <-box.latest:
			if box.redial.Swap(false) {
				hangUp()
			}
			if conn == nil {
				conn, _ = m.Dial(m.ctx, member, messageService) // the next message tries again
			}
			if conn != nil && m.write(conn, message) != nil {
				hangUp()
			}
		case <-time.After(idleTimeouts * m.opts.Timeout):
			m.mu.Lock()
			delete(m.outboxes, member)
			m.mu.Unlock()
			return
		case <-m.ctx.Done():
			return
		}
	}
}

func (m *Mesh) readMessages(conn net.Conn) error {
	lines := bufio.NewScanner(conn)
	lines.Buffer(nil, MaxMessage)
	for {
		if err := conn.SetReadDeadline(time.Now().Add(idleTimeouts * m.opts.Timeout)); err != nil {
			return err
		}
		if !lines.Scan() {
			if lines.Err() == nil {
				return io.EOF
			}
			return lines.Err()
		}
		m.opts.Receive(lines.Bytes())
	}
}
