package resp

import (
	"math"
	"strings"
	"testing"
)

func TestWriter(t *testing.T) {
	hundred := []byte(strings.Repeat("x", 100))
	tests := []struct {
		write        func(*Writer)
		resp2, resp3 string // "|" stands for CRLF; an empty resp3 is the same as resp2
	}{
		{func(w *Writer) { w.OK(); w.Simple("a\nb"); w.Error("ERR a\r\nb") }, "+OK|+a b|-ERR a  b|", ""},
		{func(w *Writer) { w.Int(7); w.Int(-42); w.BulkInt(math.MinInt64) }, ":7|:-42|$20|-9223372036854775808|", ""},
		{func(w *Writer) { w.Bulk(nil); w.Bulk(hundred[:10]); w.BulkString("a") }, "$0||$10|xxxxxxxxxx|$1|a|", ""},
		{func(w *Writer) { w.Bulk(hundred) }, "$100|" + string(hundred) + "|", ""},
		{func(w *Writer) { w.Null(); w.NullArray() }, "$-1|*-1|", "_|_|"},
		{func(w *Writer) { w.Bool(true); w.Bool(false) }, ":1|:0|", "#t|#f|"},
		{func(w *Writer) { w.Array(1); w.Map(2); w.Set(3); w.Push(4) }, "*1|*4|*3|*4|", "*1|%2|~3|>4|"},
		{func(w *Writer) { w.Double(1.5); w.Double(1e-300) }, "$3|1.5|$6|1e-300|", ",1.5|,1e-300|"},
		{func(w *Writer) { w.BigNumber("12") }, "$2|12|", "(12|"},
		{func(w *Writer) { w.Verbatim("txt", "hi") }, "$2|hi|", "=6|txt:hi|"},
		{func(w *Writer) { w.OK(); m := w.Mark(); w.Raw(hundred); w.Truncate(m) }, "+OK|", ""},
		{func(w *Writer) {
			w.OK()
			outer := w.Mark()
			w.Int(1)
			inner := w.Mark()
			w.Int(2)
			w.InsertSet(inner, 1)
			w.InsertMap(outer, 1)
			w.InsertArray(outer, 1)
		}, "+OK|*1|*2|:1|*1|:2|", "+OK|*1|%1|:1|~1|:2|"},
	}
	for _, tt := range tests {
		for _, w := range []*Writer{{}, {RESP3: true}} {
			want := tt.resp2
			if w.RESP3 && tt.resp3 != "" {
				want = tt.resp3
			}
			if n := testing.AllocsPerRun(10, func() { w.Truncate(0); tt.write(w) }); n != 0 {
				t.Errorf("%q: %v allocations", want, n)
			}
			if want = strings.ReplaceAll(want, "|", "\r\n"); string(w.Buf) != want {
				t.Errorf("got %q, want %q", w.Buf, want)
			}
		}
	}
}

func TestAttributeIsForRESP3Only(t *testing.T) {
	var w Writer
	w.Attribute(1)
	w.RESP3 = true
	w.Attribute(2)
	if string(w.Buf) != "|2\r\n" {
		t.Errorf("got %q", w.Buf)
	}
}
