//go:build race

package pages

// poison spoils a freed slot in race builds, so that code which keeps a
// record's bytes past its deletion fails its tests.
func poison(slot []byte) {
	for i := range slot {
		slot[i] = 0xDB
	}
}
