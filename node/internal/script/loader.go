package script

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
	"time"

	lua "github.com/yuin/gopher-lua"

	"ebb/internal/resp"
)

var validName = regexp.MustCompile(`^\w+$`)

const invalidName = "Library names can only contain letters, numbers, or underscores(_) and must be at least one character long"

// libraryName reads the shebang line of a library.
func libraryName(code []byte) (string, error) {
	if !hasShebang(code) {
		return "", errorf("Missing library metadata")
	}
	line, _, ended := bytes.Cut(code, []byte("\n"))
	words, err := resp.SplitArgs(line)
	if !ended || err != nil {
		return "", errorf("Invalid library metadata")
	}
	var names []string
	for _, word := range words[1:] {
		key, name, assigned := strings.Cut(string(word), "=")
		if !assigned || !strings.EqualFold(key, "name") {
			return "", errorf("Invalid metadata value given: %s", word)
		}
		if names = append(names, name); len(names) > 1 {
			return "", errorf("Invalid metadata value, name argument was given multiple times")
		}
	}
	switch engine := string(words[0][len("#!"):]); {
	case len(names) == 0:
		return "", errorf("Library name was not given")
	case !validName.MatchString(names[0]):
		return "", errorf(invalidName)
	case !strings.EqualFold(engine, "lua"):
		return "", errorf("Engine '%s' not found", engine)
	}
	return names[0], nil
}

// loader runs the code of libraries, which may do little but register functions.
type loader struct {
	vm *VM
	// globals stand in for the VM's during a load.
	globals *lua.LTable
	// loading is nil between loads.
	loading *Library
}

func newLoader(opts Options) *loader {
	v := newVM(opts)
	l := &loader{vm: v, globals: v.strict(v.root.NewTable())}
	api := v.root.SetFuncs(v.commonAPI(), functions{"register_function": l.register})
	l.globals.RawSetString("redis", v.readOnly(v.strict(api)))
	return l
}

func (l *loader) load(code []byte, timeout time.Duration) (*Library, error) {
	name, err := libraryName(code)
	if err != nil {
		return nil, err
	}
	proto, err := compile(withoutShebang(code), "user_function")
	if err != nil {
		return nil, errorf("Error compiling function: %s", err)
	}
	v, library, run := l.vm, &Library{Name: name, Code: bytes.Clone(code)}, new(Run)
	l.switchTo(library, l.globals)
	defer l.switchTo(nil, v.globals)
	defer time.AfterFunc(timeout, func() { run.Kill("ERR FUNCTION LOAD timeout") }).Stop()

	if raised, ok := v.start(v.root.NewFunctionFromProto(proto), run); !ok {
		return nil, errorf("Error registering functions: %s", v.failure(raised, run))
	}
	if len(library.Functions) == 0 {
		return nil, errorf("No functions registered")
	}
	return library, nil
}

// switchTo changes what lies behind _G, which a library's functions keep for ever.
func (l *loader) switchTo(loading *Library, globals *lua.LTable) {
	l.loading = loading
	l.vm.root.Env.Metatable.(*lua.LTable).RawSetString("__index", globals)
}

// redis.register_function(name, callback)
// redis.register_function{function_name=, callback=, [flags=,] [description=]}
func (l *loader) register(L *lua.LState) int {
	if l.loading == nil {
		fail(L, "redis.register_function can only be called on FUNCTION LOAD command")
	}
	f := &Function{vm: l.vm}
	switch L.GetTop() {
	case 1:
		f.readNamed(L)
	case 2:
		f.Name = textArgument(L, L.Get(1), "first argument to")
		f.callback = callbackArgument(L, L.Get(2), "second argument to")
	default:
		fail(L, "wrong number of arguments to redis.register_function")
	}
	if !validName.MatchString(f.Name) {
		fail(L, invalidName)
	}
	if slices.ContainsFunc(l.loading.Functions, func(other *Function) bool { return other.Name == f.Name }) {
		fail(L, "Function already exists in the library")
	}
	l.loading.Functions = append(l.loading.Functions, f)
	return 0
}

func (f *Function) readNamed(L *lua.LState) {
	arguments, ok := L.Get(1).(*lua.LTable)
	if !ok {
		fail(L, "calling redis.register_function with a single argument is only applicable to Lua table (representing named arguments).")
	}
	named := false
	everyField(arguments, func(key, value lua.LValue) bool {
		switch strings.ToLower(textArgument(L, key, "named argument key given to")) {
		case "function_name":
			f.Name, named = textArgument(L, value, "function_name argument given to"), true
		case "description":
			f.Description = new(textArgument(L, value, "description argument given to"))
		case "callback":
			f.callback = callbackArgument(L, value, "callback argument given to")
		case "flags":
			f.Flags = flagsArgument(L, value)
		default:
			fail(L, "unknown argument given to redis.register_function")
		}
		return true
	})
	if !named {
		fail(L, "redis.register_function must get a function name argument")
	}
	if f.callback == nil {
		fail(L, "redis.register_function must get a callback argument")
	}
}

func textArgument(L *lua.LState, value lua.LValue, which string) string {
	if !lua.LVCanConvToString(value) {
		fail(L, which+" redis.register_function must be a string")
	}
	return toText(value)
}

func callbackArgument(L *lua.LState, value lua.LValue, which string) *lua.LFunction {
	callback, ok := value.(*lua.LFunction)
	if !ok {
		fail(L, which+" redis.register_function must be a function")
	}
	return callback
}

func flagsArgument(L *lua.LState, value lua.LValue) (flags Flags) {
	names, ok := value.(*lua.LTable)
	if !ok {
		fail(L, "flags argument to redis.register_function must be a table representing function flags")
	}
	for i := 1; names.RawGetInt(i) != lua.LNil; i++ {
		if !flags.add(strings.ToLower(lua.LVAsString(names.RawGetInt(i)))) {
			fail(L, "unknown flag given")
		}
	}
	return flags
}
