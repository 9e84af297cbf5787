package value_test

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"ebb/keyspace/value"
)

// expectHash also checks the order of a packed hash.
func expectHash(t *testing.T, h *value.Hash, want map[string]string, order []string) {
	t.Helper()
	got, fields := map[string]string{}, []string{}
	for field, held := range h.All() {
		atField, atValue := h.At(len(fields))
		gotten, found := h.Get(field)
		if string(atField) != string(field) || string(atValue) != string(held) || !found || string(gotten) != string(held) {
			t.Fatalf("All, At and Get disagree about %q", field)
		}
		got[string(field)], fields = string(held), append(fields, string(field))
	}
	if h.Len() != len(want) || !maps.Equal(got, want) || h.Large == nil && !slices.Equal(fields, order) {
		t.Fatalf("got %q in the order %q, want %q in the order %q", got, fields, want, order)
	}
}

func TestHashAgreesWithAMap(t *testing.T) {
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 0))
		limits := value.Limits{HashEntries: []int{0, 12, 512}[seed%3], HashValue: []int{150, 200}[seed%2]}
		v, model, order, encoding := value.Value{Type: value.TypeHash}, map[string]string{}, []string{}, "listpack"
		for range 200 {
			before, modelBefore, orderBefore := v.Clone(), maps.Clone(model), slices.Clone(order)
			field := strings.TrimPrefix(strconv.Itoa(random.IntN(20)), "0")
			_, had := model[field]
			if random.IntN(3) == 0 {
				delete(model, field)
				order = slices.DeleteFunc(order, func(f string) bool { return f == field })
				if v.Hash().Delete([]byte(field)) != had {
					t.Fatalf("seed %d: Delete(%q) = %v", seed, field, !had)
				}
			} else {
				if model[field] = strings.Repeat("v", random.IntN(153)); !had {
					order = append(order, field)
				}
				if v.Hash().Set([]byte(field), []byte(model[field]), &limits) == had {
					t.Fatalf("seed %d: Set(%q) = %v", seed, field, had)
				}
			}
			if len(model) > limits.HashEntries || len(model[field]) > limits.HashValue {
				encoding = "hashtable"
			}
			if v.Hash().Encoding() != encoding || v.Empty() != (len(model) == 0) {
				t.Fatalf("seed %d: a %s with Empty() = %v, want a %s of %d", seed, v.Hash().Encoding(), v.Empty(), encoding, len(model))
			}
			expectHash(t, v.Hash(), model, order)
			expectHash(t, before.Hash(), modelBefore, orderBefore)
		}
	}
}
