package hyperloglogs

import (
	"encoding/binary"
	"fmt"
	"math"
	"strings"

	"ebb/node/internal/command"
)

// PFDEBUG <GETREG | DECODE | ENCODING | TODENSE> key
// PFDEBUG SIMD <ON | OFF>
func pfdebug(c *command.Call) error {
	name, key := c.Args[1], c.Args[2]
	if command.Is(name, "simd") {
		if !command.Is(key, "on") && !command.Is(key, "off") {
			return command.Errorf("Argument must be ON or OFF")
		}
		c.Reply.Simple("disabled") // as from a Redis built without vector instructions
		return nil
	}
	s, err := read(c.DB.Peek(key))
	switch {
	case err != nil:
		return err
	case s == nil:
		return command.Errorf("The specified key does not exist")
	case command.Is(name, "encoding"):
		c.Reply.Simple([]string{denseEncoding: "dense", sparseEncoding: "sparse"}[s[encodingAt]])
		return nil
	case command.Is(name, "decode"):
		return replyRuns(c, s)
	case command.Is(name, "todense"):
		c.Reply.Int(command.OneIf(!s.isDense()))
		return storeDense(c, key)
	case command.Is(name, "getreg"):
		var all registers
		if err := s.mergeInto(&all); err != nil {
			return err
		}
		c.Reply.Array(len(all))
		for _, rank := range all {
			c.Reply.Int(int64(rank))
		}
		return storeDense(c, key)
	}
	return command.Errorf("Unknown PFDEBUG subcommand '%s'", name)
}

func storeDense(c *command.Call, key []byte) error {
	return edit(c, key, eventRewritten, func(s sketch, _ bool) (sketch, bool, error) {
		if s.isDense() {
			return s, false, nil
		}
		if err := s.makeDense(); err != nil {
			return nil, false, err
		}
		c.Effect("SET").Bytes(key, s).Word("KEEPTTL")
		return s, true, nil
	})
}

// replyRuns shows the runs as they are stored, even if they do not add up.
func replyRuns(c *command.Call, s sketch) error {
	if s.isDense() {
		return command.Errorf("HLL encoding is not sparse")
	}
	var words []string
	for at := headerSize; at < len(s); {
		r, next := s.runAt(at)
		switch {
		case next > len(s) || len(words) == registerCount:
			return errCorrupt
		case r.rank > 0:
			words = append(words, fmt.Sprintf("v:%d,%d", r.rank, r.length))
		case next == at+1:
			words = append(words, fmt.Sprint("z:", r.length))
		default:
			words = append(words, fmt.Sprint("Z:", r.length))
		}
		at = next
	}
	c.Bulks(strings.Join(words, " "))
	return nil
}

// PFSELFTEST adds elements to a sketch that starts sparse, to one that is dense
// and to plain registers. At each power of ten they must agree, and be near the truth.
func pfselftest(c *command.Call) error {
	const standardError = 1.04 / (1 << (indexBits / 2))
	var plain registers
	sketches := [2]sketch{appendEmpty(nil), appendEmpty(nil)}
	if err := sketches[1].makeDense(); err != nil {
		return err
	}
	var element [8]byte
	for added, checkAt := int64(1), int64(1); added <= 1_000_000; added++ {
		binary.LittleEndian.PutUint64(element[:], uint64(added))
		index, rank := place(element[:])
		plain[index] = max(plain[index], rank)
		for i := range sketches {
			if _, err := sketches[i].raise(index, rank, c.SparseHyperLogLogBytes()); err != nil {
				return err
			}
		}
		if added < checkAt {
			continue
		}
		checkAt *= 10
		want := plain.count()
		if math.Abs(float64(want-added)) > math.Ceil(6*standardError*float64(added)) {
			return command.Error(fmt.Sprintf("TESTFAILED %d elements count as %d", added, want))
		}
		for _, s := range sketches {
			var held registers
			if got, err := s.count(); err != nil || got != want || s.mergeInto(&held) != nil || held != plain {
				return command.Error(fmt.Sprintf("TESTFAILED the encodings disagree at %d elements", added))
			}
		}
	}
	return c.OK()
}
