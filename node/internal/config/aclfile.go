package config

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"ebb/internal/resp"
	"ebb/internal/textfile"
	"ebb/node/internal/acl"
)

// As in Redis, an ACL file has no quoting: a word is the bytes between two spaces.
//
// Ebb 0.1 saved some words in quotes, and those files still load. No rule starts
// with a quote, so one that does is read as quoted. A user's name may, so it is
// read as quoted only if it is spelt exactly as that version would have saved it.

func readACLFile(path string) (users []acl.Definition, err error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("read aclfile: %w", err)
	}
	defer f.Close()
	lines, err := textfile.Lines(f)
	if err != nil {
		return nil, fmt.Errorf("read aclfile %s: %w", path, err)
	}
	for i, line := range lines {
		if trimmed := strings.TrimSpace(line); trimmed == "" || isComment(trimmed) {
			continue
		}
		user, err := parseACLLine(line)
		if user.Where = fmt.Sprintf("%s:%d", path, i+1); err != nil {
			return nil, fmt.Errorf("%s: %w", user.Where, err)
		}
		users = append(users, user)
	}
	return users, nil
}

var errOnlyUsers = errors.New(`each line of an ACL file must start with "user" and a name`)

func parseACLLine(line string) (user acl.Definition, err error) {
	keyword, line := cutWord(line)
	if err := checkName(keyword); err != nil {
		return user, err
	}
	if user.Name, line = cutWord(line); !strings.EqualFold(keyword, "user") || user.Name == "" {
		return user, errOnlyUsers
	}
	user.Name = unquoteName(user.Name)
	for line != "" {
		var rule string
		if line[0] != '"' && line[0] != '\'' {
			rule, line = cutWord(line)
		} else if rule, line, err = cutQuoted(line); err != nil {
			return user, err
		}
		user.Rules = append(user.Rules, rule)
	}
	return user, nil
}

const blanks = " \t"

// cutWord returns the first word, and the rest from the start of the second.
func cutWord(line string) (word, rest string) {
	line = strings.TrimLeft(line, blanks)
	end := strings.IndexAny(line+" ", blanks)
	return line[:end], strings.TrimLeft(line[end:], blanks)
}

// cutQuoted is cutWord for a word that opens with a quote.
func cutQuoted(line string) (word, rest string, err error) {
	for i := 1; i < len(line); i++ {
		if line[i] != line[0] || i+1 < len(line) && !strings.Contains(blanks, line[i+1:i+2]) {
			continue
		}
		if words, err := splitWords(line[:i+1]); err == nil && len(words) == 1 {
			return words[0], strings.TrimLeft(line[i+1:], blanks), nil
		}
	}
	return "", "", errQuotes
}

func unquoteName(word string) string {
	if words, err := splitWords(word); err == nil && len(words) == 1 && resp.QuoteArg(words[0]) == word {
		return words[0]
	}
	return word
}

// ACLFileLine returns a user as a line of an ACL file.
func ACLFileLine(user *acl.User) string {
	name := user.Name
	if unquoteName(name) != name {
		name = resp.QuoteArg(name) // or it would lose its own quotes
	}
	line := "user " + name
	for _, word := range user.Words() {
		if strings.Contains(word, " ") {
			word = resp.QuoteArg(word)
		}
		line += " " + word
	}
	return line
}
