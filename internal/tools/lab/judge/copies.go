package judge

import (
	"fmt"
	"slices"

	"ebb/internal/tools/lab/history"
)

// Convergence says whether the run ended with one master and equal copies.
type Convergence struct {
	Copies   int      `json:"copies"`
	Keys     int      `json:"keys"`               // on the master
	Problems []string `json:"problems,omitempty"` // none if it converged
}

func compareCopies(run *history.Run, master *history.Contents) Convergence {
	c := Convergence{Copies: len(run.Nodes)}
	if master == nil {
		c.Problems = append(c.Problems, "there is not exactly one master")
	} else {
		c.Keys = len(master.Keys) + run.Preloaded - master.PreloadedLost
	}
	for _, node := range run.Nodes {
		if problem := copyProblem(run, node, master); problem != "" {
			c.Problems = append(c.Problems, node+" "+problem)
		}
	}
	return c
}

func copyProblem(run *history.Run, node string, master *history.Contents) string {
	i := slices.IndexFunc(run.Final, func(c history.Contents) bool { return c.Node == node })
	if i < 0 {
		return "was not read"
	}
	held := run.Final[i]
	if held.Err != "" {
		return "could not be read: " + held.Err
	}
	if master == nil {
		return ""
	}
	if held.PreloadedLost != master.PreloadedLost {
		return fmt.Sprintf("lacks %s preloaded keys, and %s lacks %s", Count(held.PreloadedLost), master.Node, Count(master.PreloadedLost))
	}
	if keys := differingKeys(master.Keys, held.Keys); len(keys) > 0 {
		return fmt.Sprintf("differs from %s in %s of the keys, such as %q", master.Node, Count(len(keys)), slices.Min(keys))
	}
	if !sameExpiries(master.Expiries, held.Expiries) {
		return "has another expiry stream than " + master.Node
	}
	return ""
}

func differingKeys(a, b map[string]string) []string {
	var keys []string
	for key, value := range a {
		if other, ok := b[key]; !ok || other != value {
			keys = append(keys, key)
		}
	}
	for key := range b {
		if _, ok := a[key]; !ok {
			keys = append(keys, key)
		}
	}
	return keys
}
