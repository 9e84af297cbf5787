package rdb

import (
	"bufio"
	"bytes"
	"errors"
	"slices"
	"testing"
)

var libraries = [][]byte{[]byte("#!lua name=a\n"), bytes.Repeat([]byte("-- b\n"), bufferSize)}

func TestFunctionsInAFile(t *testing.T) {
	var file bytes.Buffer
	w := NewWriter(&file, allOptions)
	for _, code := range libraries {
		w.Function(code)
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	r := newReader(bufio.NewReader(&file))
	if _, err := readAll(r); err != nil || !slices.EqualFunc(r.Functions(), libraries, bytes.Equal) {
		t.Errorf("got %.20q, %v", r.Functions(), err)
	}
}

func TestFunctionsInAPayload(t *testing.T) {
	for n := range len(libraries) + 1 {
		payload := DumpFunctions(libraries[:n])
		if got, err := RestoreFunctions(payload); err != nil || !slices.EqualFunc(got, libraries[:n], bytes.Equal) {
			t.Errorf("%d libraries: got %.20q, %v", n, got, err)
		}
		payload[0]++
		if _, err := RestoreFunctions(payload); !errors.Is(err, ErrPayload) {
			t.Errorf("%d libraries, damaged: %v", n, err)
		}
	}
}
