package resp

// IsKeyword reports whether word is the lower-case keyword, in any letter case.
func IsKeyword(word []byte, keyword string) bool {
	if len(word) != len(keyword) {
		return false
	}
	for i, b := range word {
		if ToLower(b) != keyword[i] {
			return false
		}
	}
	return true
}

// ToLower folds ASCII letters only, as Redis does.
func ToLower(b byte) byte {
	if 'A' <= b && b <= 'Z' {
		return b + 'a' - 'A'
	}
	return b
}
