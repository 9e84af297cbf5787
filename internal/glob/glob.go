// Package glob matches byte strings against the patterns of KEYS, SCAN,
// PSUBSCRIBE and CONFIG GET.
//
//	?      any one byte
//	*      any run of bytes, even an empty one
//	[a-cx] one of the bytes listed; [^a-cx] for one that is not
//	\x     the byte x, also inside brackets
//
// As in Redis, no pattern is malformed: an open bracket runs to the end of the
// pattern, a range may be written backwards, and a final backslash stands for
// itself. Matching allocates nothing, and takes time at most proportional to
// the product of the two lengths.
package glob

// Match reports whether the whole of s matches pattern.
func Match(pattern, s []byte) bool { return match(pattern, s, exact) }

// MatchFold is Match without regard to the case of ASCII letters.
func MatchFold(pattern, s []byte) bool { return match(pattern, s, ignoreCase) }

// folding says whether the case of a letter matters.
type folding bool

const (
	exact      folding = false
	ignoreCase folding = true
)

func (f folding) apply(c byte) byte {
	if f == ignoreCase && 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}

// match backtracks to the latest star only. That is enough, because whatever an
// earlier star could take by growing, the latest can take instead.
func match(pattern, s []byte, fold folding) bool {
	p, i := 0, 0
	afterStar, starEnd := -1, 0 // where the latest star ends, in pattern and in s
	for i < len(s) {
		if p < len(pattern) && pattern[p] == '*' {
			if p++; p == len(pattern) {
				return true
			}
			afterStar, starEnd = p, i
		} else if width, ok := matchByte(pattern[p:], fold.apply(s[i]), fold); ok {
			p, i = p+width, i+1
		} else if afterStar >= 0 {
			starEnd++
			p, i = afterStar, starEnd
		} else {
			return false
		}
	}
	for p < len(pattern) && pattern[p] == '*' {
		p++
	}
	return p == len(pattern)
}

// matchByte matches c against the first element of pattern, which is no star,
// and returns that element's width.
func matchByte(pattern []byte, c byte, fold folding) (width int, ok bool) {
	switch {
	case len(pattern) == 0:
		return 0, false
	case pattern[0] == '?':
		return 1, true
	case pattern[0] == '[':
		return matchClass(pattern, c, fold)
	case pattern[0] == '\\' && len(pattern) > 1:
		return 2, fold.apply(pattern[1]) == c
	}
	return 1, fold.apply(pattern[0]) == c
}

// matchClass is matchByte for an element in brackets.
func matchClass(pattern []byte, c byte, fold folding) (width int, ok bool) {
	rest := pattern[1:]
	negated := len(rest) > 0 && rest[0] == '^'
	if negated {
		rest = rest[1:]
	}
	listed := false
	for len(rest) > 0 && rest[0] != ']' {
		from, to, size := rest[0], rest[0], 1
		switch {
		case rest[0] == '\\' && len(rest) > 1:
			from, to, size = rest[1], rest[1], 2
		case len(rest) > 2 && rest[1] == '-':
			to, size = rest[2], 3
		}
		from, to = fold.apply(from), fold.apply(to)
		listed = listed || min(from, to) <= c && c <= max(from, to)
		rest = rest[size:]
	}
	return min(len(pattern)-len(rest)+1, len(pattern)), listed != negated
}
