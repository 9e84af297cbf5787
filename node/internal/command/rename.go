package command

import (
	"errors"
	"maps"
	"strings"

	"ebb/internal/resp"
)

// Rename answers rename-command: clients and scripts must use the name to, or with
// an empty one cannot run the command at all. It must come before the Table is shared.
//
// The replication stream, the AOF and ACL rules keep to the command's own name, so
// that nodes and files need not agree on the new ones.
func (t *Table) Rename(from, to string) error {
	from, to = foldName(from), foldName(to)
	if t.renamed == nil {
		t.renamed = maps.Clone(t.byName)
	}
	s := t.renamed[from]
	if s == nil {
		if t.byName[from] == nil && Lacks(from) {
			return nil // it is out of reach already
		}
		return errors.New("No such command in rename-command")
	}
	delete(t.renamed, from)
	if t.renamed[to] != nil {
		return errors.New("Target command name already exists")
	}
	if s.renamed = true; to != "" {
		t.renamed[to] = s
		t.longestRenamed = max(t.longestRenamed, len(to))
	}
	return nil
}

// foldName lowers ASCII letters only, as a lookup does.
func foldName(name string) string {
	folded := []byte(name)
	for i, b := range folded {
		folded[i] = resp.ToLower(b)
	}
	return string(folded)
}

// IsRenamed reports whether clients have lost the use of a command's own name.
func (t *Table) IsRenamed(name string) bool { return t.known()[name] != t.byName[name] }

// known returns the commands by the names that clients use.
func (t *Table) known() map[string]*Spec {
	if t.renamed != nil {
		return t.renamed
	}
	return t.byName
}

// lookUpKnown finds a command by such a name. A new name is often a long secret.
func (t *Table) lookUpKnown(name []byte) *Spec {
	if len(name) > longestName && len(name) <= t.longestRenamed {
		return t.renamed[foldName(string(name))]
	}
	return lookUp(t.known(), name)
}

// FindOwn is Find for a stream or an AOF, where commands have their own names.
// It takes new names too, since Redis writes those.
func (t *Table) FindOwn(args [][]byte) *Spec {
	if s := lookUp(t.byName, args[0]); s != nil {
		return s.choose(args)
	}
	return t.Find(args)
}

// ownArgs returns the call's words under the command's own name.
func (c *Call) ownArgs() [][]byte {
	top := c.Spec.top
	if !top.renamed {
		return c.Args
	}
	return append([][]byte{[]byte(strings.ToUpper(top.Name))}, c.Args[1:]...)
}
