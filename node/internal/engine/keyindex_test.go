package engine

import (
	"strconv"
	"testing"
)

func TestKeyIndexTellsMostKeysApartWithoutALookup(t *testing.T) {
	var index keyIndex[int]
	queue := func(i int) dbKey { return dbKey{i % 2, "queue:" + strconv.Itoa(i)} }
	for i := range 100 {
		index.add(queue(i), 1)
		index.add(queue(i), 2)
	}
	suspects := 0
	for i := range 10000 {
		if index.mayHave([]byte("key:" + strconv.Itoa(i))) {
			suspects++
		}
	}
	if suspects > 500 {
		t.Errorf("%d of 10000 other keys may have a list", suspects)
	}
	for i := range 100 {
		index.remove(queue(i), 1)
		index.remove(queue(i), 1)
		if list := index.find(queue(i).db, []byte(queue(i).name)); len(list) != 1 || list[0] != 2 {
			t.Fatalf("%v has %v, want [2]", queue(i), list)
		}
		index.remove(queue(i), 2)
	}
	for i := range index.counts {
		if left := index.counts[i].Load(); left != 0 {
			t.Fatalf("fingerprint %d still counts %d lists", i, left)
		}
	}
}
