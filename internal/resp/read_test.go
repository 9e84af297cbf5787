package resp

import (
	"bufio"
	"errors"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"testing/iotest"
	"time"
)

func trickle(stream string) *bufio.Reader {
	return bufio.NewReaderSize(iotest.OneByteReader(strings.NewReader(stream)), 16)
}

func TestReadReply(t *testing.T) {
	long := strings.Repeat("x", 50)
	for stream, want := range map[string]string{
		"+" + long + "\r\n":        long,
		"$50\r\n" + long + "\r\n":  `"` + long + `"`,
		"-ERR no\r\n":              "(error) ERR no",
		"!6\r\nERR no\r\n":         "(error) ERR no",
		":-3\r\n":                  "(integer) -3",
		"$4\r\n\r\n\"\xff\r\n":     `"\r\n\"\xff"`,
		"$0\r\n\r\n":               `""`,
		"$-1\r\n":                  "(nil)",
		"*-1\r\n":                  "(nil)",
		"_\r\n":                    "(nil)",
		",-inf\r\n":                "(double) -inf",
		"(123\r\n":                 "(big number) 123",
		"=6\r\ntxt:hi\r\n":         "hi",
		"*0\r\n":                   "(empty array)",
		"~1\r\n#t\r\n":             "1~ (true)",
		"%1\r\n+a\r\n#f\r\n":       "1# a => (false)",
		"|1\r\n+a\r\n+b\r\n+c\r\n": "c",
		">1\r\n*2\r\n+a\r\n:1\r\n": "1) 1) a\n   2) (integer) 1",
	} {
		r := trickle(stream)
		if got, err := ReadReply(r); err != nil || got.String() != want {
			t.Errorf("%q: got %s, %v, want %s", stream, got, err, want)
		}
		if _, err := ReadReply(r); !errors.Is(err, io.EOF) {
			t.Errorf("after %q: %v", stream, err)
		}
		for cut := 1; cut < len(stream); cut++ {
			if _, err := ReadReply(trickle(stream[:cut])); !errors.Is(err, io.ErrUnexpectedEOF) {
				t.Errorf("%q: %v", stream[:cut], err)
			}
		}
	}
}

func TestReadReplyRefuses(t *testing.T) {
	for _, stream := range []string{
		"\r\n", "+a\n", "?1\r\n", ":x\r\n", ",x\r\n", "#x\r\n", "$-2\r\n", "$1\r\nabc", "=2\r\nab\r\n",
		"$9223372036854775807\r\n", "%9223372036854775807\r\n", "+" + strings.Repeat("x", 2*maxLine),
		strings.Repeat("*1\r\n", 200), strings.Repeat("|0\r\n", 200),
	} {
		if got, err := ReadReply(trickle(stream)); !errors.Is(err, ErrBadReply) {
			t.Errorf("%.30q: got %v, %v", stream, got, err)
		}
	}
}

func TestClient(t *testing.T) {
	near, far := net.Pipe()
	client := NewClient(near)
	t.Cleanup(func() { _ = client.Close() })
	go func() {
		requests := bufio.NewReader(far)
		for request, err := ReadReply(requests); err == nil; request, err = ReadReply(requests) {
			_, _ = io.WriteString(far, "-ERR "+request.Elems[1].Text+"\r\n")
		}
	}()
	if reply, err := client.Do("FAIL", "now"); err != nil || !errors.Is(reply.Err(), ServerError("ERR now")) {
		t.Errorf("got %v, %v", reply, err)
	}
	client.Timeout = time.Millisecond
	if _, err := client.Receive(); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("with nothing to receive: %v", err)
	}
}
