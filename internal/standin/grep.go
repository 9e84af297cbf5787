package standin

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/spf13/pflag"
)

// Grep is "grep [-EFiqvwx] pattern" on standard input. Its status is 0 if a line
// was chosen, 1 if none was, and 2 after an error.
func Grep(args []string, streams Streams) int {
	flags := pflag.NewFlagSet("grep", pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	option := func(name, letter string) *bool { return flags.BoolP(name, letter, false, "") }
	extended, fixed, anyCase := option("extended-regexp", "E"), option("fixed-strings", "F"), option("ignore-case", "i")
	quiet, invert := option("quiet", "q"), option("invert-match", "v")
	word, whole := option("word-regexp", "w"), option("line-regexp", "x")
	if err := flags.Parse(args); err != nil || flags.NArg() != 1 {
		return streams.fail("grep", 2, errors.Join(err, errors.New("this is Ebb's stand-in, which only runs: ... | grep [-EFiqvwx] pattern")))
	}
	pattern := flags.Arg(0)
	if *fixed {
		pattern = regexp.QuoteMeta(pattern)
	} else if pattern = wordEdges.Replace(pattern); !*extended {
		pattern = basicToExtended.Replace(pattern)
	}
	if *whole {
		pattern = `^(?:` + pattern + `)$`
	} else if *word {
		pattern = `(?:^|\W)(?:` + pattern + `)(?:\W|$)`
	}
	if *anyCase {
		pattern = `(?i)` + pattern
	}
	compiled, err := regexp.Compile(pattern)
	if err != nil {
		return streams.fail("grep", 2, err)
	}
	status, lines := 1, bufio.NewScanner(streams.In)
	lines.Split(splitAtLineFeeds)
	for lines.Scan() {
		if compiled.Match(lines.Bytes()) == *invert {
			continue
		}
		if status = 0; !*quiet {
			fmt.Fprintln(streams.Out, lines.Text())
		}
	}
	if err := lines.Err(); err != nil {
		return streams.fail("grep", 2, err)
	}
	return status
}

// splitAtLineFeeds is bufio.ScanLines, but keeps the carriage returns that INFO has.
func splitAtLineFeeds(data []byte, atEOF bool) (advance int, line []byte, err error) {
	if advance, line, err = bufio.ScanLines(data, atEOF); advance > 0 {
		line = bytes.TrimSuffix(data[:advance], []byte("\n"))
	}
	return advance, line, err
}

// Go would take grep's signs for the start and the end of a word as plain characters.
var wordEdges = strings.NewReplacer(`\\`, `\\`, `\<`, `\b`, `\>`, `\b`)

// In a basic expression, these characters are operators only after a backslash.
var basicToExtended = func() *strings.Replacer {
	pairs := []string{`\\`, `\\`}
	for _, operator := range strings.Split("|+?(){}", "") {
		pairs = append(pairs, `\`+operator, operator, operator, `\`+operator)
	}
	return strings.NewReplacer(pairs...)
}()
