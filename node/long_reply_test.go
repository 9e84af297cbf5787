package node_test

import (
	"strconv"
	"strings"
	"testing"

	"ebb/node/internal/nodetest"
)

// A long string is sent from where it is stored, so nothing that follows may show in it.
func TestLongStringsAreSentAsTheyWereRead(t *testing.T) {
	c := nodetest.Start(t).Dial(t)
	for _, size := range []int{100 << 10, 9 << 20} {
		want := []byte(strings.Repeat("0123456789", size/10))
		c.Expect("OK", "SET", "k", string(want))
		for i := range 5 {
			c.Send("GET", "k")
			c.Send("SETRANGE", "k", strconv.Itoa(len(want)-1-i), "x")
		}
		for _, muted := range [][]string{{"CLIENT", "REPLY", "SKIP"}, {"GET", "k"}, {"MULTI"}, {"GET", "k"}} {
			c.Send(muted...)
		}
		c.Post("EXEC")
		for i := range 5 {
			if got := c.Next().Text; got != string(want) {
				t.Fatalf("read %d has %d bytes and ends in %q, want %d and %q", i, len(got), got[max(len(got)-9, 0):], len(want), want[len(want)-9:])
			}
			c.Next()
			want[len(want)-1-i] = 'x'
		}
		if opened, queued, ran := c.Next(), c.Next(), c.Next(); opened.Text != "OK" || queued.Text != "QUEUED" || ran.Elems[0].Text != string(want) {
			t.Fatalf("the transaction got %.20q, %.20q and another value", opened.Text, queued.Text)
		}
	}
}
