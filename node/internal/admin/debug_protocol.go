package admin

import (
	"slices"
	"strings"

	"ebb/internal/resp"
	"ebb/node/internal/command"
	"ebb/node/internal/session"
)

// protocolSample is a reply of one kind. Clients test their parsers with these, so the values are Redis's.
type protocolSample struct {
	kind  string
	write func(w *resp.Writer)
}

var protocolSamples = []protocolSample{
	{"string", func(w *resp.Writer) { w.BulkString("Hello World") }},
	{"integer", func(w *resp.Writer) { w.Int(12345) }},
	{"double", func(w *resp.Writer) { w.Double(3.141) }},
	{"bignum", func(w *resp.Writer) { w.BigNumber("1234567999999999999999999999999999999") }},
	{"null", (*resp.Writer).Null},
	{"array", func(w *resp.Writer) { w.Array(3); countToTwo(w) }},
	{"set", func(w *resp.Writer) { w.Set(3); countToTwo(w) }},
	{"map", func(w *resp.Writer) {
		w.Map(3)
		for n := range int64(3) {
			w.Int(n)
			w.Bool(n == 1)
		}
	}},
	{"attrib", func(w *resp.Writer) {
		if w.RESP3 {
			w.Attribute(1)
			w.BulkString("key-popularity")
			w.Array(2)
			w.BulkString("key:123")
			w.Int(90)
		}
		w.BulkString("Some real reply following the attribute")
	}},
	{"push", func(w *resp.Writer) {
		w.BulkString("Some real reply following the push reply")
		w.Push(2)
		w.BulkString("server-cpu-usage")
		w.Int(42)
	}},
	{"verbatim", func(w *resp.Writer) { w.Verbatim("txt", "This is a verbatim\nstring") }},
	{"true", func(w *resp.Writer) { w.Bool(true) }},
	{"false", func(w *resp.Writer) { w.Bool(false) }},
}

func countToTwo(w *resp.Writer) {
	for n := range int64(3) {
		w.Int(n)
	}
}

// DEBUG PROTOCOL kind
func debugProtocol(c *session.Call) error {
	i := slices.IndexFunc(protocolSamples, func(s protocolSample) bool { return command.Is(c.Args[2], s.kind) })
	switch isPush := command.Is(c.Args[2], "push"); {
	case i < 0:
		var kinds []string
		for _, s := range protocolSamples {
			kinds = append(kinds, s.kind)
		}
		return command.Errorf("Wrong protocol type name. Please use one of the following: %s", strings.Join(kinds, "|"))
	case isPush && !c.Reply.RESP3:
		return command.Errorf("RESP2 is not supported by this command")
	case isPush && c.Nested():
		return command.Errorf("DEBUG PROTOCOL PUSH is not allowed inside a transaction or a script")
	}
	protocolSamples[i].write(c.Reply)
	return nil
}
