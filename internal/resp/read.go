package resp

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
)

// Limits on one reply. A line is also limited to maxLine.
const (
	maxReplyDepth  = 128
	maxReplyValues = 16 << 20
	maxReplyBytes  = 1 << 30
)

// ErrBadReply is wrapped by errors for a malformed or oversized reply.
var ErrBadReply = errors.New("bad reply")

// ReadReply reads one RESP2 or RESP3 value, and not a byte more. It refuses one
// nested over 128 deep, or with over 16M values, 1 GB of text, or a line over
// 64 KB. It returns io.EOF only if the stream ends before the value starts.
func ReadReply(r *bufio.Reader) (Reply, error) {
	if _, err := r.Peek(1); err != nil {
		return Reply{}, err
	}
	reader := replyReader{in: r, valuesLeft: maxReplyValues, bytesLeft: maxReplyBytes}
	reply, err := reader.value(0)
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	if err != nil {
		return Reply{}, err
	}
	return reply, nil
}

// replyReader decodes one reply as it arrives. redcon's reader does not serve
// here: it needs the whole reply in memory first, and knows only RESP2.
type replyReader struct {
	in                    *bufio.Reader
	valuesLeft, bytesLeft int64
}

func (r *replyReader) value(depth int) (Reply, error) {
	if depth > maxReplyDepth {
		return Reply{}, fmt.Errorf("%w: nested more than %d deep", ErrBadReply, maxReplyDepth)
	}
	line, err := r.line()
	if err != nil {
		return Reply{}, err
	}
	switch string(line) {
	case "_", "$-1", "*-1":
		return Reply{Kind: Null}, nil
	case "#t":
		return Reply{Kind: Bool, Int: 1}, nil
	case "#f":
		return Reply{Kind: Bool}, nil
	}
	switch prefix, rest := line[0], line[1:]; prefix {
	case '+':
		return Reply{Kind: Simple, Text: string(rest)}, nil
	case '-':
		return Reply{Kind: Error, Text: string(rest)}, nil
	case '(':
		return Reply{Kind: BigNumber, Text: string(rest)}, nil
	case ':':
		if n, err := strconv.ParseInt(string(rest), 10, 64); err == nil {
			return Reply{Kind: Int, Int: n}, nil
		}
	case ',':
		// Older servers send "-nan", which Go does not read.
		if f, err := strconv.ParseFloat(strings.Replace(string(rest), "-nan", "nan", 1), 64); err == nil {
			return Reply{Kind: Double, Text: string(rest), Float: f}, nil
		}
	default:
		if n, ok := ParseInt(rest); ok && n >= 0 {
			return r.sized(prefix, n, depth)
		}
	}
	return Reply{}, fmt.Errorf("%w: unexpected line %.40q", ErrBadReply, line)
}

// sized reads the body of a value whose header announced n bytes or entries.
func (r *replyReader) sized(prefix byte, n int64, depth int) (Reply, error) {
	switch prefix {
	case '$':
		return r.blob(Bulk, n)
	case '!':
		return r.blob(Error, n)
	case '=':
		return r.verbatim(n)
	case '*':
		return r.aggregate(Array, n, 1, depth)
	case '~':
		return r.aggregate(Set, n, 1, depth)
	case '>':
		return r.aggregate(Push, n, 1, depth)
	case '%':
		return r.aggregate(Map, n, 2, depth)
	case '|':
		return r.annotated(n, depth)
	}
	return Reply{}, fmt.Errorf("%w: unknown type %q", ErrBadReply, prefix)
}

func (r *replyReader) aggregate(kind Kind, entries, perEntry int64, depth int) (Reply, error) {
	if entries > r.valuesLeft/perEntry {
		return Reply{}, fmt.Errorf("%w: more than %d values", ErrBadReply, maxReplyValues)
	}
	r.valuesLeft -= entries * perEntry
	reply := Reply{Kind: kind}
	for range entries * perEntry {
		elem, err := r.value(depth + 1)
		if err != nil {
			return Reply{}, err
		}
		reply.Elems = append(reply.Elems, elem)
	}
	return reply, nil
}

func (r *replyReader) annotated(pairs int64, depth int) (Reply, error) {
	attribute, err := r.aggregate(Map, pairs, 2, depth)
	if err != nil {
		return Reply{}, err
	}
	reply, err := r.value(depth + 1)
	reply.Attrs = attribute.Elems
	return reply, err
}

func (r *replyReader) verbatim(size int64) (Reply, error) {
	reply, err := r.blob(Verbatim, size)
	if err != nil {
		return Reply{}, err
	}
	if size < 4 || reply.Text[3] != ':' {
		return Reply{}, fmt.Errorf("%w: verbatim string without a format", ErrBadReply)
	}
	reply.Format, reply.Text = reply.Text[:3], reply.Text[4:]
	return reply, nil
}

func (r *replyReader) blob(kind Kind, size int64) (Reply, error) {
	if err := r.spend(size); err != nil {
		return Reply{}, err
	}
	var text strings.Builder
	for left := int(size) + 2; left > 0; {
		chunk, err := r.in.Peek(min(left, r.in.Size()))
		if err != nil {
			return Reply{}, err
		}
		text.Write(chunk)
		n, _ := r.in.Discard(len(chunk)) // Peek has buffered them.
		left -= n
	}
	body, ok := strings.CutSuffix(text.String(), "\r\n")
	if !ok {
		return Reply{}, fmt.Errorf("%w: no CRLF after a string of %d bytes", ErrBadReply, size)
	}
	return Reply{Kind: kind, Text: body}, nil
}

// line returns a non-empty line without its CRLF, valid until the next read.
func (r *replyReader) line() ([]byte, error) {
	line, err := r.in.ReadSlice('\n')
	var long []byte
	for errors.Is(err, bufio.ErrBufferFull) && len(long) <= maxLine {
		long = append(long, line...)
		line, err = r.in.ReadSlice('\n')
	}
	if long != nil {
		line = append(long, line...)
	}
	if len(line) > maxLine {
		return nil, fmt.Errorf("%w: line longer than %d bytes", ErrBadReply, maxLine)
	}
	if err != nil {
		return nil, err
	}
	body, ok := bytes.CutSuffix(line, []byte("\r\n"))
	if !ok || len(body) == 0 {
		return nil, fmt.Errorf("%w: unexpected line %.40q", ErrBadReply, line)
	}
	return body, r.spend(int64(len(body)))
}

func (r *replyReader) spend(size int64) error {
	if size > r.bytesLeft {
		return fmt.Errorf("%w: more than %d bytes", ErrBadReply, maxReplyBytes)
	}
	r.bytesLeft -= size
	return nil
}
