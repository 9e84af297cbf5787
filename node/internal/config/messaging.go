package config

import (
	"errors"
	"math"
	"strconv"
	"strings"

	"ebb/keyspace"
)

var messagingDirectives = []directive{
	{name: "notify-keyspace-events", initial: "",
		field: field{set: setNotifications, get: func(c *Config) string { return c.Notifications.String() }},
		doc:   "Which changes to keys are published: K or E for the channels, and letters of Ag$lshzxetmdnoc for the events."},
	{name: "tracking-table-max-keys", initial: "1000000",
		field: scalar(func(c *Config) *int64 { return &c.TrackingTableMaxKeys },
			func(word string) (int64, error) { return parseInteger(word, 0, math.MaxInt64) },
			func(n int64) string { return strconv.FormatInt(n, 10) }),
		doc: "Most keys remembered for client-side caches; beyond it, some are invalidated early. 0 is no limit."},
}

// Notifications says which events are published, and where.
type Notifications struct {
	Classes keyspace.Class
	// Keyspace channels are named for the key, and Keyevent ones for the event.
	Keyspace, Keyevent bool
}

const (
	// ClassStream is the class of the events of streams.
	ClassStream keyspace.Class = keyspace.ClassNew << (1 + iota)
	// Nothing raises classModule. It is kept so that a setting reads back as given.
	classModule
)

// classAll is what "A" stands for.
const classAll = keyspace.ClassGeneric | keyspace.ClassString | keyspace.ClassList | keyspace.ClassSet |
	keyspace.ClassHash | keyspace.ClassZSet | keyspace.ClassExpired | keyspace.ClassEvicted | ClassStream | classModule

var classLetters = map[rune]keyspace.Class{
	'A': classAll, 'g': keyspace.ClassGeneric, '$': keyspace.ClassString, 'l': keyspace.ClassList,
	's': keyspace.ClassSet, 'h': keyspace.ClassHash, 'z': keyspace.ClassZSet, 'x': keyspace.ClassExpired,
	'e': keyspace.ClassEvicted, 't': ClassStream, 'd': classModule, 'n': keyspace.ClassNew, 'm': keyspace.ClassMiss,
	'o': keyspace.ClassOverwritten, 'c': keyspace.ClassTypeChanged,
}

var errEventClass = errors.New("Invalid event class character. Use 'Ag$lshzxeKEtmdn'.")

func setNotifications(c *Config, words []string) (err error) {
	c.Notifications, err = parseNotifications(words[0])
	return err
}

func parseNotifications(word string) (n Notifications, err error) {
	for _, letter := range word {
		switch class, known := classLetters[letter]; {
		case known:
			n.Classes |= class
		case letter == 'K':
			n.Keyspace = true
		case letter == 'E':
			n.Keyevent = true
		default:
			return Notifications{}, errEventClass
		}
	}
	return n, nil
}

// String returns the letters in Redis's order.
func (n Notifications) String() string {
	var letters strings.Builder
	left := n.Classes
	for _, letter := range "Ag$lshzxetdnocKEm" {
		class, isClass := classLetters[letter]
		if isClass && left&class == class || letter == 'K' && n.Keyspace || letter == 'E' && n.Keyevent {
			letters.WriteRune(letter)
			left &^= class
		}
	}
	return letters.String()
}
