// Package bytecode defines the instructions that the compiler writes and the
// interpreter runs.
//
// The machine has up to 250 registers for each call. A local variable lives in
// a register. If an inner function uses the variable, the register holds a cell
// with the value in it, and closures share the cell. So nothing points into the
// stack, and leaving a scope, by whatever way, takes no work.
//
// Code is only ever made by the compiler, never loaded, and is not verified.
package bytecode

import (
	"cmp"
	"slices"
)

// Instruction is one step. What its fields mean depends on Op.
type Instruction struct {
	Op      Op
	A, B, C uint8
	X       int32
}

// Op is an operation. Below, A, B and C stand for the registers that they
// number unless they are called counts, K[n] is a constant, and U[n] an upvalue.
type Op uint8

// The operations.
const (
	Move         Op = iota // A = B
	LoadConstant           // A = K[X]
	LoadNil                // A and those after it, count B in all, = nil
	LoadBool               // A = (count B is 1)
	GetGlobal              // A = globals[K[X]]
	SetGlobal              // globals[K[X]] = A
	GetUpvalue             // A = U[X]
	SetUpvalue             // U[X] = A
	Box                    // A = a new cell that holds A
	GetCell                // A = what the cell B holds
	SetCell                // the cell B now holds A

	GetIndex  // A = B[C]
	GetField  // A = B[K[X]], for a string
	GetItem   // A = B[X], for a positive X
	GetMethod // A+1 = B; A = B[K[X]]
	SetIndex  // A[B] = C
	SetField  // A[K[X]] = C, for a string
	NewTable  // A = a table with room for X items and, unless count B is 0, 2^(B-1) other keys
	SetItems  // A[X+1], A[X+2], ... = count B of the registers after A

	// A = B op C. These are in the order of syntax.Op.
	Add
	Subtract
	Multiply
	Divide
	Modulo
	Power
	// A = B op K[X], for a number.
	AddConstant
	SubtractConstant
	MultiplyConstant
	DivideConstant
	ModuloConstant
	PowerConstant

	Negate // A = -B
	Not    // A = not B
	Length // A = #B
	Concat // A = B .. and all up to .. C

	Jump       // go forward to X
	Loop       // go back to X
	JumpIf     // go to X if A is true
	JumpUnless // go to X if A is false or nil

	// Go to X if the truth of B op C is that of count A.
	Equal
	Less
	LessEqual
	// The same for B op K[count C], which is a number except after ==.
	EqualConstant
	LessConstant
	LessEqualConstant
	GreaterConstant
	GreaterEqualConstant

	ForPrepare // make numbers of the counter A, limit A+1 and step A+2, take one step back, and go to X
	ForLoop    // take a step; within the limit, A+3 = A and go to X
	ForIterate // count C from A+3 on = A(A+1, A+2); unless A+3 is nil, A+2 = A+3 and go to X

	Call     // count C from A on = A(count B of the registers after A)
	TailCall // the same in place of the running function; a Return follows
	Return   // return count B from A on
	Closure  // A = a closure of Children[X]
	Vararg   // count C from A on = ...
	PackArg  // A = {n = select('#', ...), ...}
)

// Many is a count. For results it means all that there are. For operands it
// means all up to the last result of the instruction before.
const Many = 255

// MaxRegisters bounds the registers of a function.
const MaxRegisters = 250

// Function is the code of one function. It shares no memory with its source.
type Function struct {
	Code []Instruction
	// Lines has the source line of each instruction.
	Lines     []int32
	Constants []Constant
	Children  []*Function
	// Captures say where a new closure finds each of its upvalues.
	Captures []Capture
	// Operands name registers for error messages, in order of PC.
	Operands          []Operand
	Params, Registers int
	IsVararg          bool
}

// Constant is a string or a number.
type Constant struct {
	IsText bool
	Text   string
	Number float64
}

// Capture is a register of the enclosing function if IsLocal, and else one of its upvalues.
type Capture struct {
	IsLocal bool
	Index   uint8
}

// Operand says where the value that an instruction finds in a register came from.
type Operand struct {
	PC       int32
	Register uint8
	Origin   Origin
	// Name is the index of the variable's or field's name in Constants.
	Name int32
}

// Origin is a kind of variable.
type Origin uint8

// The origins. The zero Origin is that of a value with no name.
const (
	FromLocal Origin = iota + 1
	FromUpvalue
	FromGlobal
	FromField
	FromMethod
)

func (o Origin) String() string {
	return [...]string{"", "local", "upvalue", "global", "field", "method"}[o]
}

// FindOperand returns the zero Operand if the register has no name at pc.
func FindOperand(operands []Operand, pc, register int) Operand {
	i, _ := slices.BinarySearchFunc(operands, pc, func(o Operand, pc int) int { return cmp.Compare(int(o.PC), pc) })
	for ; i < len(operands) && int(operands[i].PC) == pc; i++ {
		if int(operands[i].Register) == register {
			return operands[i]
		}
	}
	return Operand{}
}
