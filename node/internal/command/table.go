package command

import (
	"fmt"
	"strings"

	"ebb/internal/resp"
)

// family is a group of commands, under the name that COMMAND DOCS gives it.
type family struct {
	name  string
	specs []spec
}

func families() []family {
	return []family{
		{"string", stringCommands},
		{"bitmap", bitmapCommands},
		{"hash", hashCommands},
		{"set", setCommands},
		{"sorted-set", zsetCommands},
		{"list", listCommands},
		{"generic", keyCommands},
		{"generic", expiryCommands},
		{"generic", sortCommands},
		{"generic", dumpCommands},
		{"generic", objectCommands},
		{"transactions", transactionCommands},
		{"pubsub", pubsubCommands},
		{"scripting", evalCommands},
		{"scripting", functionCommands},
		{"connection", connectionCommands},
		{"connection", clientCommands},
		{"server", serverCommands},
		{"server", configCommands},
		{"server", aclCommands},
		{"server", debugCommands},
		{"server", introspectionCommands},
		{"server", databaseCommands},
		{"server", infoCommands},
		{"server", memoryCommands},
		{"server", slowlogCommands},
		{"server", latencyCommands},
		{"server", monitorCommands},
		{"server", replicationCommands},
		{"server", persistenceCommands},
		{"server", waitCommands},
		{"server", failoverCommands},
		{"server", ebbCommands},
	}
}

// longestName bounds the names of commands and subcommands.
const longestName = 32

// table finds commands by name.
type table struct {
	byName map[string]*spec
	// all holds every command and subcommand, by id.
	all []*spec
}

func newTable() *table {
	t := &table{byName: map[string]*spec{}}
	for _, f := range families() {
		t.add(t.byName, f.name, "", f.specs)
	}
	return t
}

func (t *table) add(index map[string]*spec, family, prefix string, specs []spec) {
	for _, s := range specs {
		s.id, s.family, s.fullName = len(t.all), family, prefix+s.name
		index[s.name] = &s
		t.all = append(t.all, &s)
		if s.subcommands != nil {
			s.children = map[string]*spec{}
			t.add(s.children, family, s.name+"|", s.subcommands)
		}
	}
}

// find returns the command that args name, or nil. It does not check their number.
func (t *table) find(args [][]byte) *spec {
	s := lookUp(t.byName, args[0])
	if s != nil && s.children != nil && len(args) > 1 {
		return lookUp(s.children, args[1])
	}
	return s
}

func lookUp(index map[string]*spec, name []byte) *spec {
	var lower [longestName]byte
	if len(name) > len(lower) {
		return nil
	}
	for i, b := range name {
		lower[i] = resp.ToLower(b)
	}
	return index[string(lower[:len(name)])]
}

// unknown returns the error for args that find does not know.
func (t *table) unknown(args [][]byte) error {
	const most = 128
	if parent := lookUp(t.byName, args[0]); parent != nil {
		return errorf("unknown subcommand '%.128s'. Try %s HELP.", args[1], strings.ToUpper(parent.name))
	}
	if feature, found := lackingFeature(args[0]); found {
		return errorf("unknown command '%s': Ebb does not support %s", args[0], feature)
	}
	var start []byte
	for _, arg := range args[1:] {
		if len(start) >= most {
			break
		}
		start = fmt.Appendf(start, "'%s' ", arg[:min(len(arg), most-len(start))])
	}
	return errorf("unknown command '%.128s', with args beginning with: %s", args[0], start)
}
