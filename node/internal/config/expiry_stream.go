package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"ebb/internal/resp"
)

const (
	// defaultExpiryMaxLen is the MAXLEN of a rule that gives none.
	defaultExpiryMaxLen = 1_000_000
	// maxExpiryRules bounds the patterns that each expiry is tested against.
	maxExpiryRules = 64
	// ruleSeparator parts the rules of one value. Without it, a misspelt option
	// would pass for the key of another rule.
	ruleSeparator = ";"
)

// ExpiryRule is one expiry-stream line: the keys that match a pattern are
// recorded in a stream as they expire.
type ExpiryRule struct {
	Stream, Match string
	MaxLen        int64
	Values        bool
}

// String spells the rule in full, as the directive takes it.
func (r ExpiryRule) String() string {
	text := fmt.Sprintf("%s MATCH %s MAXLEN %d", resp.QuoteArg(r.Stream), resp.QuoteArg(r.Match), r.MaxLen)
	if r.Values {
		text += " VALUES"
	}
	return text
}

// setExpiryRules adds to the rules while files and flags are read, and otherwise
// replaces them. No words remove them all.
func setExpiryRules(c *Config, words []string) error {
	if !c.loading || len(words) == 0 {
		c.ExpiryRules = nil
	}
	for len(words) > 0 {
		rule, rest, err := cutExpiryRule(words)
		if err == nil {
			err = rule.checkSeparators()
		}
		if err == nil {
			err = c.addExpiryRule(rule)
		}
		if err != nil {
			return err
		}
		words = rest
	}
	return nil
}

// cutExpiryRule parses: key [MATCH pattern] [MAXLEN count] [VALUES] [;]
func cutExpiryRule(words []string) (rule ExpiryRule, rest []string, err error) {
	if words[0] == "" || words[0] == ruleSeparator {
		return rule, nil, errors.New("a rule must begin with the key of its stream")
	}
	rule = ExpiryRule{Stream: words[0], Match: "*", MaxLen: defaultExpiryMaxLen}
	var given []string
	for rest = words[1:]; len(rest) > 0; rest = rest[1:] {
		option := strings.ToUpper(rest[0])
		switch {
		case option == ruleSeparator:
			return rule, rest[1:], nil
		case slices.Contains(given, option):
			return rule, nil, fmt.Errorf("%s is given twice in one rule", option)
		case option == "VALUES":
			rule.Values = true
		case option != "MATCH" && option != "MAXLEN":
			return rule, nil, fmt.Errorf("unknown option %q: a rule is key [MATCH pattern] [MAXLEN count] [VALUES], and a lone %s comes before the next",
				rest[0], ruleSeparator)
		case len(rest) == 1:
			return rule, nil, fmt.Errorf("%s needs a value", option)
		case option == "MATCH":
			rule.Match, rest = rest[1], rest[1:]
		default:
			rest = rest[1:]
			if rule.MaxLen, err = parseInteger(rest[0], 1, maxSize); err != nil {
				return rule, nil, fmt.Errorf("MAXLEN: %w", err)
			}
		}
		given = append(given, option)
	}
	return rule, nil, nil
}

// checkSeparators refuses a separator that has stuck to a word, where it would
// quietly name another stream, or make the pattern match nothing.
func (r ExpiryRule) checkSeparators() error {
	switch {
	case strings.Contains(r.Stream, ruleSeparator):
		return fmt.Errorf("the key %q holds a ;, which needs a space on each side to part two rules", r.Stream)
	case strings.Contains(strings.ReplaceAll(r.Match, "[;]", ""), ruleSeparator):
		return fmt.Errorf("the pattern %q holds a ;, which needs a space on each side to part two rules; [;] matches the character", r.Match)
	}
	return nil
}

func (c *Config) addExpiryRule(rule ExpiryRule) error {
	for _, other := range c.ExpiryRules {
		if other == rule {
			return nil
		}
		if other.Stream == rule.Stream && other.MaxLen != rule.MaxLen {
			return fmt.Errorf("the rules for the stream %q must agree on MAXLEN, and give %d and %d", rule.Stream, other.MaxLen, rule.MaxLen)
		}
	}
	if len(c.ExpiryRules) == maxExpiryRules {
		return fmt.Errorf("there can be at most %d rules", maxExpiryRules)
	}
	c.ExpiryRules = append(slices.Clip(c.ExpiryRules), rule)
	return nil
}

func spellExpiryRules(c *Config) (rules []string) {
	for _, rule := range c.ExpiryRules {
		rules = append(rules, rule.String())
	}
	return rules
}

func formatExpiryRules(c *Config) string {
	return strings.Join(spellExpiryRules(c), " "+ruleSeparator+" ")
}
