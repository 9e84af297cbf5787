package pattern

// firstClass returns the character class that a pattern starts with: a byte, an escape, or a set in brackets.
func firstClass(pattern string) (string, error) {
	switch {
	case pattern == "%":
		return "", errTrailingEscape
	case pattern[0] == '%':
		return pattern[:2], nil
	case pattern[0] != '[':
		return pattern[:1], nil
	}
	first := 1
	if len(pattern) > 1 && pattern[1] == '^' {
		first++
	}
	for i := first; i < len(pattern); i++ {
		switch {
		case pattern[i] == '%':
			i++
		case pattern[i] == ']' && i > first:
			return pattern[:i+1], nil
		}
	}
	return "", errUnclosedSet
}

// inSet takes a set with its brackets.
func inSet(set string, c byte) bool {
	negated := set[1] == '^'
	i, end := 1, len(set)-1
	if negated {
		i++
	}
	for i < end {
		var found bool
		switch {
		case set[i] == '%':
			found, i = inEscape(set[i+1], c), i+2
		case set[i+1] == '-' && i+2 < end:
			found, i = set[i] <= c && c <= set[i+2], i+3
		default:
			found, i = set[i] == c, i+1
		}
		if found {
			return !negated
		}
	}
	return negated
}

// inEscape reports whether c is in the class that % and this byte name.
func inEscape(name, c byte) bool {
	class := classNamed[name]
	if class == 0 {
		return name == c
	}
	complement := name < 'a'
	return classesOf[c]&class != 0 != complement
}

// classes is a set of the named classes, a bit for each.
type classes uint16

// classNamed gives the class of a letter in either case, and classesOf all that a byte is in.
var classNamed, classesOf = func() (named, of [256]classes) {
	// Each class is a list of ranges, as in the C locale.
	ranges := []struct {
		name   byte
		bounds string
	}{
		{'a', "azAZ"}, {'c', "\x00\x1f\x7f\x7f"}, {'d', "09"}, {'l', "az"}, {'p', "!/:@[`{~"},
		{'s', "\t\r  "}, {'u', "AZ"}, {'w', "09azAZ"}, {'x', "09afAF"}, {'z', "\x00\x00"},
	}
	for bit, class := range ranges {
		named[class.name], named[class.name-'a'+'A'] = 1<<bit, 1<<bit
		for i := 0; i < len(class.bounds); i += 2 {
			for c := class.bounds[i]; c <= class.bounds[i+1]; c++ {
				of[c] |= 1 << bit
			}
		}
	}
	return named, of
}()
