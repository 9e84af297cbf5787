package command

import (
	"strings"
	"testing"
)

func TestAnExpiryGoesAheadOfItsCommandsEffects(t *testing.T) {
	var got, want effects
	got.recording, want.recording = true, true
	words := strings.Fields("a b c d e f g h i j") // enough to widen the count

	got.beginRewrite(1, "EARLIER")
	got.endCommand()
	got.beginRewrite(0, "FIRST")
	open := got.beginRewrite(0, "SECOND")
	got.expire(0, "DEL", []byte("here"))
	got.expire(2, "DEL", []byte("there"))
	for _, word := range words {
		open.Word(word)
	}
	got.endCommand()
	got.expire(0, "DEL", []byte("later"))

	want.begin(1, "EARLIER")
	want.begin(0, "DEL").Word("here")
	want.begin(2, "DEL").Word("there")
	want.begin(0, "FIRST")
	open = want.begin(0, "SECOND")
	for _, word := range words {
		open.Word(word)
	}
	want.begin(0, "DEL").Word("later")

	if string(got.buf) != string(want.buf) || got.count != want.count {
		t.Errorf("got %d effects, %q\nwant %d, %q", got.count, got.buf, want.count, want.buf)
	}
}
