package resp

import (
	"bytes"
	"math"
	"slices"
)

const (
	// maxBatch bounds the commands returned by one call to Parse.
	maxBatch = 64
	// maxLine bounds an inline command and a header line.
	maxLine = 64 << 10
	// maxLength stands in for a MaxBulkLen of zero. It keeps sums of lengths
	// and offsets from overflowing.
	maxLength = math.MaxInt / 2
	// maxKeptArgs bounds the argument table kept between calls, so that one
	// huge command does not cost its connection memory for ever.
	maxKeptArgs = 8 << 10
)

// ProtocolError is a request that breaks the protocol or a limit. Nothing after
// it can be trusted: reply with "ERR " and its text, then close the connection.
type ProtocolError struct{ Reason string }

// Error returns Redis's text, without the "ERR " code.
func (e *ProtocolError) Error() string { return "Protocol error: " + e.Reason }

// Parser splits a stream of requests into commands, without copying or changing
// it. The zero value is ready to use and has no limits.
//
// A command that arrives in pieces is only skimmed as it grows, from where the
// last call stopped, and parsed again when it is whole. So the work is linear in
// its size, and an announced length allocates nothing.
type Parser struct {
	MaxBulkLen int64 // the longest argument; 0 for no limit
	MaxArgs    int   // the most words in a command; 0 for no limit

	commands [][][]byte // slices of args
	args     [][]byte
	ends     []int
	inline   []byte // the unquoted words of inline commands
	partial  progress
}

// progress is how far an unfinished command has been checked. Its offsets count
// from the command's first byte, so the caller may move the bytes.
type progress struct {
	next     int // the header of the first unfinished argument
	argsLeft int // arguments from next on; 0 while in the command's first line
	searched int // the unfinished line has no end before this
	need     int // bytes known to be missing; 0 if no command is unfinished
}

// Parse returns the whole commands at the front of buf, at most 64, and the
// number of bytes consumed, which includes any empty requests. The next call
// must be given the bytes from there on, and whatever has arrived since.
//
// Every command has at least one word. Words alias buf (or the parser, for inline
// commands), have no spare capacity, and are valid until the next call. An error
// is a *ProtocolError, and comes with the commands before the bad one.
func (p *Parser) Parse(buf []byte) (commands [][][]byte, consumed int, err error) {
	p.recycle()
	for consumed < len(buf) && len(p.commands) < maxBatch {
		first := len(p.args)
		var size int
		if buf[consumed] == '*' {
			size, err = p.parseArray(buf[consumed:])
		} else {
			size, err = p.parseInline(buf[consumed:])
		}
		if size == 0 {
			break
		}
		consumed += size
		if last := len(p.args); last > first {
			p.commands = append(p.commands, p.args[first:last:last])
			p.ends = append(p.ends, consumed)
		}
	}
	if err != nil {
		p.Reset()
	}
	return p.commands, consumed, err
}

// Ends returns, for each command from the last Parse, the offset in buf just
// past it. It is valid until the next Parse.
func (p *Parser) Ends() []int { return p.ends }

// Need returns a lower bound on the bytes missing from the unfinished command at
// which the last Parse stopped, or 0. It rests on what the peer announced, so
// use it to cap an allocation, never to justify one.
func (p *Parser) Need() int { return p.partial.need }

// Reset forgets the unfinished command, so that Parse can take another stream.
func (p *Parser) Reset() { p.partial = progress{} }

// recycle empties the tables. Stale entries would keep old buffers alive.
func (p *Parser) recycle() {
	clear(p.commands)
	clear(p.args)
	p.commands, p.args, p.ends, p.inline = p.commands[:0], p.args[:0], p.ends[:0], p.inline[:0]
	if cap(p.args) > maxKeptArgs {
		p.args = nil
	}
	if cap(p.inline) > maxLine {
		p.inline = nil
	}
}

// parseArray appends the words of the request at the front of b to p.args and
// returns its size: 0 if it is unfinished or bad.
func (p *Parser) parseArray(b []byte) (int, error) {
	if p.partial.argsLeft > 0 {
		if size, err := p.scanArgs(b, p.partial.next, p.partial.argsLeft, false); size == 0 {
			return 0, err
		}
	}
	count, next := shortHeader(b, 0)
	if next == 0 {
		var err error
		if count, next, err = p.header(b, 0, &countErrors); next == 0 {
			return 0, err
		}
	}
	if count > math.MaxInt32 || p.MaxArgs > 0 && count > int64(p.MaxArgs) {
		return 0, &ProtocolError{countErrors.invalid}
	}
	return p.scanArgs(b, next, int(max(count, 0)), true)
}

