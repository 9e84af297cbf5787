package command

import (
	"errors"
	"fmt"
	"strings"

	"ebb/keyspace"
)

// Error is the whole text of an error reply, code included. Handlers may
// return any error whose text has that form.
type Error string

func (e Error) Error() string { return string(e) }

// The errors that many commands share.
const (
	ErrSyntax     Error = "ERR syntax error"
	ErrNotInteger Error = "ERR value is not an integer or out of range"
	ErrNotFloat   Error = "ERR value is not a valid float"
	errOverflow   Error = "ERR increment or decrement would overflow"
	errNotFinite  Error = "ERR increment would produce NaN or Infinity"
	ErrNoSuchKey  Error = "ERR no such key"
	errDBRange    Error = "ERR DB index is out of range"
)

// ErrWrongType is the reply for a key that holds another type.
var ErrWrongType = keyspace.ErrWrongType

// Errorf returns an error reply with the code ERR. Its arguments are any
// because fmt's are.
func Errorf(format string, args ...any) error {
	return Error("ERR " + fmt.Sprintf(format, args...))
}

// Lacked marks an error as being about something that Redis or Valkey has and Ebb does not.
// It then matches errors.ErrUnsupported, so that a file with such a command is not taken for damaged.
func Lacked(err error) error { return lacked{err} }

type lacked struct{ error }

func (e lacked) Unwrap() []error { return []error{e.error, errors.ErrUnsupported} }

// ErrArity returns the error for a wrong number of arguments.
func ErrArity(s *Spec) error { return Errorf("wrong number of arguments for '%s' command", s.FullName) }

// ErrSubcommandSyntax returns the error for a subcommand's wrong arguments.
func (c *Call) ErrSubcommandSyntax() error {
	return Errorf("unknown subcommand or wrong number of arguments for '%.128s'. Try %s HELP.", c.Args[1], strings.ToUpper(c.Spec.TopLevel().Name))
}
