package command

import (
	"strings"
	"testing"
)

func TestAnExpiryGoesAheadOfItsCommandsEffects(t *testing.T) {
	var got, want Effects
	got.Recording, want.Recording = true, true
	words := strings.Fields("a b c d e f g h i j") // enough to widen the count

	got.beginRewrite(1, "EARLIER")
	got.endCommand()
	got.beginRewrite(0, "FIRST")
	open := got.beginRewrite(0, "SECOND")
	got.Expire(0, "DEL", []byte("here"))
	got.Expire(2, "DEL", []byte("there"))
	for _, word := range words {
		open.Word(word)
	}
	got.endCommand()
	got.Expire(0, "DEL", []byte("later"))

	want.Begin(1, "EARLIER")
	want.Begin(0, "DEL").Word("here")
	want.Begin(2, "DEL").Word("there")
	want.Begin(0, "FIRST")
	open = want.Begin(0, "SECOND")
	for _, word := range words {
		open.Word(word)
	}
	want.Begin(0, "DEL").Word("later")

	if string(got.buf) != string(want.buf) || got.count != want.count {
		t.Errorf("got %d effects, %q\nwant %d, %q", got.count, got.buf, want.count, want.buf)
	}
}
