package grouptime

import (
	"fmt"
	"slices"
	"testing"
	"time"
)

const (
	ms      = time.Millisecond
	timeout = time.Second
	tick    = 5 * ms
	beat    = 100 * ms
	// epoch is the true time at which a world begins.
	epoch Unix = 1_800_000_000 * time.Second
)

// world is some members and the messages between them. The test is their record.
type world struct {
	t       *testing.T
	now     time.Duration
	members []*member
	record  Record
	master  *member
	flying  []message
	// delay is that of every message, on top of its sender's own.
	delay time.Duration
}

type member struct {
	world  *world
	name   string
	keeper *Keeper // nil while it is down
	began  time.Duration
	// skew is its wall clock's, and ppm how much too fast its monotonic clock runs.
	skew, delay   time.Duration
	ppm           int64
	cutOff, older bool
	stored, shown Unix
}

type message struct {
	from, to *member
	arrives  time.Duration
	report   Report
	echo     Echo
}

// newWorld starts a voter for each skew, and one read replica. The first voter is the master.
func newWorld(t *testing.T, skews ...time.Duration) *world {
	w := &world{t: t}
	for i, skew := range slices.Concat(skews, []time.Duration{0}) {
		m := &member{world: w, name: fmt.Sprint("m", i), skew: skew}
		if w.members = append(w.members, m); i < len(skews) {
			w.record.Voters = append(w.record.Voters, m.name)
		}
		m.start()
	}
	w.elect(w.members[0])
	return w
}

func (w *world) elect(m *member) {
	w.master, w.record.Master = m, ""
	if w.record.Epoch++; m != nil {
		w.record.Master = m.name
	}
}

func (m *member) start() {
	m.began, m.shown = m.world.now, 0
	m.keeper = NewKeeper(Config{Self: m.name, Run: 1 + int64(m.began), Timeout: timeout, Stored: m.stored})
}

func (m *member) kill() {
	if m.keeper = nil; m.world.master == m {
		m.world.elect(nil)
	}
}

func (m *member) mono() Mono {
	elapsed := m.world.now - m.began
	return elapsed + time.Duration(int64(elapsed)*m.ppm/1e6)
}

func (m *member) wall() Unix { return epoch + m.world.now + m.skew }

// ahead returns how far the member's time is ahead of the true one.
func (m *member) ahead() (by time.Duration, known bool) {
	if m.keeper == nil || m.older {
		return 0, false
	}
	course, known := m.keeper.Course()
	return course.At(m.mono()) - epoch - m.world.now, known
}

// run lets time pass, and calls check, if any, at each tick for each member that has the time.
func (w *world) run(d time.Duration, check func(m *member, ahead time.Duration)) {
	w.t.Helper()
	for end := w.now + d; w.now < end; {
		w.now += tick
		w.deliver()
		for i, m := range w.members {
			if m.keeper != nil {
				m.step((w.now+time.Duration(i)*3*tick)%beat == 0)
			}
			ahead, known := m.ahead()
			if !known {
				continue
			}
			if shown := epoch + w.now + ahead; shown <= m.shown {
				w.t.Fatalf("at %v the time of %s went back by %v", w.now, m.name, m.shown-shown)
			}
			if m.shown = epoch + w.now + ahead; check != nil {
				check(m, ahead)
			}
		}
	}
}

func (w *world) deliver() {
	w.flying = slices.DeleteFunc(w.flying, func(msg message) bool {
		switch to := msg.to; {
		case msg.arrives > w.now:
			return false
		case to.keeper == nil:
		case msg.from.older:
			to.keeper.HearOlder(to.mono(), msg.from.name, msg.report.Wall)
		default:
			to.keeper.Hear(to.mono(), msg.from.name, msg.report, msg.echo)
		}
		return true
	})
}

func (m *member) step(sends bool) {
	w, record := m.world, m.world.record
	record.Leads = w.master == m
	if m.keeper.Begin(m.mono(), m.wall(), record); !sends {
		return
	}
	report := m.keeper.Report(m.mono(), m.wall(), record)
	if report.Known {
		m.stored = report.Time
	}
	for _, to := range w.members {
		if to != m && !m.cutOff && !to.cutOff {
			echo, _ := m.keeper.Echo(m.mono(), to.name)
			w.flying = append(w.flying, message{m, to, w.now + w.delay + m.delay, report, echo})
		}
	}
}

// hold runs for a time, all through which every member must be within margin of an offset from the true time.
func (w *world) hold(d, offset, margin time.Duration) {
	w.t.Helper()
	w.run(d, func(m *member, ahead time.Duration) {
		w.t.Helper()
		if (ahead - offset).Abs() > margin {
			w.t.Fatalf("at %v the time of %s is %v ahead, want %v ± %v", w.now, m.name, ahead, offset, margin)
		}
	})
}

// expect is hold for an instant at which every running member must have the time.
func (w *world) expect(offset, margin time.Duration) {
	w.t.Helper()
	w.hold(tick, offset, margin)
	for _, m := range w.members {
		if _, known := m.ahead(); !known && m.keeper != nil && !m.older {
			w.t.Fatalf("at %v %s has no time", w.now, m.name)
		}
	}
}
