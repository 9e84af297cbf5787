package streams

import (
	"bytes"
	"math"
	"math/bits"

	"ebb/internal/resp"
	"ebb/internal/stream"
	"ebb/node/internal/command"
)

const errInvalidID command.Error = "ERR Invalid stream ID specified as stream command argument"

// isSign reports whether arg is the one character sign, such as $ or *.
func isSign(arg []byte, sign byte) bool { return len(arg) == 1 && arg[0] == sign }

// parseHalf reads half of an ID. Like Redis, it allows leading spaces, a plus and zeros.
func parseHalf(text []byte) (n uint64, ok bool) {
	if len(text) > 0 && text[0] < '0' {
		text = bytes.TrimPrefix(bytes.TrimLeft(text, " \t\n\v\f\r"), []byte("+"))
	}
	for _, c := range text {
		high, low := bits.Mul64(n, 10)
		if n = low + uint64(c-'0'); c-'0' > 9 || high != 0 || n < low {
			return 0, false
		}
	}
	return n, len(text) > 0
}

// parseIDOr reads an ID, whose sequence number is seq if it gives none.
func parseIDOr(arg []byte, seq uint64) (stream.ID, error) {
	const longest = 127
	seqOK := true
	if dash := bytes.IndexByte(arg, '-'); dash >= 0 && len(arg) <= longest {
		seq, seqOK = parseHalf(arg[dash+1:])
		arg = arg[:dash]
	}
	ms, ok := parseHalf(arg)
	if !ok || !seqOK || len(arg) > longest {
		return stream.ID{}, errInvalidID
	}
	return stream.ID{Ms: ms, Seq: seq}, nil
}

func parseID(arg []byte) (stream.ID, error) { return parseIDOr(arg, 0) }

// fewIDs is the room that a handler keeps on its stack for parseIDs.
const fewIDs = 32

// parseIDs appends the IDs in args to ids. At an error it has appended those before it.
func parseIDs(ids []stream.ID, args [][]byte) ([]stream.ID, error) {
	for _, arg := range args {
		id, err := parseID(arg)
		if err != nil {
			return ids, err
		}
		ids = append(ids, id)
	}
	return ids, nil
}

// parseBound is parseIDOr that also takes - and + for the least and the greatest ID.
func parseBound(arg []byte, seq uint64) (stream.ID, error) {
	switch {
	case isSign(arg, '-'):
		return stream.ID{}, nil
	case isSign(arg, '+'):
		return stream.MaxID, nil
	}
	return parseIDOr(arg, seq)
}

// parseEdge reads one end of an interval. After a ( it is moved inward by step.
func parseEdge(arg []byte, seq uint64, step func(stream.ID) (stream.ID, bool), name string) (stream.ID, error) {
	if len(arg) < 2 || arg[0] != '(' {
		return parseBound(arg, seq)
	}
	id, err := parseIDOr(arg[1:], seq)
	if err != nil {
		return id, err
	}
	id, ok := step(id)
	if !ok {
		return id, command.Errorf("invalid %s ID for the interval", name)
	}
	return id, nil
}

func parseStart(arg []byte) (stream.ID, error) { return parseEdge(arg, 0, stream.ID.Next, "start") }

func parseInterval(start, end []byte) (from, to stream.ID, err error) {
	if from, err = parseStart(start); err == nil {
		to, err = parseEdge(end, math.MaxUint64, stream.ID.Previous, "end")
	}
	return from, to, err
}

// parseIntOr reads an integer, or returns failure.
func parseIntOr(arg []byte, failure command.Error) (int64, error) {
	n, ok := resp.ParseInt(arg)
	if !ok {
		return 0, failure
	}
	return n, nil
}

// parseAtLeast reads an integer, and returns tooSmall for one below least.
func parseAtLeast(arg []byte, least int64, tooSmall command.Error) (int64, error) {
	n, err := command.ParseInt(arg)
	if err == nil && n < least {
		return 0, tooSmall
	}
	return n, err
}

// references says what deleting an entry has to do with the groups that still need it.
type references uint8

const (
	// unstated acts as keepReferences.
	unstated references = iota
	// keepReferences leaves the entry pending.
	keepReferences
	// deleteReferences acknowledges it in every group.
	deleteReferences
	// awaitReferences does not delete it.
	awaitReferences
)

// parse takes arg if it is the first of KEEPREF, DELREF and ACKED in a command.
func (r *references) parse(arg []byte) bool {
	switch {
	case *r != unstated:
		return false
	case command.Is(arg, "keepref"):
		*r = keepReferences
	case command.Is(arg, "delref"):
		*r = deleteReferences
	case command.Is(arg, "acked"):
		*r = awaitReferences
	}
	return *r != unstated
}
