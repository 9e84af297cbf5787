package value_test

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"ebb/keyspace/value"
)

var (
	setIntegers = strings.Fields(`0 1 -1 7 32767 -32768 32768 -32769 2147483647 -2147483648 2147483648
		-2147483649 9223372036854775807 -9223372036854775808`)
	setOthers = []string{"", "-", "-0", "01", "+1", "1 ", "a", "9223372036854775808", "18446744073709551617", strings.Repeat("x", 200)}
)

func expectSet(t *testing.T, s *value.Set, oldestFirst []string) {
	t.Helper()
	got, want := []string{}, slices.Clone(oldestFirst)
	for member := range s.All() {
		if string(s.AppendAt(nil, len(got))) != string(member) || !s.Has(member) {
			t.Fatalf("All, AppendAt and Has disagree about %q", member)
		}
		got = append(got, string(member))
	}
	if s.Encoding() == "hashtable" {
		slices.Sort(got)
		slices.Sort(want)
	}
	if s.Len() != len(want) || !slices.Equal(got, want) {
		t.Fatalf("the %s of %d holds %q, want %q", s.Encoding(), s.Len(), got, want)
	}
}

func compareSetIntegers(a, b string) int {
	x, _ := strconv.ParseInt(a, 10, 64)
	y, _ := strconv.ParseInt(b, 10, 64)
	return cmp.Compare(x, y)
}

func TestSetAgreesWithASlice(t *testing.T) {
	for seed := range uint64(90) {
		random := rand.New(rand.NewPCG(seed, 0))
		limits := value.Limits{IntSetEntries: []int{0, 8, 512}[seed%3], SetEntries: []int{0, 10, 128}[seed/3%3], SetValue: []int{12, 300}[seed%2]}
		v, model := value.Value{Type: value.TypeSet}, []string{}
		for step := range 200 {
			choices := setIntegers
			if step > int(seed) && random.IntN(3) == 0 {
				choices = setOthers
			}
			member := choices[random.IntN(len(choices))]
			had := slices.Contains(model, member)
			if v.Set().Has([]byte(member)) != had {
				t.Fatalf("seed %d: Has(%q) = %v", seed, member, !had)
			}
			if random.IntN(200) < step {
				model = slices.DeleteFunc(model, func(m string) bool { return m == member })
				if v.Set().Remove([]byte(member)) != had {
					t.Fatalf("seed %d: Remove(%q) = %v", seed, member, !had)
				}
			} else {
				if !had {
					model = append(model, member)
				}
				if v.Set().Add([]byte(member), &limits) == had {
					t.Fatalf("seed %d: Add(%q) = %v", seed, member, had)
				}
			}
			if v.Set().Encoding() == "intset" {
				slices.SortFunc(model, compareSetIntegers)
			}
			if expectSet(t, v.Set(), model); v.Empty() != (len(model) == 0) {
				t.Fatalf("seed %d: Empty() = %v with %q", seed, v.Empty(), model)
			}
		}
	}
}

func TestSetEncodingFollowsTheLimits(t *testing.T) {
	limits := value.Limits{IntSetEntries: 4, SetEntries: 3, SetValue: 5}
	for members, want := range map[string]string{
		"1 2 3 4 4": "intset", "1 2 3 4 5": "hashtable", "1234567": "intset",
		"a b c c": "listpack", "a b c d": "hashtable", "abcde": "listpack", "abcdef": "hashtable",
		"1 2 a": "listpack", "1 2 3 a": "hashtable", "123456 a": "hashtable", "01": "listpack",
	} {
		v := value.Value{Type: value.TypeSet}
		for member := range strings.FieldsSeq(members) {
			v.Set().Add([]byte(member), &limits)
		}
		if got := v.Set().Encoding(); got != want {
			t.Errorf("%s is a %s, want a %s", members, got, want)
		}
	}
}
