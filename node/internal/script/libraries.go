package script

import (
	"maps"
	"slices"
	"strings"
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
	// catalog is replaced whole, so a change that fails leaves no trace.
	catalog atomic.Pointer[catalog]
}

type catalog struct {
	libraries map[string]*Library
	// functions are by their names in lower case.
	functions map[string]*Function
}

// NewLibraries returns an empty set.
func NewLibraries(opts Options) *Libraries {
	l := &Libraries{opts: opts}
	l.catalog.Store(&catalog{map[string]*Library{}, map[string]*Function{}})
	return l
}

// Function returns the function with this name, in any letter case, or nil.
func (l *Libraries) Function(name []byte) *Function {
	functions := l.catalog.Load().functions
	if f := functions[string(name)]; f != nil {
		return f
	}
	return functions[strings.ToLower(string(name))]
}

// All returns the libraries in order of name.
func (l *Libraries) All() []*Library {
	return slices.SortedFunc(maps.Values(l.catalog.Load().libraries), func(a, b *Library) int { return strings.Compare(a.Name, b.Name) })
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
	c := l.catalog.Load()
	for _, library := range c.libraries {
		bytes += len(library.Code)
	}
	return len(c.libraries), len(c.functions), bytes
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
	if !replace && l.catalog.Load().libraries[name] != nil {
		return "", errorf("Library '%s' already exists", name)
	}
	return name, l.LoadAll([][]byte{code}, replace, timeout)
}

// LoadAll adds every library or none.
func (l *Libraries) LoadAll(codes [][]byte, replace bool, timeout time.Duration) error {
	next := l.catalog.Load().clone()
	defer l.releaseUnlisted()
	var loaded []*Library
	for _, code := range codes {
		if l.loader.Load() == nil {
			l.loader.Store(newLoader(l.opts))
		}
		library, err := l.loader.Load().load(code, timeout)
		if err != nil {
			return err
		}
		if replace {
			next.remove(library.Name)
		}
		loaded = append(loaded, library)
	}
	for _, library := range loaded {
		if err := next.add(library); err != nil {
			return err
		}
	}
	l.catalog.Store(next)
	return nil
}

// Delete removes a library, and reports whether it was there.
func (l *Libraries) Delete(name string) bool {
	next := l.catalog.Load().clone()
	found := next.remove(name)
	l.catalog.Store(next)
	if l.releaseUnlisted(); found {
		l.loader.Load().vm.collect()
	}
	return found
}

// releaseUnlisted stops charging the VM for functions that are not in the catalog.
func (l *Libraries) releaseUnlisted() {
	if loader := l.loader.Load(); loader != nil {
		loader.keepOnly(maps.Values(l.catalog.Load().functions))
	}
}

func (c *catalog) clone() *catalog { return &catalog{maps.Clone(c.libraries), maps.Clone(c.functions)} }

func (c *catalog) add(library *Library) error {
	if c.libraries[library.Name] != nil {
		return errorf("Library %s already exists", library.Name)
	}
	c.libraries[library.Name] = library
	for _, f := range library.Functions {
		key := strings.ToLower(f.Name)
		if c.functions[key] != nil {
			return errorf("Function %s already exists", f.Name)
		}
		c.functions[key] = f
	}
	return nil
}

func (c *catalog) remove(name string) bool {
	library := c.libraries[name]
	if library == nil {
		return false
	}
	delete(c.libraries, name)
	for _, f := range library.Functions {
		delete(c.functions, strings.ToLower(f.Name))
	}
	return true
}
