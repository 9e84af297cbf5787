package bench

import (
	"bufio"
	"bytes"
	"io"
	"os"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"ebb/internal/resp"
	"ebb/internal/tools/bench/results"
)

// followEffects watches a, b and c, due at 10, 20 and 30 ms, on a stream that
// delivers the effects at 25 ms and then fails with last.
func followEffects(last error, effects ...string) (*expiryWatch, error) {
	var stream []byte
	for _, effect := range effects {
		stream = resp.AppendCommand(stream, strings.Fields(effect)...)
	}
	w := newExpiryWatch()
	w.pending = map[string]time.Time{"a": time.UnixMilli(10), "b": time.UnixMilli(20), "c": time.UnixMilli(30)}
	in := bufio.NewReader(io.MultiReader(bytes.NewReader(stream), iotest.ErrReader(last)))
	return w, w.follow(in, func() time.Time { return time.UnixMilli(25) })
}

func TestMissingDeletesBecomeLowerBounds(t *testing.T) {
	w, err := followEffects(os.ErrDeadlineExceeded, "SET c 1", "PING", "del a", "UNLINK b")
	must(t, err)
	expect(t, "readings", w.readings(time.UnixMilli(100)), []reading{
		{latenessP50, results.Exactly(15)},
		{latenessP99, atLeast(70)},
		{latenessMax, atLeast(70)},
		{arrivals, results.Exactly(2)},
	})
}

func TestWrongStreamFailsTheTrial(t *testing.T) {
	for effect, want := range map[string]string{
		"DEL c":     "5ms before its deadline",
		"DEL other": "not waiting to expire",
		"DEL a a":   "not waiting to expire",
		"DEL a":     "read the stream: EOF",
	} {
		_, err := followEffects(io.EOF, effect)
		expectError(t, err, want)
	}
}
