package e2e

import (
	"encoding/json"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"ebb/internal/process"
	"ebb/internal/testenv"
	"ebb/internal/tools/lab/judge"
	"ebb/internal/tools/lab/scenario"
)

var (
	chaosSeeds = flag.Int("chaos-seeds", 2, "how many seeds of the lab's chaos to run")
	chaosFrom  = flag.Int("chaos-from", 2, "the first of them") // Seed 1 runs with the other scenarios.
	chaosKeys  = flag.Int("chaos-keys", 0, "how many keys to preload for them")
)

// labSlots bounds the runs at one time. They mostly wait, so it may exceed the cores.
var labSlots = make(chan struct{}, 6)

// labRun is the outcome of "ebb lab run".
type labRun struct {
	verdicts       []judge.Verdict
	output, report string
	err            error
}

// runLab runs a scenario under a light load. The run must get as far as a verdict.
func runLab(t *testing.T, args ...string) (r labRun) {
	t.Helper()
	labSlots <- struct{}{}
	defer func() { <-labSlots }()
	dir := t.TempDir()
	jsonPath, htmlPath := filepath.Join(dir, "verdict.json"), filepath.Join(dir, "report.html")
	// The lab bounds its own time, by the size of the data.
	args = append([]string{"lab", "run", "--rate", "400", "--json", jsonPath, "--html", htmlPath, "--dir", dir}, args...)
	output, err := exec.CommandContext(t.Context(), ebb, args...).CombinedOutput()
	r.output, r.err = string(output), err
	t.Cleanup(func() {
		if t.Failed() {
			logLabRun(t, r.output, dir)
		}
	})
	verdicts, _ := os.ReadFile(jsonPath) // A missing file fails below.
	if err := json.Unmarshal(verdicts, &r.verdicts); err != nil {
		t.Fatalf("no verdict: %v; the run ended with %v", err, r.err)
	}
	report, err := os.ReadFile(htmlPath)
	if err != nil {
		t.Fatal(err)
	}
	r.report = string(report)
	return r
}

func logLabRun(t *testing.T, output, dir string) {
	t.Log(output)
	logs, _ := filepath.Glob(filepath.Join(dir, "*", "*.log")) // The pattern is sound.
	for _, path := range logs {
		text, err := os.ReadFile(path)
		t.Logf("%s (%v):\n%s", filepath.Base(path), err, text[max(len(text)-16<<10, 0):])
	}
}

// keptEveryPromise also fails a run that had nothing to show, or was excused a promise.
func (r labRun) keptEveryPromise(t *testing.T) {
	t.Helper()
	if r.err != nil || !r.verdicts[0].Passed() || r.verdicts[0].Writes.Acknowledged == 0 {
		t.Errorf("got %v and %+v", r.err, r.verdicts[0].Writes)
	}
	if strings.Contains(r.output, "not promised") {
		t.Error("a promise was waived")
	}
}

// sideBySide runs subtests at once, however few the cores.
func sideBySide(t *testing.T, names []string, test func(t *testing.T, name string)) {
	var tests sync.WaitGroup
	for _, name := range names {
		tests.Go(func() { t.Run(name, func(t *testing.T) { test(t, name) }) })
	}
	tests.Wait()
}

func TestLabScenariosPassWithMajority(t *testing.T) {
	t.Parallel()
	var names []string
	for _, s := range scenario.Builtin() {
		names = append(names, s.Name)
	}
	sideBySide(t, names, func(t *testing.T, name string) {
		r := runLab(t, name, "--keys", "1500")
		r.keptEveryPromise(t)
		if !strings.Contains(r.output, "0 of 1,500 [kept]") {
			t.Error("the preloaded keys were not found")
		}
		if !strings.Contains(r.report, "<svg") {
			t.Error("the report has no picture")
		}
	})
}

func TestLabChaos(t *testing.T) {
	t.Parallel()
	var seeds []string
	for i := range *chaosSeeds {
		seeds = append(seeds, strconv.Itoa(*chaosFrom+i))
	}
	asSizeAllows(t, *chaosKeys, seeds, func(t *testing.T, seed string) {
		runLab(t, "chaos", "--seed", seed, "--keys", strconv.Itoa(*chaosKeys)).keptEveryPromise(t)
	})
}

func TestLabShowsWhatAsyncLoses(t *testing.T) {
	t.Parallel()
	// The old master takes writes for most of a timeout, which must outlast any hiccup of the machine.
	r := runLab(t, "partition", "--durability", "async", "--timeout", "2s")
	if v := r.verdicts[0]; r.err != nil || !v.Passed() || len(v.Writes.Lost) == 0 {
		t.Errorf("got %v and %+v; want lost writes that break no promise", r.err, v.Writes)
	}
	for _, text := range []string{r.output, r.report} {
		if strings.Contains(text, "PASSED") || !strings.Contains(text, "WRITES LOST, no promise broken") {
			t.Errorf("the verdict hides the loss:\n%.5000s", text)
		}
	}
}