// scanArgs walks count bulk strings from b[at] and returns where they end: 0 if
// they are unfinished or bad. If keep is set it appends them to p.args.
func (p *Parser) scanArgs(b []byte, at, count int, keep bool) (int, error) {
	limit := uint64(maxLength)
	if p.MaxBulkLen > 0 {
		limit = min(limit, uint64(p.MaxBulkLen))
	}
	for ; count > 0; count-- {
		length, start := shortHeader(b, at)
		if start == 0 || b[at] != '$' {
			var err error
			if length, start, err = p.header(b, at, &lengthErrors); start == 0 {
				p.partial.next, p.partial.argsLeft = at, count
				return 0, err
			}
		}
		if uint64(length) > limit {
			return 0, &ProtocolError{lengthErrors.invalid}
		}
		// Like Redis, skip the two bytes after the data without looking.
		end := start + int(length)
		if end+2 > len(b) {
			p.partial = progress{next: at, argsLeft: count, need: end + 2 - len(b)}
			return 0, nil
		}
		if keep {
			p.args = append(p.args, b[start:end:end])
		}
		at = end + 2
	}
	p.Reset()
	return at, nil
}

// shortHeader reads a header of one or two digits at b[at], as nearly all are,
// and returns its number and its end. For anything else the end is 0.
func shortHeader(b []byte, at int) (n int64, end int) {
	if b = b[at:]; len(b) > 4 {
		first, second := b[1]-'0', b[2]-'0'
		if first <= 9 && b[2] == '\r' {
			return int64(first), at + 4
		}
		if first-1 <= 8 && second <= 9 && b[3] == '\r' {
			return int64(first*10 + second), at + 5
		}
	}
	return 0, 0
}

// headerErrors holds Redis's complaints about one kind of header line.
type headerErrors struct {
	prefix           byte
	invalid, tooLong string
}

var (
	countErrors  = headerErrors{'*', "invalid multibulk length", "too big mbulk count string"}
	lengthErrors = headerErrors{'$', "invalid bulk length", "too big bulk count string"}
)

// header reads any header line at b[at], and returns its number and its end: 0
// if it is unfinished or bad.
func (p *Parser) header(b []byte, at int, kind *headerErrors) (n int64, end int, err error) {
	cr, err := p.findLineEnd(b, at, '\r', kind.tooLong)
	switch {
	case cr < 0:
		return 0, 0, err
	case cr+1 == len(b):
		p.partial.searched, p.partial.need = cr, 1
		return 0, 0, nil
	case b[at] != kind.prefix:
		return 0, 0, &ProtocolError{"expected '$', got '" + string(b[at:at+1]) + "'"}
	}
	n, ok := ParseInt(b[at+1 : cr])
	if !ok {
		return 0, 0, &ProtocolError{kind.invalid}
	}
	return n, cr + 2, nil
}

// findLineEnd returns the offset of the terminator of the line at b[at], or -1.
func (p *Parser) findLineEnd(b []byte, at int, terminator byte, tooLong string) (int, error) {
	from, to := max(at, p.partial.searched), min(len(b), at+maxLine+1)
	if i := bytes.IndexByte(b[from:to], terminator); i >= 0 {
		return from + i, nil
	}
	if to-at > maxLine {
		return -1, &ProtocolError{tooLong}
	}
	p.partial.searched, p.partial.need = to, 1
	return -1, nil
}

// parseInline is parseArray for a command typed as a line of words.
func (p *Parser) parseInline(b []byte) (int, error) {
	const tooLong = "too big inline request"
	lf, err := p.findLineEnd(b, 0, '\n', tooLong)
	if lf < 0 {
		return 0, err
	}
	p.Reset()
	first := len(p.args)
	var ok bool
	p.args, p.inline, ok = appendWords(p.args, slices.Grow(p.inline, lf), b[:lf])
	switch {
	case !ok:
		return 0, &ProtocolError{"unbalanced quotes in request"}
	case p.MaxArgs > 0 && len(p.args)-first > p.MaxArgs:
		return 0, &ProtocolError{tooLong}
	}
	return lf + 1, nil
}
