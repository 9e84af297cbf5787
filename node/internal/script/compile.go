package script

import (
	"errors"
	"fmt"
	"reflect"
	"strings"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/parse"
)

// maxSyntaxDepth keeps the compiler, which recurses, from overflowing Go's stack.
const maxSyntaxDepth = 1000

func compile(source, name string) (proto *lua.FunctionProto, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%s: %v", name, cause)
		}
	}()
	chunk, err := parse.Parse(strings.NewReader(source), name)
	if syntax, ok := errors.AsType[*parse.Error](err); ok {
		line, token := syntax.Pos.Line, syntax.Token
		if line == parse.EOF {
			line, token = strings.Count(source, "\n")+1, "<eof>"
		}
		return nil, fmt.Errorf("%s:%d: %s near '%.128s'", name, line, syntax.Message, token)
	}
	if err != nil {
		return nil, err
	}
	if nestsDeeper(reflect.ValueOf(chunk), maxSyntaxDepth) {
		return nil, fmt.Errorf("%s: chunk has too many syntax levels", name)
	}
	repair(reflect.ValueOf(chunk))
	return lua.Compile(chunk, name)
}

// nestsDeeper reports whether a syntax tree has more than this many levels.
// gopher-lua offers no way to walk one but reflection.
func nestsDeeper(node reflect.Value, levels int) bool {
	switch node.Kind() {
	case reflect.Pointer:
		return levels == 0 || nestsDeeper(node.Elem(), levels-1)
	case reflect.Interface:
		return nestsDeeper(node.Elem(), levels)
	case reflect.Slice:
		for i := range node.Len() {
			if nestsDeeper(node.Index(i), levels) {
				return true
			}
		}
	case reflect.Struct:
		for i := range node.NumField() {
			if nestsDeeper(node.Field(i), levels) {
				return true
			}
		}
	}
	return false
}
