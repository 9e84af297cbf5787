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
// victim and $b for another node. A fault that ends by itself has no repair.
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
	{"power-cut $a", "restart $a", true},
	{"disk $a full", "disk $a ok", false},
	{"disk $a hung", "disk $a ok", false},
	{"disk $a slow 0.06 timeouts", "disk $a ok", false},
	{"script $a 2 timeouts", "", false},
}

// chaosRound is one disaster and its repair. The group is healthy before the next.
func chaosRound(random *rand.Rand, nodes int) []string {
	lines := []string{"await healthy", "name master old-master"}
	cast := []string{"old-master"}
	for i := 1; i < nodes; i++ {
		cast = append(cast, fmt.Sprintf("replica-%d", i))
		lines = append(lines, "name replica "+cast[i])
	}
	switch random.IntN(8) {
	case 0:
		lines = append(lines, blackout(random, cast)...)
	case 1:
		lines = append(lines, killWithLaggard(random)...)
	default:
		lines = append(lines, withWrongClock(random, cast, overlappingMishaps(random, cast))...)
	}
	return append(lines, "await healthy")
}

func pause(random *rand.Rand, longest float64) string {
	return fmt.Sprintf("wait %.2f timeouts", 0.01+longest*random.Float64())
}

// withWrongClock, half of the time, sets one node's clock an hour off before a
// round's faults, and mends it after their repairs.
func withWrongClock(random *rand.Rand, cast, lines []string) []string {
	if random.IntN(2) == 0 {
		return lines
	}
	node, offset := cast[random.IntN(len(cast))], []string{"+1h", "-1h"}[random.IntN(2)]
	return slices.Concat([]string{"clock " + node + " " + offset, pause(random, 1)}, lines, []string{"await healthy", "clock " + node + " ok"})
}

// blackout cuts the power of all nodes, which come back in any order.
func blackout(random *rand.Rand, cast []string) []string {
	lines := []string{"power-cut all"}
	for _, i := range random.Perm(len(cast)) {
		lines = append(lines, pause(random, 1), "restart "+cast[i])
	}
	return lines
}

// killWithLaggard kills the master while a replica is megabytes behind.
func killWithLaggard(random *rand.Rand) []string {
	return []string{
		"cut old-master replica-1", fmt.Sprint("flood ", 2+random.IntN(7)),
		"kill old-master", pause(random, 3), "heal", "restart old-master",
	}
}

// overlappingMishaps strikes up to a majority of nodes, and repairs them in any
// order. Only a minority's processes end, so a majority keeps its state.
func overlappingMishaps(random *rand.Rand, victims []string) (lines []string) {
	nodes := len(victims)
	// The master is the first victim half of the time: little happens otherwise.
	if random.IntN(2) == 0 {
		random.Shuffle(nodes, func(i, j int) { victims[i], victims[j] = victims[j], victims[i] })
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
		lines = append(lines, names.Replace(m.fault), pause(random, 1.6))
		if repair := names.Replace(m.repair); repair != "" && !slices.Contains(repairs, repair) {
			repairs = append(repairs, repair)
		}
	}
	for _, i := range random.Perm(len(repairs)) {
		lines = append(lines, pause(random, 0.5), repairs[i])
	}
	return lines
}
