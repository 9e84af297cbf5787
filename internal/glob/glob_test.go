package glob_test

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"ebb/internal/glob"
	"ebb/internal/resp"
	"ebb/internal/testenv"
)

func TestMatch(t *testing.T) {
	tests := []struct {
		pattern, s    string
		exact, folded bool
	}{
		{"", "", true, true},
		{"", "a", false, false},
		{"*", "", true, true},
		{"?", "", false, false},
		{"a**", "a", true, true},
		{"user:*:name", "user:1:name:name", true, true},
		{"user:*:name", "user:1:names", false, false},
		{"max*", "MAXMEMORY", false, true},
		{"??", "é", true, true},
		{"[a-c]", "B", false, true},
		{"[c-a]", "b", true, true},
		{"[^a-c]", "B", true, false},
		{"[]", "]", false, false},
		{`[\]]`, "]", true, true},
		{"[ab", "b", true, true},
		{"[^", "x", true, true},
		{"[a-]", "^", true, true},
		{`\*`, "*", true, true},
		{`\*`, "a", false, false},
		{`a\`, `a\`, true, true},
		{"\x00*\xff", "\x00-\xff", true, true},
		// These two would not finish if every star backtracked.
		{strings.Repeat("a*", 100) + "b", strings.Repeat("a", 1000), false, false},
		{strings.Repeat("*?", 50000), strings.Repeat("a", 50000), true, true},
	}
	for _, tt := range tests {
		pattern, s := []byte(tt.pattern), []byte(tt.s)
		if got := glob.Match(pattern, s); got != tt.exact {
			t.Errorf("Match(%.40q, %.40q) = %v", pattern, s, got)
		}
		if got := glob.MatchFold(pattern, s); got != tt.folded {
			t.Errorf("MatchFold(%.40q, %.40q) = %v", pattern, s, got)
		}
	}
}

func TestAgreesWithRedis(t *testing.T) {
	client, err := resp.Dial(testenv.StartRedis(t).Addr, time.Minute)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = client.Close() })
	do := func(args ...string) resp.Reply {
		reply, err := client.Do(args...)
		if err != nil || reply.Err() != nil {
			t.Fatalf("%q: %v, %v", args, reply, err)
		}
		return reply
	}
	random := rand.New(rand.NewPCG(1, 2))
	word := func(longest int) string {
		const alphabet = `aabc**?[[]^-\`
		b := make([]byte, 1+random.IntN(longest))
		for i := range b {
			b[i] = alphabet[random.IntN(len(alphabet))]
		}
		return string(b)
	}
	keys := make([]string, 150)
	for i := range keys {
		keys[i] = word(4)
		do("SET", keys[i], "")
	}
	for range 2000 {
		pattern := word(7)
		listed := do("KEYS", pattern).Elems
		for _, key := range keys {
			want := slices.ContainsFunc(listed, func(r resp.Reply) bool { return r.Text == key })
			if got := glob.Match([]byte(pattern), []byte(key)); got != want {
				t.Fatalf("Match(%q, %q) = %v, unlike Redis", pattern, key, got)
			}
		}
	}
}
