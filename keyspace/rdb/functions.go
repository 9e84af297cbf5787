package rdb

import (
	"bytes"
	"fmt"
)

var errFunctionPreview = fmt.Errorf("functions from a release candidate of Redis 7.0 are %w", ErrUnsupported)

func (e *encoder) function(code []byte) {
	e.byte(opFunction)
	e.string(code)
}

// DumpFunctions returns the reply to FUNCTION DUMP, given each library's source.
func DumpFunctions(libraries [][]byte) []byte {
	return makePayload(baseVersion, func(out *encoder) {
		for _, code := range libraries {
			out.function(code)
		}
	})
}

// RestoreFunctions returns the source of each library in a payload from
// FUNCTION DUMP. An error is ErrPayload or an *Error.
func RestoreFunctions(payload []byte) ([][]byte, error) {
	in, size, err := openPayload(payload)
	if err != nil {
		return nil, err
	}
	var libraries [][]byte
	for in.err == nil && in.offset() < size {
		switch op := in.byte(); op {
		case opFunction:
			libraries = append(libraries, bytes.Clone(in.string()))
		case opFunctionPreview:
			in.fail(errFunctionPreview)
		default:
			in.corrupt("record type %d is not a function library", op)
		}
	}
	if in.err != nil {
		return nil, in.err
	}
	return libraries, nil
}
