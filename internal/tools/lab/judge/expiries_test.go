package judge

import (
	"slices"
	"testing"

	"ebb/internal/tools/lab/history"
)

func TestExpiryStreamIsAudited(t *testing.T) {
	type entries = []history.ExpiryEntry
	right := history.ExpiryEntry{ID: "1-0", Key: "e", Value: "1"}
	ends := func(held history.Expiries) change {
		return func(r *history.Run) { r.ChecksExpiries, r.Final[0].Expiries, r.Final[1].Expiries = true, &held, &held }
	}
	sound := ends(history.Expiries{Entries: entries{right}})
	const once, copies = "One entry for each expiry", "Copies converged"
	for name, test := range map[string]struct {
		changes []change
		fails   string
	}{
		"one entry":             {[]change{sound}, ""},
		"still live":            {[]change{ends(history.Expiries{Live: []string{"e"}})}, ""},
		"past when it was set":  {[]change{sound, add(op(history.ExpiringWrite, history.OK, "late", "2", 490, 510))}, ""},
		"perhaps never set":     {[]change{sound, add(op(history.ExpiringWrite, history.Unknown, "maybe", "2", 20, 30))}, ""},
		"a system without one":  {[]change{func(r *history.Run) { r.ChecksExpiries = true }}, ""},
		"no entry":              {[]change{ends(history.Expiries{})}, once},
		"two entries":           {[]change{ends(history.Expiries{Entries: entries{right, right}})}, once},
		"another value":         {[]change{ends(history.Expiries{Entries: entries{{Key: "e", Value: "2"}}})}, once},
		"an entry, though live": {[]change{ends(history.Expiries{Entries: entries{right}, Live: []string{"e"}})}, once},
		"a key never set":       {[]change{ends(history.Expiries{Entries: entries{right, {Key: "x"}}})}, once},
		"a replica lacks one":   {[]change{sound, func(r *history.Run) { r.Final[0].Expiries = new(history.Expiries) }}, copies},
	} {
		v, failed := judged(test.changes...), ""
		if i := slices.IndexFunc(v.Checks, Check.Fails); i >= 0 {
			failed = v.Checks[i].Name
		}
		if failed != test.fails {
			t.Errorf("%s: %q failed, want %q", name, failed, test.fails)
		}
	}
}
