// Package syntax parses Lua 5.1 into a tree in which every name is resolved.
//
// The tree is never deeper than a small multiple of MaxDepth, so code that walks
// it may recurse. To keep it so, what Lua lets grow without nesting, such as
// a+b+c or a.b.c, is a list and not a branch for each operator.
//
// Start with tree.go, then statement.go.
package syntax

// An Expr is one of the types that follow, down to *Path.
type Expr interface{ isExpr() }

type (
	// Nil is the constant nil.
	Nil struct{}
	// Bool is true or false.
	Bool bool
	// Number is a numeral, or arithmetic on numerals.
	Number float64
	// String is a string literal. It may share the memory of the source.
	String string
	// Vararg is "...".
	Vararg struct{}

	// Local is a local variable. Its declaration and all its uses share one.
	Local struct {
		Name string
		// Slot counts the function's variables that were in scope before this one.
		Slot int
		// Captured means that an inner function uses the variable.
		Captured bool
		used     bool
	}
	// Upvalue is a variable of an outer function, by its place in Function.Captures.
	Upvalue struct {
		Name  string
		Index int
	}
	// Global is a name that no function declares.
	Global struct {
		Name string
		Line int
	}

	// Function is a function's definition, or a whole chunk.
	Function struct {
		Params   []*Local
		IsVararg bool
		// Arg is the variable "arg", which Lua 5.1 declares in every vararg function
		// but a chunk. If FillsArg, it starts as a table of the extra arguments.
		Arg      *Local
		FillsArg bool
		// Captures are the function's upvalues as the function around it sees
		// them: each is a *Local or an Upvalue.
		Captures []Expr
		Body     Block
		Line     int
	}
	// Table is a table constructor.
	Table struct{ Fields []Field }

	// Paren cuts its expression to one value.
	Paren struct{ Inner Expr }
	// Unary is Negate, Not or Length.
	Unary struct {
		Op      Op
		Operand Expr
		Line    int
	}
	// Chain is arithmetic and comparisons, applied from left to right.
	Chain struct {
		First Expr
		Steps []Step
	}
	// Logical is two or more operands joined by And, or by Or.
	Logical struct {
		Op       Op
		Operands []Expr
	}
	// Concatenation is two or more operands joined by "..".
	Concatenation struct {
		Operands []Expr
		Line     int
	}
	// Path is a value followed by one or more indexings and calls.
	Path struct {
		Base     Expr
		Suffixes []Suffix
	}
)

// Field is an item of a table constructor. Key is nil for a positional one.
type Field struct {
	Key, Value Expr
	Line       int
}

// Step is an operator of a Chain, with its right operand.
type Step struct {
	Op      Op
	Operand Expr
	Line    int
}

// Suffix is an indexing by Key or, if that is nil, a call.
type Suffix struct {
	Key Expr
	// Method is the name after the colon, if there is one.
	Method string
	Args   []Expr
	Line   int
}

// Op is an operator.
type Op uint8

// The operators. The arithmetic ones come first, and then the comparisons.
const (
	Add Op = iota
	Subtract
	Multiply
	Divide
	Modulo
	Power
	Equal
	NotEqual
	Less
	LessEqual
	Greater
	GreaterEqual
	Concat
	And
	Or
	Negate
	Not
	Length
)

// IsComparison reports whether op is one of the six relational operators.
func (op Op) IsComparison() bool { return Equal <= op && op <= GreaterEqual }

// IsCall reports whether the path ends in a call.
func (p *Path) IsCall() bool { return p.Suffixes[len(p.Suffixes)-1].Key == nil }

// IsMultiple reports whether e may have any number of values.
func IsMultiple(e Expr) bool {
	path, isPath := e.(*Path)
	return isPath && path.IsCall() || e == Vararg{}
}

// A Stmt is one of the types that follow, down to Break.
type Stmt interface{ isStmt() }

type (
	// Block is a sequence of statements, and a scope.
	Block []Stmt
	// Call is a call whose results are dropped.
	Call struct{ Path *Path }
	// Declare is "local names = values".
	Declare struct {
		Locals []*Local
		Values []Expr
	}
	// DeclareFunction is "local function".
	DeclareFunction struct {
		Local    *Local
		Function *Function
	}
	// Assign is an assignment, or a function statement. A target is a variable,
	// or a *Path that ends in an indexing.
	Assign struct {
		Targets, Values []Expr
		Line            int
	}
	// If runs the first clause whose condition holds, or else Else.
	If struct {
		Clauses []Clause
		Else    Block
	}
	// While is a while loop.
	While Clause
	// Repeat is a repeat loop. Its condition is in the scope of its body.
	Repeat Clause
	// NumericFor keeps its state in the LoopSlots slots before its variable.
	NumericFor struct {
		Local              *Local
		Start, Limit, Step Expr
		Body               Block
		Line               int
	}
	// GenericFor keeps its state in the LoopSlots slots before its variables.
	GenericFor struct {
		Locals []*Local
		Values []Expr
		Body   Block
		Line   int
	}
	// Return is a return statement.
	Return struct{ Values []Expr }
	// Break leaves the innermost loop.
	Break struct{}
)

// LoopSlots is how many hidden variables a for loop has.
const LoopSlots = 3

// Clause is a condition and a block.
type Clause struct {
	Condition Expr
	Body      Block
}

func (Nil) isExpr()            {}
func (Bool) isExpr()           {}
func (Number) isExpr()         {}
func (String) isExpr()         {}
func (Vararg) isExpr()         {}
func (*Local) isExpr()         {}
func (Upvalue) isExpr()        {}
func (Global) isExpr()         {}
func (*Function) isExpr()      {}
func (*Table) isExpr()         {}
func (Paren) isExpr()          {}
func (*Unary) isExpr()         {}
func (*Chain) isExpr()         {}
func (*Logical) isExpr()       {}
func (*Concatenation) isExpr() {}
func (*Path) isExpr()          {}

func (Block) isStmt()            {}
func (Call) isStmt()             {}
func (*Declare) isStmt()         {}
func (*DeclareFunction) isStmt() {}
func (*Assign) isStmt()          {}
func (*If) isStmt()              {}
func (*While) isStmt()           {}
func (*Repeat) isStmt()          {}
func (*NumericFor) isStmt()      {}
func (*GenericFor) isStmt()      {}
func (*Return) isStmt()          {}
func (Break) isStmt()            {}
