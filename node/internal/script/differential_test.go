package script

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"

	"ebb/internal/resp"
	"ebb/internal/testenv"
)

var (
	programs  = flag.Uint64("programs", 1000, "how many generated programs to compare with Redis")
	firstSeed = flag.Uint64("seed", 1, "the seed of the first generated program")
)

// sinceRedis7 rewords the one message that Redis has corrected since 7.0.
var sinceRedis7 = strings.NewReplacer("set_repl() requires two arguments", "set_repl() requires one argument")

func TestGeneratedProgramsGiveWhatRedisGives(t *testing.T) {
	t.Setenv("LC_ALL", "C") // Redis compares strings by its locale
	redis, err := resp.Dial(testenv.StartRedis(t).Addr, testenv.Patience)
	if err != nil {
		t.Fatal(err)
	}
	defer redis.Close()
	v, failures := NewVM(testOptions), 0
	for seed := *firstSeed; seed < *firstSeed+*programs && failures < 10; seed++ {
		program := generate(seed)
		want, err := redis.Do("EVAL", program, "0")
		if err == nil && seed%1000 == 0 {
			_, err = redis.Do("SCRIPT", "FLUSH")
		}
		if err != nil {
			t.Fatalf("seed %d: Redis: %v", seed, err)
		}
		want.Text = sinceRedis7.Replace(want.Text)
		got := evalReply(t, v, program)
		if got.Text != want.Text || want.Kind != resp.Bulk {
			failures++
			t.Errorf("seed %d: %s\nTo see the program: -v -programs 1 -seed %d", seed, firstDifference(got.Text, want.Text), seed)
		}
		if *programs == 1 {
			t.Log(program)
		}
	}
}

func firstDifference(got, want string) string {
	ours, theirs := strings.Split(got+"\n(the end)", "\n"), strings.Split(want+"\n(the end)", "\n")
	for i := range min(len(ours), len(theirs)) {
		if ours[i] != theirs[i] {
			return fmt.Sprintf("line %d of the result is\n%.400q, and in Redis\n%.400q", i+1, ours[i], theirs[i])
		}
	}
	return fmt.Sprintf("both gave %.400q", got)
}

func TestTheGrammarCallsEveryLibraryFunction(t *testing.T) {
	names := evalReply(t, NewVM(testOptions), `
		local names = {}
		for name, value in pairs(_G) do
			if type(value) == 'function' then names[#names + 1] = name end
			for field, member in pairs(type(value) == 'table' and value ~= _G and name ~= 'server' and value or {}) do
				if type(member) == 'function' then names[#names + 1] = name .. '.' .. field end
			end
		end
		return table.concat(names, ' ')`)
	found := strings.Fields(names.Text)
	for _, name := range found {
		if _, ok := signatures[name]; !ok && !slices.Contains(unsigned, name) {
			t.Errorf("%s has no signature", name)
		}
	}
	if want := len(signatures) + len(unsigned); len(found) != want {
		t.Errorf("scripts have %d functions, and the grammar knows %d", len(found), want)
	}
}
