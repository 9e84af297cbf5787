package relay

import (
	"container/list"
	"slices"
	"sync"
	"sync/atomic"
)

const (
	// maxLedgerBytes bounds a Ledger. Each account counts as accountBytes and its frames.
	maxLedgerBytes = 64 << 20
	accountBytes   = 192
	// maxDeparted bounds the departures that wait for a receipt to carry them.
	maxDeparted = 4096
)

// Ledger is a member's record of the receipts in its replication stream. The zero
// value has seen all of an empty stream.
//
// It must be given every message in the order of the stream, or be Reset. Then a
// client's account, if there is one, has its last write. A client without one has
// written nothing after the offset since.
type Ledger struct {
	used atomic.Bool

	mu       sync.Mutex
	since    int64
	accounts map[Identity]*list.Element
	// byAge holds each *account, the one with the oldest receipt first.
	byAge list.List
	bytes int
	// departed are clients that have left this master, of which replicas have yet to hear.
	departed []Identity
}

type account struct {
	Receipt
	// offset is at or after the end of its last receipt.
	offset int64
}

// Use notes that a gateway has come.
func (l *Ledger) Use() { l.used.Store(true) }

// Used is false while neither a gateway nor a message has come.
func (l *Ledger) Used() bool { return l.used.Load() }

// Reset says that the stream up to offset has not been seen.
func (l *Ledger) Reset(offset int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.resetLocked(offset)
}

func (l *Ledger) resetLocked(offset int64) {
	l.since, l.accounts, l.bytes, l.departed = offset, nil, 0, nil
	l.byAge.Init()
}

// Look returns the number of a client's last write and the frames that are kept of
// its round. floor is an offset that the stream had reached before the commands in
// question were sent. If none of those has written, done may be 0, and if the ledger
// cannot tell, it is Unknown.
func (l *Ledger) Look(client Identity, floor int64) (done int64, frames []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch e := l.accounts[client]; {
	case e != nil:
		a := e.Value.(*account)
		return a.Done, slices.Clone(a.Frames)
	case floor < l.since:
		return Unknown, nil
	}
	return 0, nil
}

// Forget closes the account of a client that has left. The next receipt tells the replicas.
func (l *Ledger) Forget(client Identity) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.removeLocked(client) && len(l.departed) < maxDeparted {
		l.departed = append(l.departed, client)
	}
}

// AppendReceipt appends the message for a receipt.
func (l *Ledger) AppendReceipt(dst []byte, r Receipt) []byte {
	dst = append(append(append(dst, prefix...), kindReceipt), r.Client[:]...)
	dst = appendText(appendNumbers(dst, r.Round, r.Done), r.Frames)
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, client := range l.departed {
		dst = append(dst, client[:]...)
	}
	l.departed = l.departed[:0]
	return dst
}

// RollCall returns a message with the number of each client's last write, as of
// offset, which must be the end of the stream. It lets a member that has just
// started or synced vouch for commands that were sent before, such as a BLPOP.
func (l *Ledger) RollCall(offset int64) []byte {
	l.mu.Lock()
	defer l.mu.Unlock()
	message := appendNumbers(append([]byte(prefix), kindRollCall), l.since, offset)
	for e := l.byAge.Back(); e != nil; e = e.Prev() {
		a := e.Value.(*account)
		message = appendNumbers(append(message, a.Client[:]...), a.Done, a.offset)
	}
	return message
}

// Receive takes a message that ends at or before offset.
func (l *Ledger) Receive(message []byte, offset int64) {
	if !l.Used() {
		l.Use()
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	d := decoder{rest: message[len(prefix):]}
	switch kind := d.take(1); {
	case d.failed:
	case kind[0] == kindReceipt:
		l.takeReceiptLocked(&d, offset)
	case kind[0] == kindRollCall:
		l.takeRollCallLocked(&d)
	default: // kindBlank, from a master's AOF, or a later release's
		d.fail()
	}
	if d.failed {
		l.resetLocked(offset)
	}
	for l.bytes > maxLedgerBytes {
		oldest := l.byAge.Front().Value.(*account)
		l.since = max(l.since, oldest.offset)
		l.removeLocked(oldest.Client)
	}
}

func (l *Ledger) takeReceiptLocked(d *decoder, offset int64) {
	const keptRoom = 1 << 10
	r := Receipt{Client: d.identity(), Round: d.number(), Done: d.number(), Frames: d.text()}
	e := l.accounts[r.Client]
	if e == nil {
		e = l.openLocked(r.Client)
	}
	l.byAge.MoveToBack(e)
	a := e.Value.(*account)
	l.bytes -= cap(a.Frames)
	if a.Round != r.Round {
		if a.Frames = a.Frames[:0]; cap(a.Frames) > max(keptRoom, 4*len(r.Frames)) {
			a.Frames = nil
		}
	}
	a.Round, a.Done, a.Frames, a.offset = r.Round, r.Done, append(a.Frames, r.Frames...), offset
	l.bytes += cap(a.Frames)
	for len(d.rest) > 0 {
		l.removeLocked(d.identity())
	}
}

func (l *Ledger) takeRollCallLocked(d *decoder) {
	since, asOf := d.number(), d.number()
	if since >= l.since || asOf < l.since {
		return // it adds nothing, or leaves a gap
	}
	for l.since = since; len(d.rest) > 0; {
		if client, done, offset := d.identity(), d.number(), d.number(); l.accounts[client] == nil {
			a := l.openLocked(client).Value.(*account)
			a.Done, a.offset = done, offset
		}
	}
}

// openLocked adds an account as the oldest.
func (l *Ledger) openLocked(client Identity) *list.Element {
	if l.accounts == nil {
		l.accounts = map[Identity]*list.Element{}
	}
	e := l.byAge.PushFront(&account{Receipt: Receipt{Client: client}})
	l.accounts[client] = e
	l.bytes += accountBytes
	return e
}

func (l *Ledger) removeLocked(client Identity) (found bool) {
	e := l.accounts[client]
	if e != nil {
		l.bytes -= accountBytes + cap(l.byAge.Remove(e).(*account).Frames)
		delete(l.accounts, client)
	}
	return e != nil
}
