package e2e

import (
	"flag"
	"os"
	"strings"
	"testing"

	"ebb/internal/process"
	"ebb/internal/resp"
	"ebb/internal/testenv"
)

// migrateStep is something that "ebb migrate" sends, to the group or else to the source.
type migrateStep struct {
	name    string
	toGroup bool
	text    string
}

const migratePause = "1500ms"

var (
	copyStep   = migrateStep{"copy", true, bulk("RESTORE")}
	streamStep = migrateStep{"stream", false, bulk("ACK")}
	followStep = migrateStep{"follow", true, bulk("PUBLISH")}
	verifyStep = migrateStep{"verify", false, bulk("DUMP", "long")}
	pauseStep  = migrateStep{"pause", false, bulk("PAUSE", "1500")}
	expectStep = migrateStep{"expect", true, `"phase":"switching"`}
	fenceStep  = migrateStep{"fence", false, bulk("REPLICAOF", "127.0.0.1")}
	openStep   = migrateStep{"open", true, `"phase":"done"`}
)

// runInto starts a migration under writes, and the command, which meets a fault at a step.
func runInto(t *testing.T, g *ebbGroup, step migrateStep, fault func(*migration, *process.Process, crossing)) (*migration, *process.Process) {
	m := startMigration(t, g)
	m.fill(300)
	m.write()
	m.awaitWrites(&m.toSource)
	addr := &m.sourceAddr
	if step.toGroup {
		addr = &m.memberAddr
	}
	// The fault runs on the test's goroutine, so that it can fail the test.
	crossings, over := make(chan crossing, 1), make(chan struct{})
	defer close(over)
	*addr = startTripwire(t, *addr, step.text, func(c crossing) { crossings <- c; <-over }).addr
	p := m.start("--yes", "--pause", migratePause)
	testenv.Eventually(t, "the step "+step.name, func() bool { return len(crossings) > 0 || p.Exited() })
	if len(crossings) == 0 {
		t.Fatalf("the command ended without the step %s", step.name)
	}
	fault(m, p, <-crossings)
	return m, p
}

var atEveryStep = flag.Bool("every-step", false, "try each fault at every step of ebb migrate, and not only at the most telling")

// atEachStep runs a test at these steps, or with -every-step at all, with one group.
func atEachStep(t *testing.T, steps []migrateStep, test func(*testing.T, *ebbGroup, migrateStep)) {
	t.Parallel()
	if *atEveryStep {
		steps = []migrateStep{copyStep, streamStep, followStep, verifyStep, pauseStep, expectStep, fenceStep, openStep}
	}
	g := startMigrationGroup(t, "--appendonly", "yes")
	for _, step := range steps {
		if !t.Run(step.name, func(t *testing.T) { test(t, g, step) }) {
			return
		}
	}
}

func TestMigrateGoesOnAfterAKill(t *testing.T) {
	// A kill just before one step is a kill just after the one before. The last step is lost with the command.
	atEachStep(t, []migrateStep{expectStep, fenceStep}, func(t *testing.T, g *ebbGroup, step migrateStep) {
		m, _ := runInto(t, g, step, func(_ *migration, p *process.Process, c crossing) {
			if p.Kill(); step != openStep {
				c.deliver()
			}
		})
		if step == fenceStep || step == openStep {
			m.awaitWrites(&m.toGroup)
		} else {
			m.awaitWrites(&m.toSource)
		}
		if out := m.complete(); step != copyStep && strings.Contains(out, "Copying") {
			t.Errorf("the second run copied anew:\n%s", out)
		}
		m.expectMoved()
	})
}

func TestMigrateKeepsAPartialCopyFromOtherServers(t *testing.T) {
	t.Parallel()
	g := startMigrationGroup(t)
	m, _ := runInto(t, g, copyStep, func(_ *migration, p *process.Process, c crossing) {
		p.Kill()
		c.deliver()
	})
	m.stopWriters()
	master := expectImporting(t, g)
	testenv.Eventually(t, "a part of the copy", func() bool { return master.do("DBSIZE").Int > 0 })

	m.sourceAddr = testenv.StartServer(t, sourceProgram(t), "--save", "").Addr
	for _, flag := range []string{"--check", "--yes", "--abort"} {
		m.expectRefusal([]string{flag}, "is importing "+m.source.Addr, "another server")
	}
	m.sourceAddr = m.source.Addr
	m.restartSource()
	m.expectRefusal([]string{"--yes"}, "has restarted")
	if master.do("DBSIZE").Int == 0 {
		t.Error("the group has been emptied")
	}
	m.expectSuccess(m.start("--abort"))
}

func TestMigrateGoesOnAfterAnInterrupt(t *testing.T) {
	atEachStep(t, []migrateStep{copyStep, pauseStep}, func(t *testing.T, g *ebbGroup, step migrateStep) {
		m, p := runInto(t, g, step, func(_ *migration, p *process.Process, c crossing) {
			must(t, p.Signal(os.Interrupt))
			c.deliver()
		})
		// It either stops with the source writable, or ends the switch.
		if awaitExit(t, p) == nil {
			m.awaitWrites(&m.toGroup)
		} else if m.awaitWrites(&m.toSource); !strings.Contains(p.Output(), "interrupted") {
			t.Errorf("it did not stop for the interrupt:\n%s", p.Output())
		}
		m.complete()
		m.expectMoved()
	})
}

func TestMigrateOutlivesABrokenLink(t *testing.T) {
	atEachStep(t, []migrateStep{streamStep, fenceStep}, func(t *testing.T, g *ebbGroup, step migrateStep) {
		m, p := runInto(t, g, step, func(_ *migration, _ *process.Process, c crossing) {
			c.deliver()
			c.cut() // so the reply is lost
		})
		m.expectSuccess(p)
		m.expectMoved()
	})
}

func TestMigrateOutlivesAFailover(t *testing.T) {
	atEachStep(t, []migrateStep{copyStep, openStep}, func(t *testing.T, g *ebbGroup, step migrateStep) {
		var killed *groupMember
		m, p := runInto(t, g, step, func(m *migration, _ *process.Process, c crossing) {
			for _, member := range g.Members {
				if resp.ParseInfo(member.ask("INFO", "replication").Text)["role"] == "master" {
					killed = member
				}
			}
			killed.Kill()
			c.deliver()
		})
		m.expectSuccess(p)
		m.expectMoved()
		killed.Restart()
	})
}

// The pause may end before the source is made a replica, and the source then has writes that the group lacks.
func TestMigrateSurvivesTheEndOfThePause(t *testing.T) {
	t.Parallel()
	g := startMigrationGroup(t)
	t.Run("running", func(t *testing.T) {
		m, p := runInto(t, g, fenceStep, func(m *migration, _ *process.Process, c crossing) {
			m.awaitWrites(&m.toSource)
			c.deliver()
		})
		if out := m.expectSuccess(p); !strings.Contains(out, "becomes a master again") {
			t.Errorf("the first switch was not called off:\n%s", out)
		}
		m.expectMoved()
	})
	t.Run("killed", func(t *testing.T) {
		m, _ := runInto(t, g, fenceStep, func(m *migration, p *process.Process, c crossing) {
			p.Kill()
			m.awaitWrites(&m.toSource)
			c.deliver()
		})
		awaitOutput(t, m.source.Process, "may lack writes that you hold")
		if n := m.toGroup.count.Load(); n > 0 {
			t.Fatalf("the group took %d writes without the source's last", n)
		}
		m.complete()
		m.expectMoved()
	})
}
