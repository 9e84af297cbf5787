package relay

import (
	"bytes"
	"testing"

	"ebb/internal/resp"
)

var ann, bob = Identity{1}, Identity{2}

func expect(t *testing.T, l *Ledger, client Identity, floor, wantDone int64, wantFrames string) {
	t.Helper()
	if done, frames := l.Look(client, floor); done != wantDone || string(frames) != wantFrames {
		t.Errorf("client %d from %d: got %d %.20q, want %d %q", client[0], floor, done, frames, wantDone, wantFrames)
	}
}

// write has a master make a receipt, which it and its replicas receive.
func write(r Receipt, offset int64, members ...*Ledger) {
	message := members[0].AppendReceipt(nil, r)
	for _, l := range members {
		l.Receive(message, offset)
	}
}

func TestLedgerKeepsTheLatestRound(t *testing.T) {
	var master, replica Ledger
	write(Receipt{ann, 0, 1, []byte("a")}, 10, &master, &replica)
	write(Receipt{ann, 0, 3, []byte("b")}, 20, &master, &replica)
	expect(t, &replica, ann, 0, 3, "ab")
	write(Receipt{ann, 3, 4, []byte("c")}, 30, &master, &replica)
	expect(t, &replica, ann, 0, 4, "c")
	expect(t, &replica, bob, 0, 0, "")

	master.Forget(ann)
	write(Receipt{bob, 0, 1, nil}, 40, &master, &replica)
	expect(t, &replica, ann, 0, 0, "")
}

func TestRollCallFillsAGapOnlyIfItSpansIt(t *testing.T) {
	var master, synced Ledger
	write(Receipt{ann, 0, 2, []byte("a")}, 10, &master)
	early := master.RollCall(20)
	synced.Reset(30)
	synced.Receive(early, 40)
	expect(t, &synced, bob, 0, Unknown, "")
	expect(t, &synced, bob, 30, 0, "")

	synced.Receive(master.RollCall(40), 50)
	expect(t, &synced, bob, 0, 0, "")
	expect(t, &synced, ann, 0, 2, "")
}

func TestFullLedgerAdmitsWhatItHasDropped(t *testing.T) {
	var l Ledger
	frames := make([]byte, MaxKept)
	for i := range int64(maxLedgerBytes/MaxKept + 1) {
		write(Receipt{Identity{byte(i + 1)}, 0, 1, frames}, 100+i, &l)
	}
	if expect(t, &l, ann, 99, Unknown, ""); l.bytes > maxLedgerBytes {
		t.Errorf("it holds %d bytes", l.bytes)
	}
	expect(t, &l, Identity{200}, 200, 0, "")
}

func TestBlankLeavesDataAloneAndIsNotTakenForSilence(t *testing.T) {
	var l Ledger
	write(Receipt{ann, 0, 1, []byte("a")}, 10, &l)
	message := l.AppendReceipt(nil, Receipt{ann, 1, 2, []byte("secret")})
	ping := resp.AppendCommand(nil, "PING", string(message))
	data := resp.AppendCommand(resp.AppendCommand(nil, "SET", "k", string(ping)), "DEL", string(message))
	stream := append(bytes.Clone(data), ping...)
	Blank(stream)
	if !bytes.HasPrefix(stream, data) || bytes.Contains(stream[len(data):], []byte("secret")) {
		t.Fatalf("got %q", stream)
	}
	commands, _, _ := new(resp.Parser).Parse(stream)
	l.Receive(commands[2][1], 20)
	expect(t, &l, ann, 10, Unknown, "")
}

func TestLedgerForgetsAllAtADamagedMessage(t *testing.T) {
	message := new(Ledger).AppendReceipt(nil, Receipt{ann, 0, 300, []byte("frames")})
	for length := len(prefix); length < len(message); length++ {
		var l Ledger
		l.Receive(message[:length], 10)
		expect(t, &l, ann, 0, Unknown, "")
	}
}
