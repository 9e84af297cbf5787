package schedule

import "slices"

// tree has the span of each of a power of two of leaves, and of each subtree.
// Node 1 is the root, node n has the children 2n and 2n+1, and the leaves are
// the second half.
type tree []Span

const root = 1

func (t tree) leaves() []Span { return t[len(t)/2:] }

// newTree returns a tree of n leaves, which start with as many of these as fit.
func newTree(n int, leaves []Span) tree {
	t := slices.Repeat(tree{emptySpan}, 2*n)
	copy(t.leaves(), leaves)
	for node := n - 1; node >= root; node-- {
		t[node] = t[2*node].join(t[2*node+1])
	}
	return t
}

// set climbs only while it moves a bound, and reports whether it moved one of the root.
func (t tree) set(leaf int, span Span) (moved bool) {
	node := len(t)/2 + leaf
	for ; node >= root && t[node] != span; node /= 2 {
		t[node] = span
		span = span.join(t[node^1])
	}
	return node < root
}

// walk visits the leaves below node that cutoff reaches, last first, while visit returns true.
func (t tree) walk(node int, cutoff Cutoff, visit func(leaf int) bool) (more bool) {
	switch {
	case !cutoff.reaches(t[node]):
		return true
	case node < len(t)/2:
		return t.walk(2*node+1, cutoff, visit) && t.walk(2*node, cutoff, visit)
	}
	return visit(node - len(t)/2)
}
