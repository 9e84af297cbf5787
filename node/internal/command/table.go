package command

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"ebb/internal/resp"
)

// Family is a group of commands.
type Family struct {
	// Name is the group in COMMAND DOCS. Several families may share it.
	Name string
	// Category is the ACL category of the commands whose Specs name none.
	Category category
	Specs    []Spec
}

// longestName bounds the names of commands and subcommands.
const longestName = 32

// Table finds commands by name.
type Table struct {
	byName map[string]*Spec
	// renamed is nil until Rename. It then holds every command that clients can name.
	renamed        map[string]*Spec
	longestRenamed int
	// All holds every command and subcommand, by id.
	All []*Spec
}

// NewTable returns a table of the families' commands. It panics if two have one name.
func NewTable(families ...Family) *Table {
	t := &Table{byName: map[string]*Spec{}}
	for _, f := range families {
		for _, s := range f.Specs {
			s.top, s.FullName, s.Family = &s, s.Name, f.Name
			s.Categories = cmp.Or(s.Categories, f.Category)
			t.add(t.byName, &s)
		}
	}
	return t
}

func (t *Table) add(index map[string]*Spec, s *Spec) {
	if index[s.Name] != nil {
		panic("command: two Specs for " + s.FullName)
	}
	s.ID, s.oneKey = len(t.All), s.Keys.First == 1 && s.Keys.Last == 1 && !s.Keys.Movable()
	index[s.Name] = s
	t.All = append(t.All, s)
	if s.Subcommands != nil {
		s.children = map[string]*Spec{}
	}
	for _, child := range s.Subcommands {
		child.top, child.FullName, child.Family = s, s.Name+"|"+child.Name, s.Family
		child.Categories = cmp.Or(child.Categories, s.Categories)
		t.add(s.children, &child)
	}
}

// Find returns the command that a client's args name, or nil. It does not check their number.
func (t *Table) Find(args [][]byte) *Spec { return t.lookUpKnown(args[0]).choose(args) }

// choose returns the subcommand that args name, if s has any, and otherwise s.
func (s *Spec) choose(args [][]byte) *Spec {
	if s != nil && s.children != nil && len(args) > 1 {
		return lookUp(s.children, args[1])
	}
	return s
}

func lookUp(index map[string]*Spec, name []byte) *Spec {
	var lower [longestName]byte
	if len(name) > len(lower) {
		return nil
	}
	for i, b := range name {
		lower[i] = resp.ToLower(b)
	}
	return index[string(lower[:len(name)])]
}

// Unknown returns the error for args that find does not know.
func (t *Table) Unknown(args [][]byte) error {
	const most = 128
	if parent := t.lookUpKnown(args[0]); parent != nil {
		return Errorf("unknown subcommand '%.128s'. Try %s HELP.", args[1], strings.ToUpper(parent.Name))
	}
	if feature, found := LackingFeature(args[0]); found {
		return Errorf("unknown command '%s': Ebb does not support %s", args[0], feature)
	}
	var start []byte
	for _, arg := range args[1:] {
		if len(start) >= most {
			break
		}
		start = fmt.Appendf(start, "'%s' ", arg[:min(len(arg), most-len(start))])
	}
	return Errorf("unknown command '%.128s', with args beginning with: %s", args[0], start)
}

// Under returns the subcommands of parent, or with nil the commands, in the table's order.
// It leaves out a command that clients cannot call by its own name.
func (t *Table) Under(parent *Spec) (specs []*Spec) {
	index := t.known()
	if parent != nil {
		index = parent.children
	}
	for _, s := range t.All {
		if index[s.Name] == s {
			specs = append(specs, s)
		}
	}
	return specs
}

// Named returns the command for each full name, or nil for one that is
// unknown. Without names it returns every command.
func (t *Table) Named(names [][]byte) []*Spec {
	if len(names) == 0 {
		return t.Under(nil)
	}
	specs := make([]*Spec, len(names))
	for i, name := range names {
		if at := slices.IndexFunc(t.All, func(s *Spec) bool { return Is(name, s.FullName) && !t.IsRenamed(s.top.Name) }); at >= 0 {
			specs[i] = t.All[at]
		}
	}
	return specs
}
