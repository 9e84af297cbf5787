package scenario

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// Expand returns the steps with each round of chaos written out. The same seed
// gives the same steps.
func (s *Scenario) Expand(seed uint64) []Step {
	random := rand.New(rand.NewPCG(seed, 0))
	var steps []Step
	for _, step := range s.Steps {
		if step.Verb != Chaos {
			steps = append(steps, step)
			continue
		}
		for range step.Count {
			text := fmt.Sprintf("nodes %d\n%s", s.Nodes, strings.Join(chaosRound(random, s.Nodes), "\n"))
			round, err := Parse("chaos", strings.NewReader(text))
			if err != nil {
				panic(err)
			}
			for _, made := range round.Steps {
				made.Place = step.Place
				steps = append(steps, made)
			}
		}
	}
	return steps
}

// mishap is a fault and its repair. Both are lines in which $a stands for the
// victim and $b for another node.
type mishap struct {
	fault, repair string
	// ends is true if the victim's process ends, and with it perhaps its state.
	ends bool
}

var mishaps = []mishap{
	{"kill $a", "restart $a", true},
	{"kill $a", "restart $a empty", true},
	{"stop $a", "restart $a", true},
	{"freeze $a", "resume $a", false},
	{"isolate $a", "heal", false},
	{"cut $a others", "heal", false},
	{"cut others $a", "heal", false},
	{"cut $a $b", "heal", false},
	{"slow $a others 0.2 timeouts", "heal", false},
	{"slow others $a 0.4 timeouts", "heal", false},
}

// chaosRound strikes up to a majority of nodes with overlapping faults, and
// repairs them in any order. Only a minority's processes end, and the group is
// healthy before the next round, so a majority always keeps its state.
func chaosRound(random *rand.Rand, nodes int) []string {
	lines := []string{"await healthy", "name master old-master"}
	victims := []string{"old-master"}
	for i := 1; i < nodes; i++ {
		victims = append(victims, fmt.Sprintf("replica-%d", i))
		lines = append(lines, "name replica "+victims[i])
	}
	// The master is the first victim half of the time: little happens otherwise.
	if random.IntN(2) == 0 {
		random.Shuffle(nodes, func(i, j int) { victims[i], victims[j] = victims[j], victims[i] })
	}
	pause := func(longest float64) string {
		return fmt.Sprintf("wait %.2f timeouts", 0.01+longest*random.Float64())
	}
	var repairs []string
	mayEnd := nodes / 2
	for i := range 1 + random.IntN(nodes/2+1) {
		m := mishaps[random.IntN(len(mishaps))]
		for m.ends && mayEnd == 0 {
			m = mishaps[random.IntN(len(mishaps))]
		}
		if m.ends {
			mayEnd--
		}
		names := strings.NewReplacer("$a", victims[i], "$b", victims[(i+1+random.IntN(nodes-1))%nodes])
		lines = append(lines, names.Replace(m.fault), pause(1.6))
		if repair := names.Replace(m.repair); !slices.Contains(repairs, repair) {
			repairs = append(repairs, repair)
		}
	}
	for _, i := range random.Perm(len(repairs)) {
		lines = append(lines, pause(0.5), repairs[i])
	}
	return append(lines, "await healthy")
}
