package replication

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"ebb/internal/history"
	"ebb/internal/loop"
	"ebb/internal/relay"
	"ebb/internal/resp"
)

const (
	// maxUnitBytes bounds one command or transaction from the master, which a
	// replica holds whole before it applies any of it.
	maxUnitBytes int64 = 4 << 30
	// maxIdleBuffer is the largest read buffer that outlives the unit it grew for.
	maxIdleBuffer = 1 << 20
)

// follow applies and acknowledges the master's stream until the connection ends.
func (s *session) follow() (err error) {
	loop.Under(s.wire.conn).Join()
	defer s.keepAcknowledging()()
	loop.RunReader(s.wire.conn, func(*loop.Task) { err = s.applyStream() })
	return err
}

func (s *session) applyStream() error {
	r := s.link.r
	pos, inGroup := r.Position(), s.link.member != Member{}
	a := &applier{r: r, db: pos.DB, epoch: pos.Epoch, ended: s.link.ctx.Done()}
	for {
		if err := a.read(s.in); err != nil {
			return err
		}
		if err := a.applyWholeUnits(); errors.Is(err, errLinkEnded) {
			return err
		} else if err != nil {
			return haltError{err}
		}
		switch {
		case !inGroup || r.settings.Load().AckSynced:
		case r.keeper != nil && r.keeper.Async():
			r.acker.soon()
		default:
			r.Acknowledge() // replies on the master are waiting for it
		}
	}
}

var errLinkEnded = errors.New("the link was stopped")

// applier cuts the master's stream into batches of whole units and applies them.
type applier struct {
	r     *Replicator
	db    int
	epoch int64
	ended <-chan struct{}

	// buf[:applied] is done with. buf[applied:scanned] is whole commands that
	// wait for their EXEC; they are not looked at again until it comes, or a
	// long transaction would take quadratic time.
	buf              []byte
	applied, scanned int
	inTransaction    bool

	scanner  resp.Parser
	reparser reparser
	// effects is the part of a batch that is meant for the Host.
	effects [][][]byte
	// ackWanted says that the batch has asked for an acknowledgement.
	ackWanted bool
}

func (a *applier) read(in io.Reader) error {
	if err := a.makeRoom(); err != nil {
		return haltError{err}
	}
	n, err := in.Read(a.buf[len(a.buf):cap(a.buf)])
	if a.buf = a.buf[:len(a.buf)+n]; n == 0 && err != nil {
		return fmt.Errorf("read from the master: %w", err)
	}
	return nil
}

func (a *applier) makeRoom() error {
	pending := a.buf[a.applied:]
	if int64(len(pending)) > maxUnitBytes {
		return fmt.Errorf("the master sent a command or transaction of more than %d bytes", maxUnitBytes)
	}
	if a.applied > 0 {
		if cap(a.buf) > maxIdleBuffer && len(pending) < readBufferSize {
			// The parsers and effects point into the old buffer too.
			a.buf, a.effects, a.scanner, a.reparser = nil, nil, resp.Parser{}, reparser{}
		}
		a.buf = append(a.buf[:0], pending...)
		a.applied, a.scanned = 0, a.scanned-a.applied
	}
	if cap(a.buf)-len(a.buf) < readBufferSize {
		a.buf = slices.Grow(a.buf, max(len(a.buf), 2*readBufferSize))
	}
	return nil
}

// applyWholeUnits applies all that has arrived, up to an unfinished unit.
func (a *applier) applyWholeUnits() error {
	defer a.r.stream.flush()
	for {
		from := a.scanned
		commands, consumed, parseErr := a.scanner.Parse(a.buf[from:])
		a.scanned += consumed
		if whole := a.scan(commands); whole > 0 {
			commands, ends := commands[:whole], a.scanner.Ends()
			raw := a.buf[a.applied : from+ends[whole-1]]
			if a.applied < from {
				commands, ends = a.reparser.parse(raw)
			}
			if err := a.apply(raw, commands, ends); err != nil {
				return err
			}
			a.applied += len(raw)
		}
		if parseErr != nil {
			return fmt.Errorf("parse the master's stream after offset %d: %w", a.r.Offset(), parseErr)
		}
		if consumed == 0 {
			return nil
		}
	}
}

// scan returns how many of the commands come before a transaction that is
// still open.
func (a *applier) scan(commands [][][]byte) (whole int) {
	for i, command := range commands {
		if a.inTransaction = inTransactionAfter(command, a.inTransaction); !a.inTransaction {
			whole = i + 1
		}
	}
	return whole
}

func inTransactionAfter(command [][]byte, before bool) bool {
	if before {
		return !resp.IsKeyword(command[0], "exec") && !resp.IsKeyword(command[0], "discard")
	}
	return resp.IsKeyword(command[0], "multi")
}

func isGetAck(command [][]byte) bool {
	return resp.IsKeyword(command[0], "replconf") && len(command) > 1 && resp.IsKeyword(command[1], "getack")
}

// isForLink reports whether a command in the stream is about the link, not the data.
func isForLink(command [][]byte) bool { return resp.IsKeyword(command[0], "ping") || isGetAck(command) }

