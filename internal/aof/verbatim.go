package aof

import (
	"fmt"
	"hash/crc32"
	"slices"
	"strconv"

	"ebb/internal/history"
	"ebb/internal/relay"
	"ebb/internal/resp"
	"ebb/replication"
)

// A verbatim AOF holds the exact bytes of the replication stream, so that a replica
// can be sent them again, and so that its position can be counted where a crash
// has cut it short. It adds three annotations to the marks:
//
//	#EBB-FORK:8c3a...,77b0...:1100              stream 8c3a... left 77b0... at 1100
//	#EBB:offset=1520,db=0,epoch=3,id=8c3a...
//	#EBB-RUN:000000000027,5d41402a              the length and CRC-32C of what follows
//	*3 $3 SET $1 k $1 v
//	#EBB:offset=1547
//	#EBB-LINK:0b1f3c55,"*1\r\n$4\r\nping\r\n"   a command that is not for the data
//	#EBB:offset=1561
//
// A run or a link command leads from the mark before it to the mark after it.
// Commands outside a run are not the stream's: a SELECT that only the file needs,
// or whatever another server has added.
const (
	forkPrefix = "#EBB-FORK:"
	runPrefix  = "#EBB-RUN:"
	linkPrefix = "#EBB-LINK:"

	// A run's header has one width, because it is filled in when the run ends.
	runDigits = 12
	runHeader = runPrefix + "000000000000,00000000\r\n"
	// fullRun is the length from which a run takes no further entry.
	fullRun = 256 << 10
	// maxLinkCommand keeps its annotation within the 1 KiB that Redis can skip.
	// A longer one is left out, and nobody can resume across it.
	maxLinkCommand = 200
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// openRun is the run at the end of a file's buffer, if its length is not zero.
type openRun struct {
	from, to replication.Position
	length   int
}

// Record adds an entry of the stream to a verbatim Log. It may be called with the
// stream locked.
func (l *Log) Record(e *history.Entry) {
	l.mu.Lock()
	defer l.mu.Unlock()
	sequence, f := l.appended.Add(1), l.current()
	if f == nil {
		return
	}
	from, to := replication.Position(e.From), replication.Position(e.To)
	if e.ForLink || f.run.to != from || f.run.length >= fullRun {
		l.endRunLocked()
	}
	if f.run.length == 0 {
		l.introduceLocked(f, e)
		if e.ForLink {
			l.recordLinkLocked(f, e)
			return
		}
		f.buffer, f.run.from = append(f.buffer, runHeader...), from
	}
	start := len(f.buffer)
	for _, part := range e.Parts {
		f.buffer = append(f.buffer, part...)
		f.run.length += len(part)
	}
	if e.MayHoldReceipts {
		relay.Blank(f.buffer[start:])
	}
	f.run.to, f.end.Sequence = to, sequence
}

// introduceLocked brings the file to where an entry starts.
func (l *Log) introduceLocked(f *file, e *history.Entry) {
	if !e.ForLink && f.selected != e.From.DB {
		f.buffer = resp.AppendCommand(f.buffer, "SELECT", strconv.Itoa(e.From.DB))
		f.selected, f.unmarked = e.From.DB, true
	}
	// The lineage comes first, so that no crash leaves an ID without it.
	if f.end.Position.ID != e.From.ID || !slices.Equal(f.lineage, e.Lineage) {
		for _, fork := range e.Lineage {
			f.buffer = fmt.Appendf(f.buffer, "%s%s,%s\r\n", forkPrefix, e.From.ID, fork)
		}
		f.lineage = e.Lineage
	}
	l.markLocked(replication.Position(e.From))
}

func (l *Log) recordLinkLocked(f *file, e *history.Entry) {
	if command := slices.Concat(e.Parts[:]...); len(command) <= maxLinkCommand {
		start := f.length()
		f.buffer = fmt.Appendf(f.buffer, "%s%08x,%+q\r\n", linkPrefix, crc32.Checksum(command, castagnoli), command)
		l.index.add(piece{f.path, start, f.length(), e.From.ID, e.From.Offset, e.Lineage, command})
	}
	l.markLocked(replication.Position(e.To))
}

// endRunLocked fills in the header of the open run, if there is one, and marks its end.
func (l *Log) endRunLocked() {
	f := l.current()
	if f == nil || f.run.length == 0 {
		return
	}
	run := f.run
	header := f.buffer[len(f.buffer)-run.length-len(runHeader):]
	commands := header[len(runHeader):]
	fillDigits(header[len(runPrefix):][:runDigits], uint64(run.length), 10)
	fillDigits(header[len(runPrefix)+runDigits+len(","):][:2*crc32.Size], uint64(crc32.Checksum(commands, castagnoli)), 16)
	l.index.add(piece{f.path, f.length() - int64(len(header)), f.length(), run.from.ID, run.from.Offset, f.lineage, commands})
	f.run, f.selected = openRun{}, run.to.DB
	l.markLocked(run.to)
}

// fillDigits writes n at the end of a field of zeros.
func fillDigits(field []byte, n uint64, base int) {
	var room [20]byte
	digits := strconv.AppendUint(room[:0], n, base)
	copy(field[len(field)-len(digits):], digits)
}

// parseRun reads what follows runPrefix.
func parseRun(fields string) (length int64, sum uint32, ok bool) {
	if len(fields) <= runDigits {
		return 0, 0, false
	}
	length, lengthErr := strconv.ParseInt(fields[:runDigits], 10, 64)
	wide, sumErr := strconv.ParseUint(fields[runDigits+len(","):], 16, 32)
	return length, uint32(wide), lengthErr == nil && sumErr == nil && length > 0
}

// parseLink reads what follows linkPrefix.
func parseLink(fields string) (command []byte, ok bool) {
	const digits = 2 * crc32.Size
	if len(fields) <= digits {
		return nil, false
	}
	sum, sumErr := strconv.ParseUint(fields[:digits], 16, 32)
	text, textErr := strconv.Unquote(fields[digits+len(","):])
	command = []byte(text)
	return command, sumErr == nil && textErr == nil && uint32(sum) == crc32.Checksum(command, castagnoli)
}
