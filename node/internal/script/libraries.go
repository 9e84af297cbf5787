package script

import (
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"ebb/internal/lua"
	"ebb/internal/resp"
)

// Library is the code of one FUNCTION LOAD, and what it registered. It never changes.
type Library struct {
	Name      string
	Code      []byte
	Functions []*Function
}

// Function is what FCALL calls.
type Function struct {
	Name string
	// Description is nil if none was given.
	Description *string
	Flags       Flags

	library  *Library
	vm       *VM
	callback lua.Value
}

// Call runs the function and writes its reply. An error is an *Error.
func (f *Function) Call(run *Run, reply *resp.Writer) error {
	defer f.vm.rest()
	return f.vm.execute(f.Name, run, reply, func(t *lua.Thread) int {
		t.Push(f.callback)
		t.Push(stringList(t, run.Keys))
		t.Push(stringList(t, run.Args))
		return 2
	})
}

// Libraries is a set of libraries, and the VM that they live in. Changes to it
// and calls of its functions must take turns. Lookups are safe at any time.
type Libraries struct {
	opts Options
	// loader is nil until the first load.
	loader atomic.Pointer[loader]
	// unlisted have been loaded, and wait for the rest of their batch.
	unlisted []*Library

	// mu guards the maps against lookups. Changes take turns, and read them without it.
	mu        sync.RWMutex
	libraries map[string]*Library
	// functions are by their names in lower case.
	functions map[string]*Function
}

// NewLibraries returns an empty set.
func NewLibraries(opts Options) *Libraries {
	return &Libraries{opts: opts, libraries: map[string]*Library{}, functions: map[string]*Function{}}
}

// Function returns the function with this name, in any letter case, or nil.
func (l *Libraries) Function(name []byte) *Function {
	l.mu.RLock()
	defer l.mu.RUnlock()
	if f := l.functions[string(name)]; f != nil {
		return f
	}
	return l.functions[strings.ToLower(string(name))]
}

// All returns the libraries in order of name.
func (l *Libraries) All() []*Library {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return slices.SortedFunc(maps.Values(l.libraries), func(a, b *Library) int { return strings.Compare(a.Name, b.Name) })
}

// Code returns the code of each library, which the caller must not change.
func (l *Libraries) Code() (code [][]byte) {
	for _, library := range l.All() {
		code = append(code, library.Code)
	}
	return code
}

// Size returns the number of libraries, of their functions, and of bytes of code.
func (l *Libraries) Size() (libraries, functions, bytes int) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	for _, library := range l.libraries {
		bytes += len(library.Code)
	}
	return len(l.libraries), len(l.functions), bytes
}

// Memory returns the bytes that the libraries' VM took when it last ran.
func (l *Libraries) Memory() int64 {
	if loader := l.loader.Load(); loader != nil {
		return loader.vm.Memory()
	}
	return 0
}

// Load adds a library and returns its name. Its code may run for timeout.
func (l *Libraries) Load(code []byte, replace bool, timeout time.Duration) (name string, err error) {
	if name, err = libraryName(code); err != nil {
		return "", err
	}
	if !replace && l.libraries[name] != nil {
		return "", errorf("Library '%s' already exists", name)
	}
	return name, l.LoadAll([][]byte{code}, replace, timeout)
}

// Accepted is the timeout for code that a master has accepted, or that was stored.
// It is longer than a client gets, or a slow replica could never follow. Such code
// is kept even if it does not load.
const Accepted = 30 * time.Second

// keepBroken makes a library with no functions. Earlier versions took code that is
// not Lua 5.1, and refusing it now would put all the data beside it out of reach.
func (l *Libraries) keepBroken(code []byte, cause error) (*Library, error) {
	name, err := libraryName(code)
	if err != nil {
		return nil, cause
	}
	l.opts.Broken(name, cause)
	return &Library{Name: name, Code: slices.Clone(code)}, nil
}

// LoadAll adds every library or none.
func (l *Libraries) LoadAll(codes [][]byte, replace bool, timeout time.Duration) error {
	defer func() { l.unlisted = nil }()
	for _, code := range codes {
		library, err := l.openLoader().load(code, timeout)
		if err != nil && timeout == Accepted {
			library, err = l.keepBroken(code, err)
		}
		if err != nil {
			return err
		}
		l.unlisted = append(l.unlisted, library)
	}
	if err := l.checkNames(replace); err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, library := range l.unlisted {
		l.remove(library.Name)
	}
	for _, library := range l.unlisted {
		l.libraries[library.Name] = library
		for _, f := range library.Functions {
			l.functions[strings.ToLower(f.Name)] = f
		}
	}
	return nil
}

func (l *Libraries) openLoader() *loader {
	if l.loader.Load() == nil {
		loader := newLoader(l.opts)
		l.loader.Store(loader)
		loader.vm.state.Kept = l.values
	}
	return l.loader.Load()
}

// values lists all that the VM must count as alive. A census calls it, in the turn of a change or a call.
func (l *Libraries) values(yield func(lua.Value) bool) {
	loader := l.loader.Load()
	more := yield(loader.loadGlobals.Value()) && yield(loader.runGlobals.Value())
	for _, library := range slices.Concat(slices.Collect(maps.Values(l.libraries)), l.unlisted, []*Library{loader.loading}) {
		if library != nil {
			for _, f := range library.Functions {
				more = more && yield(f.callback)
			}
		}
	}
}

// checkNames refuses unlisted libraries that clash with each other, or with one that is to stay.
func (l *Libraries) checkNames(replace bool) error {
	replaced := map[string]bool{}
	for _, library := range l.unlisted {
		replaced[library.Name] = replace
	}
	libraries, functions := map[string]bool{}, map[string]bool{}
	for _, library := range l.unlisted {
		if libraries[library.Name] || l.libraries[library.Name] != nil && !replace {
			return errorf("Library %s already exists", library.Name)
		}
		libraries[library.Name] = true
		for _, f := range library.Functions {
			key := strings.ToLower(f.Name)
			if old := l.functions[key]; functions[key] || old != nil && !replaced[old.library.Name] {
				return errorf("Function %s already exists", f.Name)
			}
			functions[key] = true
		}
	}
	return nil
}

// Delete removes a library, and reports whether it was there.
func (l *Libraries) Delete(name string) bool {
	l.mu.Lock()
	found := l.remove(name)
	l.mu.Unlock()
	if found {
		l.loader.Load().vm.collect()
	}
	return found
}

func (l *Libraries) remove(name string) bool {
	library := l.libraries[name]
	if library == nil {
		return false
	}
	delete(l.libraries, name)
	for _, f := range library.Functions {
		delete(l.functions, strings.ToLower(f.Name))
	}
	return true
}
