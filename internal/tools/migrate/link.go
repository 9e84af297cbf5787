package migrate

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"ebb/internal/health"
	"ebb/internal/resp"
)

const (
	// batchBytes is about how much goes to the group in a step, which holds all its shards.
	batchBytes = 256 << 10
	// maxUnitBytes bounds a command or a transaction, which must reach the group in one step.
	maxUnitBytes = 1 << 30
	// ackPeriod is short because a source starts its stream only on an acknowledgement.
	ackPeriod = 100 * time.Millisecond
	// silenceLimit is how long a source may say nothing while a snapshot is due: Redis's repl-timeout.
	silenceLimit = time.Minute
	// markBytes is the length of the mark around a snapshot that has no announced size.
	markBytes = 40
)

// link is a replica's connection to the source.
type link struct {
	conn net.Conn
	in   *bufio.Reader
	// wait is how long a read may take.
	wait time.Duration
	// acked is the offset that the group holds, or -1 until it holds the snapshot.
	acked atomic.Int64
	// close may be called from any goroutine.
	close context.CancelFunc

	// unread is what has been read of the stream and not yet taken as a batch.
	unread []byte
	// scanned is how far whole commands reach in unread, and whole how far whole units do.
	scanned, whole int
	inTransaction  bool
	scanner        resp.Parser
}

// resumption is the source's answer to PSYNC.
type resumption struct {
	// full means that a snapshot follows, which was taken at offset.
	full   bool
	id     string
	offset int64
}

// dialLink asks for the stream after a place, or with no ID for a snapshot.
func dialLink(ctx context.Context, client health.Client, addr string, after place) (*link, resumption, error) {
	conn, err := client.Connect(addr)
	if err != nil {
		return nil, resumption{}, fmt.Errorf("reach the source: %w", err)
	}
	l := &link{conn: conn.Conn(), wait: silenceLimit}
	l.in = bufio.NewReaderSize(l, batchBytes)
	l.acked.Store(-1)
	open, hangUp := context.WithCancel(context.WithoutCancel(ctx))
	context.AfterFunc(open, func() { _ = conn.Close() })
	l.close = hangUp
	defer context.AfterFunc(ctx, l.close)()

	answer, err := l.handshake(after)
	if err != nil {
		l.close()
		return nil, answer, err
	}
	go l.acknowledge(open)
	return l, answer, nil
}

func (l *link) handshake(after place) (answer resumption, err error) {
	psync := []string{"PSYNC", "?", "-1"}
	if after.id != "" {
		psync = []string{"PSYNC", after.id, strconv.FormatInt(after.offset+1, 10)}
	}
	var line string
	// Valkey sends field deadlines only to a replica that names its version. Redis refuses that option.
	for _, command := range [][]string{{"REPLCONF", "capa", "eof", "capa", "psync2"}, {"REPLCONF", "version", "9.0.0"}, psync} {
		if _, err = l.conn.Write(resp.AppendCommand(nil, command...)); err == nil {
			line, err = l.readLine()
		}
		if err != nil {
			return answer, fmt.Errorf("ask the source for its stream: %w", err)
		}
	}
	switch words := strings.Fields(line); {
	case len(words) == 3 && words[0] == "+FULLRESYNC":
		if offset, err := strconv.ParseInt(words[2], 10, 64); err == nil {
			return resumption{true, words[1], offset}, nil
		}
	case len(words) == 2 && words[0] == "+CONTINUE" && after.id != "":
		return resumption{false, words[1], after.offset}, nil
	}
	return answer, fmt.Errorf("the source answered PSYNC with %.200q", line)
}

// Read reads the socket, for at most wait.
func (l *link) Read(p []byte) (int, error) {
	_ = l.conn.SetReadDeadline(time.Now().Add(l.wait)) // it fails only if closed, as the read then does
	return l.conn.Read(p)
}

// readLine returns the next line that is not a keep-alive.
func (l *link) readLine() (string, error) {
	for {
		line, err := l.in.ReadSlice('\n')
		if text := strings.TrimSpace(string(line)); err != nil || text != "" {
			return text, err
		}
	}
}

