package wire

import "strings"

// IsHTTP reports whether a request's first word gives it away as a line of HTTP.
// A web page can make a browser post to a port behind a firewall, and the body
// would pass for inline commands. One of these words always comes before it.
func IsHTTP(word string) bool {
	const host = "host:"
	return strings.EqualFold(word, "post") || len(word) >= len(host) && strings.EqualFold(word[:len(host)], host)
}
