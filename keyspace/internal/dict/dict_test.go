package dict

import (
	"maps"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
)

func expectContents(t *testing.T, d *Dict, want map[string]string) {
	t.Helper()
	got, payload, blockBytes := map[string]string{}, 0, 0
	for key, value := range d.All() {
		got[string(key)] = string(value)
		payload += len(key) + len(value)
		if held, found := d.Get(key); !found || string(held) != string(value) {
			t.Fatalf("Get(%q) = %q, %v, but All yields %q", key, held, found, value)
		}
	}
	if d.Len() != len(want) || !maps.Equal(got, want) {
		t.Fatalf("the %d entries differ from the model's %d", d.Len(), len(want))
	}
	for _, b := range d.blocks {
		blockBytes += b.size()
	}
	if blockBytes != d.blockBytes {
		t.Fatalf("the blocks hold %d bytes, but %d are counted", blockBytes, d.blockBytes)
	}
	if most := 4*payload + 128*d.Len() + 8<<10; d.Size() < payload || d.Size() > most {
		t.Fatalf("Size() = %d, want %d to %d", d.Size(), payload, most)
	}
}

func TestAgreesWithAMap(t *testing.T) {
	// The lengths make all records short, the longest short ones, or a mixture.
	for seed, lengths := range [][]int{{0, 1, 9}, {249, 250}, {0, 20, 249, 250, 251, 252, 253, 900}} {
		random := rand.New(rand.NewPCG(uint64(seed), 0))
		d, model := new(Dict), map[string]string{}
		for _, setPercent := range []int{90, 50, 0, 3, 90, 0} {
			clone, cloneModel := new(Dict), maps.Clone(model)
			clone.CopyFrom(d)
			for step := range 6000 {
				key := strconv.Itoa(random.IntN(1000))
				_, had := model[key]
				if random.IntN(100) < setPercent {
					model[key] = strings.Repeat(string(rune('a'+step%26)), lengths[random.IntN(len(lengths))])
					if added := d.Set([]byte(key), []byte(model[key])); added == had {
						t.Fatalf("seed %d: Set(%q) = %v", seed, key, added)
					}
				} else if delete(model, key); d.Delete([]byte(key)) != had {
					t.Fatalf("seed %d: Delete(%q) = %v", seed, key, !had)
				}
				if step%300 == 0 {
					expectContents(t, d, model)
				}
			}
			expectContents(t, d, model)
			expectContents(t, clone, cloneModel)
		}
	}
}

func TestAddKeepsAValue(t *testing.T) {
	var d Dict
	d.Set([]byte("a"), []byte("1"))
	if d.Add([]byte("a")) || !d.Add(nil) || d.Add(nil) {
		t.Error("Add misreports which keys are new")
	}
	expectContents(t, &d, map[string]string{"a": "1", "": ""})
}

func TestScanMissesNothingThatStays(t *testing.T) {
	const staying, passing = 300, 5000
	for seed := range uint64(12) {
		random := rand.New(rand.NewPCG(seed, 0))
		d, unseen := new(Dict), map[string]bool{}
		for _, n := range random.Perm(staying + passing) {
			key := strconv.Itoa(n)
			if d.Add([]byte(key)); n >= passing {
				unseen[key] = true
			}
		}
		for cursor, step := uint64(0), seed; ; step++ {
			cursor = d.Scan(cursor, 1+random.IntN(60), func(key, _ []byte) { delete(unseen, string(key)) })
			if cursor == 0 {
				break
			}
			change := []func([]byte) bool{d.Add, d.Delete}[step/6%2]
			for range 2000 {
				change([]byte(strconv.Itoa(random.IntN(passing))))
			}
		}
		if len(unseen) > 0 {
			t.Errorf("seed %d: the scan missed %d keys", seed, len(unseen))
		}
	}
}
