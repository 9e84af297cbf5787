package script

import (
	"reflect"
	"strconv"

	"github.com/yuin/gopher-lua/ast"
)

// repair rewrites the statements that gopher-lua runs differently from Lua 5.1
// into ones that it gets right.
func repair(node reflect.Value) {
	switch node.Kind() {
	case reflect.Pointer, reflect.Interface:
		repair(node.Elem())
	case reflect.Struct:
		for i := range node.NumField() {
			if node.Type().Field(i).IsExported() {
				repair(node.Field(i))
			}
		}
	case reflect.Slice:
		for i := range node.Len() {
			repair(node.Index(i))
		}
		block, _ := reflect.TypeAssert[[]ast.Stmt](node)
		for i, statement := range block {
			switch s := statement.(type) {
			case *ast.NumberForStmt:
				s.Init, s.Limit, s.Step = plusZero(s.Init), plusZero(s.Limit), plusZero(s.Step)
			case *ast.AssignStmt:
				block[i] = simultaneous(s)
			}
		}
	}
}

// plusZero makes "for i = 1, ARGV[1]" work. gopher-lua refuses a string as a
// bound, but converts one in arithmetic.
func plusZero(bound ast.Expr) ast.Expr {
	if _, number := bound.(*ast.NumberExpr); number || bound == nil {
		return bound
	}
	return placed(&ast.ArithmeticOpExpr{Operator: "+", Lhs: bound, Rhs: &ast.NumberExpr{Value: "0"}}, bound)
}

// simultaneous makes "a, b = b, a" swap. gopher-lua writes each local as soon as
// it has its value, so all values go into temporaries first. Fields are assigned
// before variables, which their keys may use.
func simultaneous(assignment *ast.AssignStmt) ast.Stmt {
	if len(assignment.Lhs) < 2 {
		return assignment
	}
	values := placed(&ast.LocalAssignStmt{Exprs: assignment.Rhs}, assignment)
	fields, variables := []ast.Stmt{values}, []ast.Stmt(nil)
	for i, target := range assignment.Lhs {
		name := "(value " + strconv.Itoa(i+1) + ")" // no script can spell it
		values.Names = append(values.Names, name)
		value := placed(&ast.IdentExpr{Value: name}, assignment)
		single := placed(&ast.AssignStmt{Lhs: []ast.Expr{target}, Rhs: []ast.Expr{value}}, assignment)
		if _, variable := target.(*ast.IdentExpr); variable {
			variables = append(variables, single)
		} else {
			fields = append(fields, single)
		}
	}
	return placed(&ast.DoBlockStmt{Stmts: append(fields, variables...)}, assignment)
}

// placed gives a new node the lines of the one it stands for, for error messages.
func placed[Node ast.PositionHolder](node Node, original ast.PositionHolder) Node {
	node.SetLine(original.Line())
	node.SetLastLine(original.LastLine())
	return node
}
