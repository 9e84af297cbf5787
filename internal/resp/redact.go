package resp

import "strings"

// WithoutArgs cuts from an error reply the arguments that a server repeats when
// it does not know a command. For AUTH, they are a password.
func WithoutArgs(errorText string) string {
	text, _, _ := strings.Cut(errorText, ", with args beginning with")
	return text
}
