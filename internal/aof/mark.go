package aof

import (
	"strconv"
	"strings"

	"ebb/replication"
)

// A mark is an annotation, a line that Redis skips, which says what stream
// position the data has reached. The file's length cannot say that, because the
// stream also carries pings and messages.
//
//	#EBB:offset=1520,db=0,epoch=3,id=8c3a...
//
// A field that is left out has not changed since the file's last mark.
const markPrefix = "#EBB:"

func appendMark(dst []byte, pos, last replication.Position) []byte {
	dst = strconv.AppendInt(append(dst, markPrefix+"offset="...), pos.Offset, 10)
	if pos.DB != last.DB || last.ID == "" {
		dst = strconv.AppendInt(append(dst, ",db="...), int64(pos.DB), 10)
	}
	if pos.Epoch != last.Epoch || last.ID == "" {
		dst = strconv.AppendInt(append(dst, ",epoch="...), pos.Epoch, 10)
	}
	if pos.ID != last.ID {
		dst = append(append(dst, ",id="...), pos.ID...)
	}
	return append(dst, "\r\n"...)
}

// parseMark returns false for any other annotation. It skips fields that it
// does not know.
func parseMark(line string, last replication.Position) (pos replication.Position, ok bool) {
	fields, ok := strings.CutPrefix(line, markPrefix)
	if !ok {
		return last, false
	}
	pos = last
	for field := range strings.SplitSeq(fields, ",") {
		var err error
		switch name, value, _ := strings.Cut(field, "="); name {
		case "offset":
			pos.Offset, err = strconv.ParseInt(value, 10, 64)
		case "db":
			pos.DB, err = strconv.Atoi(value)
		case "epoch":
			pos.Epoch, err = strconv.ParseInt(value, 10, 64)
		case "id":
			pos.ID = value
		}
		if err != nil {
			return last, false
		}
	}
	if !pos.Valid() {
		return last, false
	}
	return pos, true
}