// acknowledge keeps the source from giving up on the link, however slow the group is.
func (l *link) acknowledge(open context.Context) {
	ticker := time.NewTicker(ackPeriod)
	defer ticker.Stop()
	for {
		select {
		case <-open.Done():
			return
		case <-ticker.C:
		}
		message := []byte("\n")
		if offset := l.acked.Load(); offset >= 0 {
			message = resp.AppendCommand(nil, "REPLCONF", "ACK", strconv.FormatInt(offset, 10))
		}
		if _, err := l.conn.Write(message); err != nil {
			return // the next read reports it
		}
	}
}

// readSnapshot calls read, which must take an RDB and no byte more.
func (l *link) readSnapshot(read func(*bufio.Reader) error) error {
	header, err := l.readLine()
	if err != nil {
		return fmt.Errorf("wait for the source's snapshot: %w", err)
	}
	if header[0] != '$' {
		return fmt.Errorf("the source sent %.200q in place of a snapshot", header)
	}
	if err := read(l.in); err != nil {
		return err
	}
	if mark, marked := strings.CutPrefix(header, "$EOF:"); marked {
		var end [markBytes]byte
		if _, err := io.ReadFull(l.in, end[:]); err != nil {
			return fmt.Errorf("read the end of the source's snapshot: %w", err)
		}
		if string(end[:]) != mark {
			return errors.New("the source's snapshot does not end with its mark")
		}
	}
	return nil
}

// next returns whole commands and transactions from the stream, up to limit bytes,
// which must be the end of one. It returns none if nothing arrives within wait.
func (l *link) next(limit int64, wait time.Duration) ([]byte, error) {
	l.wait = wait
	for l.whole == 0 {
		if len(l.unread) > maxUnitBytes {
			return nil, fatalf("the source sent a command or transaction of more than %s", size(maxUnitBytes))
		}
		if cap(l.unread)-len(l.unread) < batchBytes {
			l.unread = slices.Grow(l.unread, max(len(l.unread), 2*batchBytes))
		}
		n, err := l.in.Read(l.unread[len(l.unread):][:batchBytes])
		l.unread = l.unread[:len(l.unread)+n]
		if err := l.scan(); err != nil {
			return nil, fatalf("read the source's stream: %w", err)
		}
		if errors.Is(err, os.ErrDeadlineExceeded) {
			break
		} else if err != nil {
			return nil, fmt.Errorf("read the source's stream: %w", err)
		}
	}
	n := int(min(int64(l.whole), limit))
	units := l.unread[:n]
	l.unread, l.scanned, l.whole = l.unread[n:], l.scanned-n, l.whole-n
	return units, nil
}

// scan moves scanned and whole over what has arrived.
func (l *link) scan() error {
	for {
		commands, consumed, err := l.scanner.Parse(l.unread[l.scanned:])
		if err != nil || consumed == 0 {
			return err
		}
		for i, command := range commands {
			l.inTransaction = resp.IsKeyword(command[0], "multi") || l.inTransaction && !resp.IsKeyword(command[0], "exec")
			if !l.inTransaction {
				l.whole = l.scanned + l.scanner.Ends()[i]
			}
		}
		l.scanned += consumed
	}
}

// writesIn returns what the group must run for units that begin in database db, and the
// database in which they end. A step is one transaction, so theirs need no brackets.
func writesIn(units []byte, db int) (writes []byte, endDB int, err error) {
	writes = appendSelect(make([]byte, 0, len(units)+32), db)
	var parser resp.Parser
	for len(units) > 0 {
		commands, consumed, err := parser.Parse(units)
		if err != nil || consumed == 0 {
			return nil, 0, errors.Join(errors.New("the source named an offset in the middle of a command"), err)
		}
		start := 0
		for i, command := range commands {
			is := func(name string) bool { return resp.IsKeyword(command[0], name) }
			if is("select") && len(command) == 2 {
				db, _ = strconv.Atoi(string(command[1])) // the group refuses what is no number
			}
			end := parser.Ends()[i]
			if !is("ping") && !is("replconf") && !is("multi") && !is("exec") {
				writes = append(writes, units[start:end]...)
			}
			start = end
		}
		units = units[consumed:]
	}
	return writes, db, nil
}

func appendSelect(commands []byte, db int) []byte {
	return resp.AppendCommand(commands, "SELECT", strconv.Itoa(db))
}
