package node_test

import (
	"bufio"
	"io"
	"net"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"ebb/internal/resp"
	"ebb/internal/testenv"
	"ebb/node/internal/nodetest"
)

// heldLink stands between a replica and its master. Acknowledgements pass
// freely, but the stream stays in the master's socket until deliver reads it.
type heldLink struct {
	t               *testing.T
	master, replica *nodetest.Server
	listener        *net.TCPListener

	// These are nil while the link is cut.
	toMaster, toReplica net.Conn
	stream              *bufio.Reader

	// delivered is the offset passed on so far, and whole is the last one
	// outside a transaction, which is as far as the replica may apply.
	delivered, whole int64
	inTransaction    bool
	shownDB          string
}

func newHeldLink(t *testing.T, master, replica *nodetest.Server) *heldLink {
	return &heldLink{t: t, master: master, replica: replica, listener: nodetest.Listen(t).(*net.TCPListener), shownDB: "0"}
}

func (l *heldLink) port() string { return strconv.Itoa(l.listener.Addr().(*net.TCPAddr).Port) }

func (l *heldLink) must(err error) {
	l.t.Helper()
	if err != nil {
		l.t.Fatalf("the link failed: %v", err)
	}
}

// connect lets the replica synchronize, and says how it did.
func (l *heldLink) connect() (how string) {
	var err error
	deadline := time.Now().Add(testenv.Patience)
	l.must(l.listener.SetDeadline(deadline))
	l.toReplica, err = l.listener.Accept()
	l.must(err)
	l.toMaster, err = new(net.Dialer).DialContext(l.t.Context(), "tcp", l.master.Addr)
	l.must(err)
	l.must(l.toMaster.SetDeadline(deadline))
	l.must(l.toReplica.SetWriteDeadline(deadline))
	l.stream = bufio.NewReader(l.toMaster)
	go func(to, from net.Conn) {
		_, _ = io.Copy(to, from) // it ends when either side hangs up
		_ = to.Close()
	}(l.toMaster, l.toReplica)

	how = l.relayHandshake()
	c := l.replica.Dial(l.t)
	defer c.Hangup()
	testenv.Eventually(l.t, "the link to come up", c.Linked)
	l.delivered = l.replica.Node.Position().Offset
	l.whole, l.inTransaction = l.delivered, false
	return how
}

func (l *heldLink) relayHandshake() (how string) {
	for {
		line, err := l.stream.ReadString('\n')
		l.must(err)
		_, err = io.WriteString(l.toReplica, line)
		l.must(err)
		switch {
		case strings.HasPrefix(line, "+CONTINUE"):
			return "partial resync"
		case line[0] == '-':
			l.t.Fatalf("the master refused the replica: %s", line)
		case line[0] == '$':
			size, err := strconv.ParseInt(strings.TrimSpace(line[1:]), 10, 64)
			l.must(err)
			_, err = io.CopyN(l.toReplica, l.stream, size)
			l.must(err)
			return "full sync"
		}
	}
}

// deliver passes on count commands, or if that is zero, all there are.
func (l *heldLink) deliver(count int) (shown []string) {
	if l.stream == nil {
		l.t.Fatal("the link is cut")
	}
	end := l.master.Node.Position().Offset
	for len(shown) < count || count == 0 && l.delivered < end {
		words := l.relayCommand()
		if strings.EqualFold(words[0], "select") {
			if words[1] == l.shownDB {
				continue
			}
			l.shownDB = words[1]
		}
		shown = append(shown, showCommand(words))
	}
	testenv.Eventually(l.t, "the replica to apply "+strings.Join(shown, "; "), func() bool {
		return l.replica.Node.Position().Offset == l.whole
	})
	return shown
}

func (l *heldLink) relayCommand() (words []string) {
	command, err := resp.ReadReply(l.stream)
	l.must(err)
	for _, word := range command.Elems {
		words = append(words, word.Text)
	}
	n, err := l.toReplica.Write(resp.AppendCommand(nil, words...))
	l.must(err)
	l.delivered += int64(n)
	if name := strings.ToUpper(words[0]); name == "MULTI" || name == "EXEC" {
		l.inTransaction = name == "MULTI"
	}
	if !l.inTransaction {
		l.whole = l.delivered
	}
	return words
}

var plainWord = regexp.MustCompile(`^[!#-&(-~]+$`)

func showCommand(words []string) string {
	for i, word := range words {
		if !plainWord.MatchString(word) {
			words[i] = strconv.Quote(word)
		}
	}
	return strings.Join(words, " ")
}

// cut breaks the connection. The replica's next one waits for connect.
func (l *heldLink) cut() {
	for _, conn := range []net.Conn{l.toMaster, l.toReplica} {
		if conn != nil {
			_ = conn.Close()
		}
	}
	l.toMaster, l.toReplica, l.stream = nil, nil, nil
}

func (l *heldLink) close() {
	_ = l.listener.Close()
	l.cut()
}
