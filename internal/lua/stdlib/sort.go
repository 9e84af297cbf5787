package stdlib

import "ebb/internal/lua"

// sorter is Sedgewick's quicksort, with the median of three for a pivot.
//
// Go's own sort would be quicker, but neither is stable, and this one leaves
// equal items in the order that scripts see in Redis. It works on the table
// itself, which the order function may change or describe inconsistently.
type sorter struct {
	t     *lua.Thread
	table *lua.Table
	// order is nil for the < operator.
	order lua.Value
}

// table.sort(table [, order])
func sortTable(t *lua.Thread) int {
	s := sorter{t, t.TableArg(1), t.Arg(2)}
	if !s.order.IsNil() {
		t.FunctionArg(2)
	}
	s.sort(1, s.table.Len())
	return 0
}

func (s *sorter) less(a, b lua.Value) bool {
	if s.order.IsNil() {
		s.t.Poll()
		return s.t.Less(a, b)
	}
	return s.t.Apply(s.order, a, b).IsTrue()
}

func (s *sorter) swap(i, j int) {
	a, b := s.table.At(i), s.table.At(j)
	s.t.SetAt(s.table, i, b)
	s.t.SetAt(s.table, j, a)
}

// arrange puts two items in order, and reports whether they were not.
func (s *sorter) arrange(i, j int) bool {
	reversed := s.less(s.table.At(j), s.table.At(i))
	if reversed {
		s.swap(i, j)
	}
	return reversed
}

// sort recurses only into the smaller side, so its depth is logarithmic.
func (s *sorter) sort(first, last int) {
	for first < last {
		middle := (first + last) / 2
		if s.arrange(first, last); middle > first && !s.arrange(first, middle) {
			s.arrange(middle, last)
		}
		if last-first < 3 {
			return
		}
		if split := s.partition(first, middle, last); split-first < last-split {
			s.sort(first, split-1)
			first = split + 1
		} else {
			s.sort(split+1, last)
			last = split - 1
		}
	}
}

// partition divides the items around the one in the middle, and returns where
// that ends up. The first and last are on their right sides already, so under a
// consistent order neither scan passes them.
func (s *sorter) partition(first, middle, last int) int {
	pivot := s.table.At(middle)
	s.swap(middle, last-1)
	for low, high := first+1, last-2; ; low, high = low+1, high-1 {
		for ; s.less(s.table.At(low), pivot); low++ {
			s.checkOrder(low <= last)
		}
		for ; s.less(pivot, s.table.At(high)); high-- {
			s.checkOrder(high >= first)
		}
		if high < low {
			s.swap(last-1, low)
			return low
		}
		s.swap(low, high)
	}
}

func (s *sorter) checkOrder(inRange bool) {
	if !inRange {
		s.t.Errorf("invalid order function for sorting")
	}
}
