package bench

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"time"

	"ebb/internal/resp"
)

// syncTimeout bounds a full sync.
const syncTimeout = 5 * time.Minute

// A replica reads a master's stream and stores nothing.
type replica struct {
	conn   net.Conn
	stream *bufio.Reader
}

// attachReplica returns a replica whose stream is already flowing, so that
// nothing measured on it includes the end of the full sync.
func attachReplica(t *trial) (*replica, error) {
	conn, err := net.DialTimeout("tcp", t.server.Addr, replyTimeout)
	if err != nil {
		return nil, err
	}
	r := &replica{conn: conn, stream: bufio.NewReaderSize(conn, 64<<10)}
	if err := r.sync(t); err != nil {
		r.close()
		return nil, fmt.Errorf("attach as a replica: %w", err)
	}
	return r, nil
}

func (r *replica) close() { _ = r.conn.Close() }

func (r *replica) sync(t *trial) error {
	if err := r.conn.SetDeadline(time.Now().Add(syncTimeout)); err != nil {
		return err
	}
	// Without "REPLCONF capa eof" the snapshot comes with its length, and at once.
	if _, err := r.conn.Write(resp.AppendCommand(nil, "PSYNC", "?", "-1")); err != nil {
		return err
	}
	if err := discardSnapshot(r.stream); err != nil {
		return err
	}
	const marker = "stream-is-flowing"
	if _, err := t.do("SET", marker, value); err != nil {
		return err
	}
	for {
		_, args, err := readEffect(r.stream)
		if err != nil || len(args) > 0 && args[0].Text == marker {
			return err
		}
	}
}

// discardSnapshot reads the answer to PSYNC, up to the start of the stream.
func discardSnapshot(in *bufio.Reader) error {
	if _, err := expectLine(in, "+FULLRESYNC"); err != nil {
		return err
	}
	length, err := expectLine(in, "$")
	if err != nil {
		return err
	}
	size, err := strconv.ParseUint(length, 10, 63)
	if err != nil {
		return fmt.Errorf("the snapshot's length is %.60q, want a number", length)
	}
	if _, err := io.CopyN(io.Discard, in, int64(size)); err != nil {
		return fmt.Errorf("read a snapshot of %d bytes: %w", size, err)
	}
	return nil
}

// expectLine returns what follows prefix on the next line. It skips the empty
// lines that a master sends while it prepares a snapshot.
func expectLine(in *bufio.Reader, prefix string) (string, error) {
	for {
		raw, err := in.ReadSlice('\n')
		if err != nil {
			return "", err
		}
		line := strings.TrimSpace(string(raw))
		if rest, ok := strings.CutPrefix(line, prefix); ok {
			return rest, nil
		}
		if line != "" {
			return "", fmt.Errorf("the master sent %.100q, want %s", line, prefix)
		}
	}
}

// readEffect returns the next command of a stream, with its name in upper case.
func readEffect(stream *bufio.Reader) (name string, args []resp.Reply, err error) {
	effect, err := resp.ReadReply(stream)
	if err != nil {
		return "", nil, err
	}
	if len(effect.Elems) == 0 {
		return "", nil, fmt.Errorf("the stream holds %.100s, want a command", effect)
	}
	return strings.ToUpper(effect.Elems[0].Text), effect.Elems[1:], nil
}
