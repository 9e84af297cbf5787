package stdlib

import "ebb/internal/lua"

var tableFunctions = lua.Natives{
	"concat": concat, "insert": insert, "remove": remove, "sort": sortTable, "maxn": maxIndex,
	// Lua 5.1 keeps these four from 5.0.
	"getn": getn, "setn": setn, "foreach": forEach, "foreachi": forEachItem,
}

// table.concat(table [, separator [, first [, last]]])
func concat(t *lua.Thread) int {
	separator, table := t.StringArgOr(2, ""), t.TableArg(1)
	first, last := t.Int32ArgOr(3, 1), t.Int32ArgOr(4, table.Len())
	out := t.NewBuffer()
	for i := first; i <= last; i++ {
		if v := table.At(i); !out.AddValue(v) {
			t.Errorf("invalid value (%s) at index %d in table for 'concat'", v.Kind(), i)
		}
		if i < last {
			out.Add(separator)
		}
	}
	return t.Return(out.Finish())
}

// table.insert(table, [position,] value)
func insert(t *lua.Thread) int {
	table := t.TableArg(1)
	end := table.Len() + 1
	position := end
	if t.Args() == 3 {
		position = t.Int32Arg(2)
	} else if t.Args() != 2 {
		t.Errorf("wrong number of arguments to 'insert'")
	}
	for i := end; i > position; i-- {
		t.Poll()
		t.SetAt(table, i, table.At(i-1))
	}
	t.SetAt(table, position, t.Arg(t.Args()))
	return 0
}

// table.remove(table [, position])
func remove(t *lua.Thread) int {
	table := t.TableArg(1)
	last := table.Len()
	position := t.Int32ArgOr(2, last)
	if position < 1 || position > last {
		return 0
	}
	t.Push(table.At(position))
	for i := position; i < last; i++ {
		t.Poll()
		t.SetAt(table, i, table.At(i+1))
	}
	t.SetAt(table, last, lua.Nil())
	return 1
}

// table.maxn(table)
func maxIndex(t *lua.Thread) int {
	most := 0.0
	for key := range t.TableArg(1).All() {
		if x, ok := key.AsNumber(); ok {
			most = max(most, x)
		}
	}
	return t.Return(lua.Number(most))
}

// table.getn(table)
func getn(t *lua.Thread) int { return t.Return(lua.Int(t.TableArg(1).Len())) }

// table.setn(table, n)
func setn(t *lua.Thread) int {
	t.TableArg(1)
	t.Errorf("'setn' is obsolete")
	return 0
}

// table.foreach(table, function)
func forEach(t *lua.Thread) int {
	table, visit := t.TableArg(1), t.FunctionArg(2)
	for key, value := range table.All() {
		if result := t.Apply(visit, key, value); !result.IsNil() {
			return t.Return(result)
		}
	}
	return 0
}

// table.foreachi(table, function)
func forEachItem(t *lua.Thread) int {
	table, visit := t.TableArg(1), t.FunctionArg(2)
	for i := range table.Len() {
		if result := t.Apply(visit, lua.Int(i+1), table.At(i+1)); !result.IsNil() {
			return t.Return(result)
		}
	}
	return 0
}
