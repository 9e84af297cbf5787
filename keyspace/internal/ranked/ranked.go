// Package ranked is a sequence with logarithmic access by position, kept in a
// B+ tree whose branches count their items.
//
// It never compares items: a caller that keeps them sorted finds positions with
// Search. That it gives an item's position is why it exists beside
// tidwall/btree. Reading never changes a Tree. The zero value is empty.
package ranked

import (
	"slices"
	"sort"
	"sync/atomic"
)

// fanout is the most items in a leaf, and the most branches in any other node.
const fanout = 32

// Tree is a sequence of items.
type Tree[T any] struct {
	root branch[T]
	// cloned stands for root.shared until the next change, since Clone counts as a read.
	cloned atomic.Bool
}

// branch is a leaf, with items, or an inner node, with branches. Only the root is ever empty.
type branch[T any] struct {
	// first repeats the first item below, so that a search need not go down for it.
	first T
	count uint32
	// shared means that a clone may reach the slice below, and so all that is under it.
	shared   bool
	items    []T
	branches []branch[T]
}

// Len returns the number of items.
func (t *Tree[T]) Len() int { return int(t.root.count) }

// Search returns the position of the first item for which reached is true, or
// Len. reached must be true of every later item too.
func (t *Tree[T]) Search(reached func(T) bool) (position int) {
	b := &t.root
	for b.branches != nil {
		branches := b.branches
		i := sort.Search(len(branches)-1, func(i int) bool { return reached(branches[i+1].first) })
		for j := range i {
			position += int(branches[j].count)
		}
		b = &branches[i]
	}
	return position + sort.Search(len(b.items), func(i int) bool { return reached(b.items[i]) })
}

// At returns the item at a position.
func (t *Tree[T]) At(position int) T {
	b := &t.root
	for b.branches != nil {
		var i int
		i, position = b.locate(position)
		b = &b.branches[i]
	}
	return b.items[position]
}

// locate returns the branch that holds a position, and the position within it.
// The end belongs to the last branch.
func (b *branch[T]) locate(position int) (i, within int) {
	branches := b.branches
	for ; i < len(branches)-1 && position >= int(branches[i].count); i++ {
		position -= int(branches[i].count)
	}
	return i, position
}

// Insert puts an item at a position, ahead of any that is there.
func (t *Tree[T]) Insert(position int, item T) {
	t.noteClones()
	if t.root.insert(position, item); t.root.width() >= fanout {
		right := t.root.split()
		t.root = branch[T]{branches: []branch[T]{t.root, right}}
		t.root.refresh()
	}
}

func (b *branch[T]) insert(position int, item T) {
	if b.shared {
		b.unshare()
	}
	if b.count++; position == 0 {
		b.first = item
	}
	if b.branches == nil {
		b.items = slices.Insert(b.items, position, item)
		return
	}
	i, within := b.locate(position)
	child := &b.branches[i]
	if child.insert(within, item); child.width() >= fanout {
		right := child.split()
		b.branches = slices.Insert(b.branches, i+1, right)
	}
}

func (b *branch[T]) width() int { return len(b.items) + len(b.branches) }

func (b *branch[T]) split() (right branch[T]) {
	if half := b.width() / 2; b.branches == nil {
		right.items = slices.Clone(b.items[half:])
		b.items = slices.Delete(b.items, half, len(b.items))
	} else {
		right.branches = slices.Clone(b.branches[half:])
		b.branches = slices.Delete(b.branches, half, len(b.branches))
	}
	b.refresh()
	right.refresh()
	return right
}

func (b *branch[T]) refresh() {
	var first T
	b.first, b.count = first, uint32(len(b.items))
	for i := range b.branches {
		b.count += b.branches[i].count
	}
	if len(b.items) > 0 {
		b.first = b.items[0]
	} else if len(b.branches) > 0 {
		b.first = b.branches[0].first
	}
}

// Delete removes and returns the item at a position.
func (t *Tree[T]) Delete(position int) T {
	t.noteClones()
	item := t.root.delete(position)
	if len(t.root.branches) == 1 {
		t.root = t.root.branches[0]
	}
	return item
}

func (b *branch[T]) delete(position int) (item T) {
	if b.shared {
		b.unshare()
	}
	if b.branches == nil {
		item = b.items[position]
		b.items = slices.Delete(b.items, position, position+1)
	} else {
		i, within := b.locate(position)
		if item = b.branches[i].delete(within); b.branches[i].width() < fanout/4 {
			b.rebalance(min(i, len(b.branches)-2))
		}
	}
	if b.count--; position == 0 {
		b.refresh()
	}
	return item
}

// rebalance joins branch i with the next, and halves the result if it is too wide.
func (b *branch[T]) rebalance(i int) {
	left, right := &b.branches[i], &b.branches[i+1]
	if left.shared {
		left.unshare()
	}
	if right.shared {
		right.unshare()
	}
	left.items, left.branches = append(left.items, right.items...), append(left.branches, right.branches...)
	if left.width() >= fanout {
		*right = left.split()
		return
	}
	left.refresh()
	b.branches = slices.Delete(b.branches, i+1, i+2)
}

// Ascend yields the items at positions [from, to), until yield returns false.
func (t *Tree[T]) Ascend(from, to int, yield func(T) bool) { t.root.walk(from, to, false, yield) }

// Descend is Ascend from the other end.
func (t *Tree[T]) Descend(from, to int, yield func(T) bool) { t.root.walk(from, to, true, yield) }

func (b *branch[T]) walk(from, to int, backward bool, yield func(T) bool) bool {
	from, to = max(from, 0), min(to, int(b.count))
	if b.branches == nil {
		for n := range to - from {
			i := from + n
			if backward {
				i = to - 1 - n
			}
			if !yield(b.items[i]) {
				return false
			}
		}
		return true
	}
	passed := 0
	for n := range b.branches {
		child, start := &b.branches[n], passed
		if backward {
			child = &b.branches[len(b.branches)-1-n]
			start = int(b.count) - passed - int(child.count)
		}
		passed += int(child.count)
		if start < to && from < start+int(child.count) && !child.walk(from-start, to-start, backward, yield) {
			return false
		}
	}
	return true
}

// Clone returns a copy that changes independently, in constant time. A change to
// either tree copies the nodes on its path that they still share.
func (t *Tree[T]) Clone() Tree[T] {
	t.cloned.Store(true)
	root := t.root
	root.shared = true
	return Tree[T]{root: root}
}

func (t *Tree[T]) noteClones() {
	if t.cloned.Load() {
		t.cloned.Store(false)
		t.root.shared = true
	}
}

// unshare precedes a change to the items or branches of a shared branch.
func (b *branch[T]) unshare() {
	b.items, b.branches, b.shared = slices.Clone(b.items), slices.Clone(b.branches), false
	for i := range b.branches {
		b.branches[i].shared = true
	}
}
