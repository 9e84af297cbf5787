package admin

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"time"

	"ebb/internal/resp"
	"ebb/node/internal/command"
)

const (
	// migrationChunk is how much must be written within MIGRATE's timeout, and bounds a line of reply.
	migrationChunk = 64 << 10
	// migrationBatch is how many RESTOREs are sent before their replies are read.
	migrationBatch = 256
)

// migrationTarget is the server that MIGRATE sends keys to.
type migrationTarget struct {
	addr        string
	db          int64
	credentials []string
	// timeout bounds each wait, not the whole transfer.
	timeout time.Duration

	// in and out are nil until the target is ready for keys.
	in  *bufio.Reader
	out *bufio.Writer
}

// targetRefusal is an error that the target replied with.
type targetRefusal string

func (r targetRefusal) Error() string { return "ERR Target instance replied with error: " + string(r) }

func errTargetIO(doing string, cause error) error {
	return fmt.Errorf("IOERR error or timeout %s target instance: %w", doing, cause)
}

// restore sends the keys, marks those that the target takes, and returns the first failure.
func (t *migrationTarget) restore(ctx context.Context, node Node, keys []*migratingKey) (refusal error) {
	if t.in == nil {
		if err := t.connect(ctx, node); err != nil {
			return err
		}
	}
	for batch := range slices.Chunk(keys, migrationBatch) {
		for _, k := range batch {
			t.writeRestore(k)
		}
		for _, k := range batch {
			err := t.awaitOK()
			if _, refused := errors.AsType[targetRefusal](err); err != nil && !refused {
				return err
			}
			if k.taken = err == nil; refusal == nil {
				refusal = err
			}
		}
	}
	return refusal
}

// connect awaits each reply, or keys could reach the wrong database. The connection lasts until ctx ends.
func (t *migrationTarget) connect(ctx context.Context, node Node) error {
	dialing, cancel := context.WithTimeout(ctx, t.timeout)
	defer cancel()
	socket, err := node.Dial(dialing, t.addr)
	if err != nil {
		return errTargetIO("connecting to", err)
	}
	context.AfterFunc(ctx, func() { _ = socket.Close() })
	conn := impatientConn{socket, t.timeout}
	t.in, t.out = bufio.NewReaderSize(conn, migrationChunk), bufio.NewWriterSize(conn, migrationChunk)
	if t.credentials != nil {
		t.write(resp.AppendCommand(nil, append([]string{"AUTH"}, t.credentials...)...))
		if err := t.awaitOK(); err != nil {
			return err
		}
	}
	t.write(resp.AppendCommand(nil, "SELECT", strconv.FormatInt(t.db, 10)))
	return t.awaitOK()
}

// write leaves an error for the next flush to report.
func (t *migrationTarget) write(b []byte) { _, _ = t.out.Write(b) }

func (t *migrationTarget) writeRestore(k *migratingKey) {
	head := resp.AppendBulkString(resp.AppendArray(t.out.AvailableBuffer(), 4+int(command.OneIf(k.replace))), "RESTORE")
	t.write(fmt.Appendf(resp.AppendBulkInt(resp.AppendBulk(head, k.name), k.ttl), "$%d\r\n", len(k.payload)))
	t.write(k.payload)
	t.write([]byte("\r\n"))
	if k.replace {
		t.write(resp.AppendBulkString(nil, "REPLACE"))
	}
}

// awaitOK takes nothing but OK for a yes, since a key is deleted on the strength of it.
func (t *migrationTarget) awaitOK() error {
	if err := t.out.Flush(); err != nil {
		return errTargetIO("writing to", err)
	}
	line, err := t.in.ReadSlice('\n')
	switch {
	case err != nil:
		return errTargetIO("reading from", err)
	case line[0] == '-':
		return targetRefusal(bytes.TrimSpace(line[1:]))
	case string(line) != "+OK\r\n":
		return errTargetIO("reading from", errors.New("its reply is neither OK nor an error"))
	}
	return nil
}

// impatientConn fails a read or a write that makes no progress in time.
type impatientConn struct {
	net.Conn
	timeout time.Duration
}

func (c impatientConn) Read(p []byte) (int, error) {
	if err := c.SetReadDeadline(time.Now().Add(c.timeout)); err != nil {
		return 0, err
	}
	return c.Conn.Read(p)
}

func (c impatientConn) Write(p []byte) (written int, err error) {
	for chunk := range slices.Chunk(p, migrationChunk) {
		if err := c.SetWriteDeadline(time.Now().Add(c.timeout)); err != nil {
			return written, err
		}
		n, err := c.Conn.Write(chunk)
		if written += n; err != nil {
			return written, err
		}
	}
	return written, nil
}
