package check

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"ebb/internal/aof"
	"ebb/keyspace"
	"ebb/keyspace/value"
)

// Summary describes loaded data.
type Summary struct {
	// databases leaves out the empty ones.
	databases []database
	libraries int
}

type database struct {
	index, keys, deadlines, due int
	byType                      map[value.Type]int
}

// Summarise counts every key, due or not. tx must hold every shard.
func Summarise(tx *keyspace.Tx, databases, libraries int) Summary {
	tx.Due = keyspace.IgnoreDue
	summary := Summary{libraries: libraries}
	for index := range databases {
		db := database{index: index, byType: map[value.Type]int{}}
		for _, entry := range tx.DB(index).All() {
			db.count(entry, tx.Now)
		}
		if db.keys > 0 {
			summary.databases = append(summary.databases, db)
		}
	}
	return summary
}

func (db *database) count(entry keyspace.Entry, nowMs int64) {
	db.keys++
	db.byType[entry.Type]++
	if entry.Deadline != keyspace.NoDeadline {
		db.deadlines++
		if entry.Deadline < nowMs {
			db.due++
		}
	}
}

// String returns indented lines.
func (s Summary) String() string {
	var text strings.Builder
	keys := 0
	for _, db := range s.databases {
		var types []string
		for _, t := range slices.Sorted(maps.Keys(db.byType)) {
			types = append(types, fmt.Sprintf("%s %d", t, db.byType[t]))
		}
		fmt.Fprintf(&text, "  db%d: keys %d (%s), deadlines %d, already due %d\n", db.index, db.keys, strings.Join(types, ", "), db.deadlines, db.due)
		keys += db.keys
	}
	return fmt.Sprintf("  keys: %d\n%s  function libraries: %d\n", keys, text.String(), s.libraries)
}

func describePosition(result aof.Result) string {
	switch pos := result.Position; {
	case !pos.Valid():
		return "  stream position: none\n"
	case !result.Exact:
		return fmt.Sprintf("  stream position: ID %s, past offset %d\n", pos.ID, pos.Offset)
	default:
		return fmt.Sprintf("  stream position: ID %s, offset %d\n", pos.ID, pos.Offset)
	}
}
