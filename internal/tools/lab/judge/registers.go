package judge

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/anishathalye/porcupine"

	"ebb/internal/tools/lab/history"
)

// Linearizability says whether the reads and writes of registers on the master,
// and its final contents, fit one order that respects real time.
type Linearizability struct {
	Result     Result `json:"result"`
	Operations int    `json:"operations"`
	Reads      int    `json:"reads"` // by clients
	// Anomalies has the first stretch that fits no order, of each register
	// that has one, earliest first.
	Anomalies []Anomaly `json:"anomalies,omitempty"`
}

// Anomaly is a stretch of a register's history that cannot be linearized.
type Anomaly struct {
	Key  string        `json:"key"`
	From time.Duration `json:"from_ns"`
	To   time.Duration `json:"to_ns"`
}

// access is a read or write of a register that took effect between call and done.
type access struct {
	write      bool
	value      string
	call, done time.Duration
}

func checkRegisters(run *history.Run, master *history.Contents, limit time.Duration) Linearizability {
	l := Linearizability{Result: Held}
	registers := map[string][]history.Op{}
	var end time.Duration
	for _, op := range run.Ops {
		end = max(end, op.Return+1)
		if op.Kind == history.Read && op.Outcome == history.OK {
			l.Reads++
		} else if op.Kind != history.Write {
			continue
		}
		l.Operations++
		registers[op.Key] = append(registers[op.Key], op)
	}
	if l.Reads == 0 {
		l.Result = Undecided // writes alone fit nearly any order
	}
	giveUp := time.Now().Add(limit)
	for _, key := range slices.Sorted(maps.Keys(registers)) {
		ops := registers[key]
		if master != nil {
			ops = append(ops, history.Op{Kind: history.Read, Outcome: history.OK, Value: master.Keys[key], Call: end, Return: end})
		}
		l.checkRegister(key, accesses(ops), giveUp)
	}
	if len(l.Anomalies) > 0 {
		l.Result = Violated
	}
	slices.SortStableFunc(l.Anomalies, func(a, b Anomaly) int { return cmp.Compare(a.To, b.To) })
	return l
}

func (l *Linearizability) checkRegister(key string, all []access, giveUp time.Time) {
	for _, stretch := range stretches(all) {
		switch linearize(stretch, time.Until(giveUp)) {
		case porcupine.Ok:
		case porcupine.Unknown:
			l.Result = Undecided
			return
		case porcupine.Illegal:
			last := slices.MaxFunc(stretch, func(a, b access) int { return cmp.Compare(a.done, b.done) })
			l.Anomalies = append(l.Anomalies, Anomaly{Key: key, From: stretch[0].call, To: last.done})
			return
		}
	}
}

// accesses turns one register's writes and successful reads into what took
// effect, in order of call.
//
// A write with an unknown outcome may take effect at any later time, and each
// one left open doubles the search. Values are unique, so none need be: if no
// read saw it, it may as well never have run, and if one did, it ran before
// that read returned.
func accesses(ops []history.Op) []access {
	firstSeen := map[string]time.Duration{}
	for _, op := range ops {
		if at, seen := firstSeen[op.Value]; op.Kind == history.Read && (!seen || op.Return < at) {
			firstSeen[op.Value] = op.Return
		}
	}
	var all []access
	for _, op := range ops {
		a := access{write: op.Kind == history.Write, value: op.Value, call: op.Call, done: op.Return}
		if op.Outcome != history.OK {
			at, seen := firstSeen[op.Value]
			if op.Outcome == history.Failed || !seen {
				continue
			}
			a.done = max(a.call, at)
		}
		all = append(all, a)
	}
	slices.SortFunc(all, func(a, b access) int { return cmp.Compare(a.call, b.call) })
	return all
}

// stretches cuts a history at each access that overlaps no other, since every
// order must pass through it and leave its value in the register. That access
// ends one stretch and, as a write, begins the next. The search takes memory
// quadratic in the length of what it is given, and a short stretch also says
// when things went wrong.
func stretches(all []access) [][]access {
	var cut [][]access
	var current []access
	busyUntil := time.Duration(-1)
	for i, a := range all {
		current = append(current, a)
		if busyUntil < a.call && i+1 < len(all) && a.done < all[i+1].call {
			cut = append(cut, current)
			a.write = true
			current = []access{a}
		}
		busyUntil = max(busyUntil, a.done)
	}
	return append(cut, current)
}

// register is the sequential model. Porcupine's interface is untyped: the state
// is the value, empty at first, and the input is an access.
var register = porcupine.Model{
	Init: func() any { return "" },
	Step: func(state, input, _ any) (bool, any) {
		a := input.(access)
		return a.write || a.value == state, a.value
	},
}

func linearize(stretch []access, limit time.Duration) porcupine.CheckResult {
	if limit <= 0 {
		return porcupine.Unknown // porcupine would take zero for no limit
	}
	ops := make([]porcupine.Operation, len(stretch))
	for i, a := range stretch {
		ops[i] = porcupine.Operation{Input: a, Call: int64(a.call), Return: int64(a.done)}
	}
	return porcupine.CheckOperationsTimeout(register, ops, limit)
}