// apply runs the commands parsed from raw, of which command i ends at ends[i].
func (a *applier) apply(raw []byte, commands [][][]byte, ends []int) error {
	r := a.r
	for held := r.opts.Hold(); held != nil; held = r.opts.Hold() {
		select {
		case <-held:
		case <-a.ended:
			return errLinkEnded
		}
	}
	r.applyMu.Lock()
	defer r.applyMu.Unlock()
	a.ackWanted = false
	for start := 0; len(commands) > 0; {
		n := a.measurePart(commands)
		if err := a.applyPart(raw, start, commands[:n], ends[:n]); err != nil {
			return err
		}
		start, commands, ends = ends[n-1], commands[n:], ends[n:]
	}
	r.opts.Applied(r.Position())
	if a.ackWanted {
		r.Acknowledge()
	}
	return nil
}

// measurePart returns how many of the first commands to apply and record together.
// A member takes each command for the link alone, as its master added it.
func (a *applier) measurePart(commands [][][]byte) int {
	if a.r.keeper == nil {
		return len(commands)
	}
	open := false
	for i, command := range commands {
		if !open && isForLink(command) {
			return max(i, 1)
		}
		open = inTransactionAfter(command, open)
	}
	return len(commands)
}

// applyPart is apply for the commands that begin at raw[start].
func (a *applier) applyPart(raw []byte, start int, commands [][][]byte, ends []int) error {
	epoch := a.epoch
	a.effects = a.effects[:0]
	hasMessages := false
	for _, command := range commands {
		if isForLink(command) {
			hasMessages = hasMessages || relay.IsMessage(command)
			a.ackWanted = a.ackWanted || isGetAck(command)
			if begun, ok := epochBegunBy(command); ok {
				epoch = begun
			}
		} else {
			a.effects = append(a.effects, command)
		}
	}
	if len(a.effects) > 0 {
		applied, db, err := a.r.opts.Host.Apply(a.db, a.effects)
		if a.db = db; err != nil {
			return a.salvage(raw, start, commands, ends, applied, err)
		}
	}
	if a.epoch = epoch; hasMessages {
		a.readMessages(commands, int64(ends[len(ends)-1]-start))
	}
	a.r.stream.record(raw[start:ends[len(ends)-1]], a.db, epoch, len(a.effects) == 0 && len(commands) == 1)
	return nil
}

// readMessages hands on the messages for ledgers among commands, which have been
// applied and are about to add length bytes to the stream.
func (a *applier) readMessages(commands [][][]byte, length int64) {
	reader, reads := a.r.keeper.(history.Reader)
	for _, command := range commands {
		if reads && relay.IsMessage(command) {
			reader.Read(command[1], a.r.Offset()+length)
		}
	}
}

// salvage records the part of a batch that was applied before cause stopped
// the Host, and says what failed.
func (a *applier) salvage(raw []byte, start int, commands [][][]byte, ends []int, applied int, cause error) error {
	end, torn, failed := start, false, []byte(nil)
	for i, command := range commands {
		if !isForLink(command) {
			if applied--; applied < 0 {
				failed = command[0]
				break
			}
		}
		if torn = inTransactionAfter(command, torn); !torn {
			end = ends[i]
		}
	}
	stream := a.r.stream
	stream.record(raw[start:end], a.db, a.epoch, false)
	if reader, reads := a.r.keeper.(history.Reader); reads {
		reader.Missed(stream.end.Load())
	}
	if torn {
		// No offset describes the data any more, so nobody may resume from it.
		stream.forget(a.r.newID())
		if a.r.keeper != nil {
			a.r.opts.Host.Exclusive(a.r.keeper.Diverged)
		}
	}
	return fmt.Errorf("apply %.32q from the master at offset %d: %w", failed, stream.end.Load(), cause)
}

// reparser turns a transaction that took several calls of a resp.Parser into
// one batch.
type reparser struct {
	parser   resp.Parser
	commands [][][]byte
	words    [][]byte
	ends     []int
}

// parse takes bytes that are known to be whole commands. What it returns is
// valid until the next call.
func (p *reparser) parse(raw []byte) (commands [][][]byte, ends []int) {
	p.commands, p.words, p.ends = p.commands[:0], p.words[:0], p.ends[:0]
	for base := 0; base < len(raw); {
		batch, consumed, err := p.parser.Parse(raw[base:])
		if err != nil || consumed == 0 {
			panic(fmt.Sprintf("replication: commands that were whole no longer parse: %v", err))
		}
		start := base
		for i, command := range batch {
			p.keep(command, raw[start] != '*')
			start = base + p.parser.Ends()[i]
			p.ends = append(p.ends, start)
		}
		base += consumed
	}
	return p.commands, p.ends
}

// keep saves a command from the parser's next call, which overwrites its table
// of words and, if the command is inline, the words too.
func (p *reparser) keep(command [][]byte, inline bool) {
	first := len(p.words)
	for _, word := range command {
		if inline {
			word = bytes.Clone(word)
		}
		p.words = append(p.words, word)
	}
	p.commands = append(p.commands, slices.Clip(p.words[first:]))
}
