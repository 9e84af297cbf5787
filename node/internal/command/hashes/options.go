package hashes

import (
	"math"

	"ebb/internal/resp"
	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

// option is a set of the keywords that may stand around a command's FIELDS.
type option uint16

const (
	optNX option = 1 << iota
	optXX
	optGT
	optLT
	optFNX
	optFXX
	optEX
	optPX
	optEXAT
	optPXAT
	optKeepTTL
	optPersist
	// optDelete has no keyword. It stands for a deadline that has passed.
	optDelete

	optConditions = optNX | optXX | optGT | optLT
	optTimes      = optEX | optPX | optEXAT | optPXAT
	optLifetimes  = optTimes | optKeepTTL | optPersist
)

type keyword struct {
	option option
	// word is in lower case, and shown is as an effect has it.
	word, shown string
	// rivals cannot be given with it.
	rivals option
	// unit is that of the time that follows it, if one does.
	unit command.TimeUnit
}

var keywords = []keyword{
	{option: optEX, word: "ex", rivals: optLifetimes, unit: command.InSeconds},
	{option: optPX, word: "px", rivals: optLifetimes, unit: command.InMilliseconds},
	{option: optPXAT, word: "pxat", rivals: optLifetimes, unit: command.AtMilliseconds},
	{option: optEXAT, word: "exat", rivals: optLifetimes, unit: command.AtSeconds},
	{option: optKeepTTL, word: "keepttl", rivals: optLifetimes},
	{option: optPersist, word: "persist", rivals: optLifetimes},
	{option: optFNX, word: "fnx", shown: "FNX", rivals: optFNX | optFXX},
	{option: optFXX, word: "fxx", shown: "FXX", rivals: optFNX | optFXX},
	{option: optNX, word: "nx", shown: "NX"},
	{option: optXX, word: "xx", shown: "XX"},
	{option: optGT, word: "gt", shown: "GT"},
	{option: optLT, word: "lt", shown: "LT"},
}

// grammar describes a command whose options and FIELDS come in any order.
type grammar struct {
	// known keywords are parsed, but only the allowed ones are accepted in the end.
	known, allowed option
	// stride is the number of words for each field.
	stride int
	// The errors whose words differ among the commands.
	badCount, noCount, twoLifetimes command.Error
	// shortest is the fewest words after FIELDS that noCount lets pass.
	shortest int
}

var (
	expireGrammar = grammar{
		known: optConditions, allowed: optConditions, stride: 1, shortest: 2,
		badCount: "ERR Parameter `numFields` should be greater than 0",
		noCount:  "ERR FIELDS requires at least numfields and one field argument",
	}
	getGrammar = grammar{
		known: optLifetimes | optFNX | optFXX, allowed: optTimes | optPersist, stride: 1, shortest: 1,
		badCount:     "ERR invalid number of fields",
		noCount:      "ERR wrong number of arguments for 'hgetex' command",
		twoLifetimes: "ERR Only one of EX, PX, EXAT, PXAT or PERSIST arguments can be specified",
	}
	// NX and XX, which are about the key, are Valkey's.
	setGrammar = grammar{
		known: optLifetimes | optFNX | optFXX | optNX | optXX, allowed: ^optPersist, stride: 2, shortest: 1,
		badCount:     "ERR invalid number of fields",
		noCount:      "ERR wrong number of arguments for 'hsetex' command",
		twoLifetimes: "ERR Only one of EX, PX, EXAT, PXAT or KEEPTTL arguments can be specified",
	}
)

// request is a parsed command.
type request struct {
	options option
	// deadline may have passed. It is set only by a time.
	deadline int64
	// fields has a value after each name, for HSETEX.
	fields [][]byte
}

func (r *request) has(o option) bool { return r.options&o != 0 }

// parse reads args, which follow the key and any time that has a fixed place.
func (g *grammar) parse(c *command.Call, args [][]byte) (r request, err error) {
	for len(args) > 0 && err == nil {
		if command.Is(args[0], "fields") {
			args, err = g.parseFields(&r, args[1:])
		} else {
			args, err = g.parseOption(c, &r, args)
		}
	}
	switch {
	case err != nil:
		return r, err
	case r.fields == nil:
		return r, command.Errorf("missing FIELDS argument")
	case r.has(^g.allowed):
		return r, command.Errorf("unknown argument")
	}
	return r, nil
}

func (g *grammar) parseFields(r *request, args [][]byte) (rest [][]byte, err error) {
	switch {
	case r.fields != nil:
		return nil, command.Errorf("FIELDS keyword specified multiple times")
	case len(args) < g.shortest:
		return nil, g.noCount
	}
	count, ok := resp.ParseInt(args[0])
	if !ok || count < 1 || count > math.MaxInt32 {
		return nil, g.badCount
	}
	if count*int64(g.stride) >= int64(len(args)) {
		return nil, command.Errorf("wrong number of arguments")
	}
	end := 1 + int(count)*g.stride
	r.fields = args[1:end]
	return args[end:], nil
}

func (g *grammar) parseOption(c *command.Call, r *request, args [][]byte) (rest [][]byte, err error) {
	k := g.keyword(args[0])
	switch {
	case k == nil:
		return nil, command.Errorf("unknown argument: %s", args[0])
	case !r.has(k.rivals) || r.has(k.option) && c.Replayed(): // Valkey lets an option be repeated
	case k.option&optLifetimes != 0:
		return nil, g.twoLifetimes
	default:
		return nil, command.Errorf("Only one of FXX or FNX arguments can be specified")
	}
	if r.options |= k.option; k.option&optTimes == 0 {
		return args[1:], nil
	}
	if len(args) < 2 {
		return nil, command.Errorf("missing expire time")
	}
	r.deadline, err = parseDeadline(c, args[1], k.unit)
	return args[2:], err
}

func (g *grammar) keyword(word []byte) *keyword {
	for i := range keywords {
		if k := &keywords[i]; k.option&g.known != 0 && command.Is(word, k.word) {
			return k
		}
	}
	return nil
}

// addKeywords adds conditions to an effect.
func addKeywords(effect *command.Effect, conditions option) *command.Effect {
	for i := 0; conditions != 0; i++ {
		if k := &keywords[i]; k.option&conditions != 0 {
			effect.Word(k.shown)
			conditions &^= k.option
		}
	}
	return effect
}

// parseDeadline never returns NoDeadline. Valkey takes later deadlines than a
// field can have, so from a master such a one becomes the latest possible.
func parseDeadline(c *command.Call, arg []byte, unit command.TimeUnit) (int64, error) {
	n, err := command.ParseInt(arg)
	if err != nil {
		return 0, err
	}
	if n < 0 {
		return 0, command.Errorf("invalid expire time, must be >= 0")
	}
	deadline, err := c.Deadline(n, unit)
	if deadline > value.MaxFieldDeadline && !c.Replayed() {
		err = c.ErrExpireTime()
	}
	return min(max(deadline, keyspace.NoDeadline+1), value.MaxFieldDeadline), err
}

// parseFieldList reads "key FIELDS numfields field [field ...]", with no options.
func parseFieldList(c *command.Call) (fields [][]byte, err error) {
	fields = c.Args[4:]
	switch count, ok := resp.ParseInt(c.Args[3]); {
	case !command.Is(c.Args[2], "fields") && !c.Replayed(): // Valkey takes any word there
		return nil, command.Errorf("Mandatory argument FIELDS is missing or not at the right position")
	case !ok || count < 1:
		return nil, command.Errorf("Number of fields must be a positive integer")
	case count != int64(len(fields)):
		return nil, command.Errorf("The `numfields` parameter must match the number of arguments")
	}
	return fields, nil
}

// wrongTypeOr returns the error of a command that did not parse. Redis looks at the key first.
func wrongTypeOr(c *command.Call, err error) error {
	if _, wrong := command.Expect(c.DB.Peek(c.Args[1]), value.TypeHash); wrong != nil {
		return wrong
	}
	return err
}
