package wire

import (
	"io"
	"strings"
	"testing"

	"ebb/internal/loop"
	"ebb/internal/testenv"
)

func TestATurnReadsMoreThanASmallBlock(t *testing.T) {
	if !loop.Supported {
		t.Skip("this system has no loop")
	}
	p, text := overLoop(t), strings.Repeat("x", 3*minBlock)
	_, err := io.WriteString(p.peer, text)
	must(t, err)
	testenv.Eventually(t, "the input to arrive", p.looped.Readable)
	p.Own(func() { err = p.read() })
	if must(t, err); p.in.len() != len(text) {
		t.Fatalf("one turn read %d of %d bytes", p.in.len(), len(text))
	}
	if !p.Transferred() || p.Transferred() {
		t.Error("the unfinished request does not count as one transfer")
	}
}

func TestPushesStayBehindAReplyThatIsOwed(t *testing.T) {
	onEach(t, func(t *testing.T, p pair) {
		done := make(chan struct{})
		go p.Own(func() {
			_ = p.Wait(done, 0)
			p.Reply.Simple("reply")
			p.PayReply()
			_ = p.Flush()
		})
		p.awaitParked()
		p.Push([]byte("+before\r\n"))
		p.OweReply()
		p.Push([]byte("+after\r\n"))
		close(done)
		p.expect("+before\r\n+reply\r\n+after\r\n")
	})
}