func TestLabSaysWhatItCannotDoToRedis(t *testing.T) {
	t.Parallel()
	steps := "name replica r\ndisk r slow 1ms\ndisk r full\nwait 1s\ndisk r ok\nawait healthy\npower-cut r\n"
	r := runLab(t, writeScenario(t, steps), "--keys", "10", "--compare", "redis", "--redis-server", testenv.Program(t, "redis-server"))
	if r.err != nil || len(r.verdicts) != 2 || len(r.verdicts[0].Omissions) > 0 {
		t.Fatalf("got %v and %+v", r.err, r.verdicts)
	}
	for _, omission := range []string{"disk slow, so it stayed sound", "power, so it was killed"} {
		if !strings.Contains(r.output, omission) || !strings.Contains(r.report, omission) {
			t.Errorf("the summary or the report does not say %q", omission)
		}
	}
}

func TestLabComparesWithRedis(t *testing.T) {
	t.Parallel()
	r := runLab(t, "empty-restart", "--expiry", "sampled", "--compare", "redis",
		"--redis-server", testenv.Program(t, "redis-server"), "--redis-wait", "1", "--redis-min-replicas", "1")
	if r.err != nil || len(r.verdicts) != 2 {
		t.Fatalf("got %v and %d verdicts", r.err, len(r.verdicts))
	}
	if redis := r.verdicts[1]; redis.Writes.Acknowledged == 0 || !strings.Contains(redis.Title(), "min-replicas 1, WAIT 1") {
		t.Errorf("got %s with %+v", redis.Title(), redis.Writes)
	}
	for _, setting := range []string{"sampled", "down-after-milliseconds"} {
		if !strings.Contains(r.report, setting) {
			t.Errorf("the report does not show %q", setting)
		}
	}
}

func writeScenario(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "mine.lab")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestLabPromisesNothingOnceAllStateIsLost(t *testing.T) {
	t.Parallel()
	r := runLab(t, writeScenario(t, "wait 300ms\nkill all\nrestart all empty\nawait healthy\nfreeze replica\n"))
	if v := r.verdicts[0]; r.err != nil || v.Scenario != "mine" || len(v.Writes.Lost) == 0 {
		t.Errorf("got %v and %+v; want lost writes that break no promise", r.err, v.Writes)
	}
}

// A group keeps its promises, so it takes a meddler to break one.
func TestLabFailsWhenAnAcknowledgedWriteIsGone(t *testing.T) {
	t.Parallel()
	p := startLab(t, t.TempDir(), "wait 500ms\nawait healthy\nwait 5s\n")
	awaitOutput(t, p, "await healthy")
	addrs := regexp.MustCompile(`127\.0\.0\.1:\d+`).FindAllString(p.Output(), 3)
	testenv.Eventually(t, "a FLUSHALL", func() bool {
		return slices.ContainsFunc(addrs, func(addr string) bool { return dial(t, addr).do("FLUSHALL").Text == "OK" })
	})
	if err := awaitExit(t, p); err == nil || !strings.Contains(p.Output(), "a promise of majority durability is violated") {
		t.Errorf("got %v:\n%s", err, p.Output())
	}
}

func TestLabCleansUpOnInterrupt(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	p := startLab(t, dir, "freeze replica\nisolate master\nwait 60s\n")
	awaitOutput(t, p, "isolate master")
	if err := p.Signal(os.Interrupt); err != nil {
		t.Fatal(err)
	}
	if err := awaitExit(t, p); err == nil || !strings.Contains(p.Output(), "interrupted; the nodes have been stopped") {
		t.Errorf("got %v:\n%s", err, p.Output())
	}
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
}

// startLab runs a scenario with dir as its working and temporary directory.
func startLab(t *testing.T, dir, text string) *process.Process {
	t.Helper()
	args := []string{"lab", "run", "--rate", "400", writeScenario(t, text)}
	return testenv.Start(t, process.Options{Path: ebb, Args: args, Dir: dir, Env: []string{"TMPDIR=" + dir}})
}

func TestLabRefusesBadInputBeforeItStarts(t *testing.T) {
	t.Parallel()
	typo := writeScenario(t, "wait 1s\nkil master\n")
	for args, want := range map[string]string{
		"run":                            "name one scenario",
		"run partiton":                   `did you mean "partition"?`,
		"run " + typo:                    typo + `:2: unknown step "kil"; did you mean "kill"?`,
		"run kill --durability quorum":   "must be majority or async",
		"run kill --keys -1":             "must be from 0 to 20000000",
		"run kill --appendfsync often":   "must be always, everysec or no",
		"run kill --timeout 1ms":         "must be from 100ms to 30s",
		"run kill --redis-wait 1":        "needs --compare redis",
		"run kill --json /no/such/dir/v": "no such file or directory",
		"run kill --compare redis --redis-server /no/such": "needs an installed redis-server",
		"rnu kill": "unknown command",
	} {
		out, err := run(ebb, append([]string{"lab"}, strings.Fields(args)...)...)
		if err == nil || !strings.Contains(out, want) || strings.Contains(out, "starting") {
			t.Errorf("ebb lab %s: got %v and %q, want %q", args, err, out, want)
		}
	}
}
