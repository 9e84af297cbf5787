package script

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
	"time"

	"ebb/internal/lua"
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
	// loadGlobals stand in for the VM's runGlobals during a load.
	loadGlobals, runGlobals *lua.Table
	// loading is nil between loads.
	loading *Library
}

func newLoader(opts Options) *loader {
	v := newVM(opts, maxMemory, nil)
	t := v.state.Main()
	l := &loader{vm: v, loadGlobals: t.NewTable(0, 0), runGlobals: v.state.Globals}
	api := v.commonAPI(t)
	t.Register(api, lua.Natives{"register_function": l.register})
	makeStrict(t, api)
	publish(t, l.loadGlobals, api)
	seal(t, l.loadGlobals)
	return l
}

func (l *loader) load(code []byte, timeout time.Duration) (*Library, error) {
	name, err := libraryName(code)
	if err != nil {
		return nil, err
	}
	v, library, run := l.vm, &Library{Name: name, Code: bytes.Clone(code)}, new(Run)
	defer v.rest()
	var chunk lua.Value
	t := v.state.Main()
	if raised := t.Try(func() { chunk, err = t.Load(withoutShebang(code), "@user_function") }); raised != nil {
		err = raised
	}
	if err != nil {
		return nil, errorf("Error compiling function: %s", err)
	}

	l.loading, v.state.Globals = library, l.loadGlobals
	defer func() { l.loading, v.state.Globals = nil, l.runGlobals }()
	defer time.AfterFunc(timeout, func() { run.Kill("ERR FUNCTION LOAD timeout") }).Stop()
	if _, raised := v.start(run, func(t *lua.Thread) int { t.Push(chunk); return 0 }); raised != nil {
		return nil, errorf("Error registering functions: %s", v.failure(raised))
	}
	if len(library.Functions) == 0 {
		return nil, errorf("No functions registered")
	}
	return library, nil
}

// redis.register_function(name, callback)
// redis.register_function{function_name=, callback=, [flags=,] [description=]}
func (l *loader) register(t *lua.Thread) int {
	if l.loading == nil {
		fail(t, "redis.register_function can only be called on FUNCTION LOAD command")
	}
	f := &Function{library: l.loading, vm: l.vm}
	switch t.Args() {
	case 1:
		f.readNamed(t)
	case 2:
		f.Name = textArgument(t, t.Arg(1), "first argument to")
		f.callback = callbackArgument(t, t.Arg(2), "second argument to")
	default:
		fail(t, "wrong number of arguments to redis.register_function")
	}
	if !validName.MatchString(f.Name) {
		fail(t, invalidName)
	}
	if slices.ContainsFunc(l.loading.Functions, func(other *Function) bool { return other.Name == f.Name }) {
		fail(t, "Function already exists in the library")
	}
	l.loading.Functions = append(l.loading.Functions, f)
	return 0
}

func (f *Function) readNamed(t *lua.Thread) {
	arguments := t.Arg(1).AsTable()
	if arguments == nil {
		fail(t, "calling redis.register_function with a single argument is only applicable to Lua table (representing named arguments).")
	}
	named := false
	for key, value := range arguments.All() {
		switch strings.ToLower(textArgument(t, key, "named argument key given to")) {
		case "function_name":
			f.Name, named = textArgument(t, value, "function_name argument given to"), true
		case "description":
			f.Description = new(textArgument(t, value, "description argument given to"))
		case "callback":
			f.callback = callbackArgument(t, value, "callback argument given to")
		case "flags":
			f.Flags = flagsArgument(t, value)
		default:
			fail(t, "unknown argument given to redis.register_function")
		}
	}
	if !named {
		fail(t, "redis.register_function must get a function name argument")
	}
	if f.callback.IsNil() {
		fail(t, "redis.register_function must get a callback argument")
	}
}

func textArgument(t *lua.Thread, value lua.Value, which string) string {
	text, ok := value.ToString()
	if !ok {
		fail(t, which+" redis.register_function must be a string")
	}
	return text
}

func callbackArgument(t *lua.Thread, value lua.Value, which string) lua.Value {
	if value.AsFunction() == nil {
		fail(t, which+" redis.register_function must be a function")
	}
	return value
}

func flagsArgument(t *lua.Thread, value lua.Value) (flags Flags) {
	names := value.AsTable()
	if names == nil {
		fail(t, "flags argument to redis.register_function must be a table representing function flags")
	}
	for i := 1; !names.At(i).IsNil(); i++ {
		if name, _ := names.At(i).ToString(); !flags.add(strings.ToLower(name)) {
			fail(t, "unknown flag given")
		}
	}
	return flags
}
