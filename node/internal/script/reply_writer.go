package script

import (
	"strings"

	"ebb/internal/lua"
	"ebb/internal/lua/number"
	"ebb/internal/resp"
)

// A table can contain itself, or another many times over, so a reply needs bounds of its own.
const maxReplyDepth, maxReplyBytes = 1000, 512 << 20

// replyWriter turns what a script returned into a reply. It calls no metamethod.
type replyWriter struct {
	*resp.Writer
	run *Run
	// end is the mark past which the reply is too large.
	end int
}

func writeReply(out *resp.Writer, value lua.Value, run *Run) error {
	w := replyWriter{out, run, out.Mark() + maxReplyBytes}
	switch {
	case w.value(value, 0):
		return nil
	case run.Killed():
		return &Error{Text: *run.killReply.Load()}
	}
	return errorf("the script's reply is larger than %d bytes", maxReplyBytes)
}

// value reports false if there was no room, or the script has been killed.
func (w *replyWriter) value(value lua.Value, depth int) bool {
	text, isText := value.AsString()
	if w.Mark()+len(text) > w.end || w.run.Killed() {
		return false
	}
	switch x, isNumber := value.AsNumber(); {
	case isText:
		w.BulkString(text)
	case isNumber:
		w.Int(number.Truncate(x))
	case value.Kind() == lua.KindBoolean && w.run.resp3:
		w.Bool(value.IsTrue())
	case value.Kind() == lua.KindBoolean && value.IsTrue():
		w.Int(1)
	case value.AsTable() == nil:
		w.Null()
	case depth == maxReplyDepth:
		w.Error("ERR reached lua stack limit")
	default:
		return w.scalar(value) || w.aggregate(value.AsTable(), depth+1)
	}
	return true
}

var oneLine = strings.NewReplacer("\r", " ", "\n", " ")

// scalar writes a table that stands for a single value, if it is one.
func (w *replyWriter) scalar(table lua.Value) bool {
	verbatim := field(table, verbatimField)
	format, hasFormat := textField(verbatim, formatField)
	if text, ok := textField(table, errField); ok {
		w.Error(lua.CString(text))
	} else if text, ok := textField(table, okField); ok {
		w.Simple(lua.CString(text))
	} else if f, ok := field(table, doubleField).AsNumber(); ok {
		w.Double(f)
	} else if digits, ok := textField(table, bigNumberField); ok {
		w.BigNumber(oneLine.Replace(digits))
	} else if text, ok := textField(verbatim, stringField); ok && hasFormat {
		w.Verbatim(format, text)
	} else {
		return false
	}
	return true
}

func (w *replyWriter) aggregate(table *lua.Table, depth int) bool {
	if pairs := table.Get(mapField).AsTable(); pairs != nil {
		w.Map(pairs.Count())
		return w.fields(pairs, true, depth)
	}
	if members := table.Get(setField).AsTable(); members != nil {
		w.Set(members.Count())
		return w.fields(members, false, depth)
	}
	n := 0
	for !table.At(n + 1).IsNil() {
		n++
	}
	w.Array(n)
	for i := range n {
		if !w.value(table.At(i+1), depth) {
			return false
		}
	}
	return true
}

func (w *replyWriter) fields(table *lua.Table, withValues bool, depth int) bool {
	for key, value := range table.All() {
		if !w.value(key, depth) || withValues && !w.value(value, depth) {
			return false
		}
	}
	return true
}
