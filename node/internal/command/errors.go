package command

import (
	"fmt"
	"strings"

	"ebb/keyspace"
)

// replyError is the whole text of an error reply, code included. Handlers may
// return any error whose text has that form.
type replyError string

func (e replyError) Error() string { return string(e) }

const (
	errSyntax     replyError = "ERR syntax error"
	errNotInteger replyError = "ERR value is not an integer or out of range"
	errNotFloat   replyError = "ERR value is not a valid float"
	errOverflow   replyError = "ERR increment or decrement would overflow"
	errNotFinite  replyError = "ERR increment would produce NaN or Infinity"
	errNoSuchKey  replyError = "ERR no such key"
	errDBRange    replyError = "ERR DB index is out of range"

	errReadOnly   replyError = "READONLY You can't write against a read only replica."
	errNoReplicas replyError = "NOREPLICAS Not enough good replicas to write."
	errMasterDown replyError = "MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'."
)

var errWrongType = keyspace.ErrWrongType

// errorf returns an error reply with the code ERR. Its arguments are any
// because fmt's are.
func errorf(format string, args ...any) error {
	return replyError("ERR " + fmt.Sprintf(format, args...))
}

func errArity(s *spec) error { return errorf("wrong number of arguments for '%s' command", s.fullName) }

func (c *call) errSubcommandSyntax() error {
	return errorf("unknown subcommand or wrong number of arguments for '%.128s'. Try %s HELP.", c.args[1], strings.ToUpper(c.spec.topName()))
}
