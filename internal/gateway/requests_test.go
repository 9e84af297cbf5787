package gateway

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"ebb/internal/resp"
)

// trickle is a socket whose input comes in pieces of random sizes.
type trickle struct {
	socket
	random *rand.Rand
	rest   []byte
}

func (s *trickle) TryRead(p []byte) (int, error) {
	n := copy(p, s.rest[:min(len(s.rest), 1+s.random.IntN(1<<s.random.IntN(17)))])
	s.rest = s.rest[n:]
	return n, nil
}

// However the input is cut, and wherever a failover ends a round, a node must find in the
// answered parts the client's commands, each once.
func TestRoundsHoldEachCommandOnce(t *testing.T) {
	for seed := range uint64(50) {
		random := rand.New(rand.NewPCG(seed, 0))
		in, sent := &trickle{random: random}, []string(nil)
		for i := range 300 {
			name := []string{"auth", "c" + strconv.Itoa(i), "d" + strconv.Itoa(i)}[random.IntN(3)]
			if sent = append(sent, name); random.IntN(4) == 0 {
				in.rest = append(in.rest, name+" inline\r\n"...)
			} else {
				in.rest = resp.AppendCommand(in.rest, name, strings.Repeat("x", random.IntN(1<<random.IntN(17))))
			}
			in.rest = append(in.rest, []string{"", "", "\r\n", "*0\r\n"}[random.IntN(4)]...)
		}
		var r requests
		var got []string
		read := func() {
			if n, _ := r.fill(in); n > 0 {
				r.starved = false
			}
		}
		for len(in.rest) > 0 || r.waiting() {
			if read(); !r.waiting() {
				continue
			}
			count := r.beginRound(func(name []byte) bool { return string(name) != "auth" || seed%2 == 0 })
			if count == 0 {
				continue
			}
			read()
			answered := max(random.IntN(count+1), count*random.IntN(2))
			var node resp.Parser
			before := len(got)
			for text := r.between(0, answered); len(text) > 0; {
				commands, consumed, err := node.Parse(text)
				if err != nil || consumed == 0 {
					t.Fatalf("seed %d: a round has %.40q: %v", seed, text, err)
				}
				for _, command := range commands {
					got = append(got, string(command[0]))
				}
				text = text[consumed:]
			}
			if len(got)-before != answered {
				t.Fatalf("seed %d: a node finds %d commands in %d", seed, len(got)-before, answered)
			}
			r.endRound(answered)
		}
		if !slices.Equal(got, sent) || r.err != nil || r.all != nil || r.splitter != nil {
			t.Fatalf("seed %d: got %d of %d commands, the error %v, and keeps %d bytes", seed, len(got), len(sent), r.err, cap(r.all))
		}
	}
}
