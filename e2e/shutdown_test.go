package e2e

import (
	"strconv"
	"strings"
	"syscall"
	"testing"

	"ebb/internal/testenv"
)

const shutdownFailed = "(error) ERR Errors trying to SHUTDOWN"

func (s *site) shutdown(line string) {
	s.t.Helper()
	s.post(strings.Fields(line)...)
	if err := awaitExit(s.t, s.Process); err != nil {
		s.t.Fatalf("%s: %v", line, err)
	}
}

func TestShutdownSavesAsAsked(t *testing.T) {
	t.Parallel()
	for _, test := range []struct{ flags, line, want string }{
		{"", "SHUTDOWN", `"v"`},
		{"", "SHUTDOWN NOSAVE", "(nil)"},
		{"--save", "SHUTDOWN", "(nil)"},
		{"--save", "SHUTDOWN SAVE", `"v"`},
	} {
		s := newSite(t).ebb(test.flags)
		s.run("SET k v")
		s.shutdown(test.line)
		s.ebb("").expect("GET k", test.want)
	}
}

func TestFailedSaveKeepsTheNodeRunning(t *testing.T) {
	t.Parallel()
	s := newSite(t).ebb("")
	s.run("SET k saved", "SAVE", "SET k unsaved")
	unblock := s.blockSaves()
	if err := s.Signal(syscall.SIGTERM); err != nil {
		t.Fatal(err)
	}
	awaitOutput(t, s.Process, "the node keeps running")
	s.expect("SHUTDOWN", shutdownFailed)
	s.expect("GET k", `"unsaved"`)
	s.expect("SET k refused", "(error) MISCONF")
	s.shutdown("SHUTDOWN FORCE")

	s.ebb("").expect("GET k", `"saved"`)
	s.expect("SHUTDOWN", shutdownFailed)
	unblock()
	s.run("SAVE", "SET k again")
	s.stop()
	s.ebb("").expect("GET k", `"again"`)
}

func TestShutdownThatWaitsCanBeAbortedOrHurried(t *testing.T) {
	t.Parallel()
	master := newSite(t).ebb("--shutdown-timeout 3600 --repl-timeout 3600")
	proxy := testenv.StartProxy(t, master.addr())
	newSite(t).ebb("--replicaof 127.0.0.1 " + strconv.Itoa(proxy.Port)).awaitSync(master)
	master.run("SET k 1", "WAIT 1 0")
	proxy.Hold()
	master.run("SET k 2")

	first := dial(t, master.addr())
	first.post("SHUTDOWN")
	awaitOutput(t, master.Process, "Shutting down")
	master.expect("SHUTDOWN ABORT", "OK")
	if got := first.receive(1)[0].String(); !strings.HasPrefix(got, shutdownFailed) {
		t.Errorf("the aborted SHUTDOWN got %s", got)
	}
	master.expect("SHUTDOWN ABORT", "(error) ERR No shutdown in progress")
	master.run("SET k 3")

	first.post("SHUTDOWN", "NOSAVE")
	testenv.Eventually(t, "the second shutdown", func() bool { return strings.Count(master.Output(), "Shutting down") == 2 })
	master.shutdown("SHUTDOWN NOW")
	master.ebb("").expect("GET k", `"3"`)
}

func TestSignalDuringABusyScript(t *testing.T) {
	t.Parallel()
	for script, want := range map[string]string{
		"redis.call('get', 'k')":         `"unsaved"`,
		"redis.call('set', 'k', 'half')": `"saved"`,
	} {
		s := newSite(t).ebb("--busy-reply-threshold 10")
		s.run("SET k saved", "SAVE", "SET k unsaved")
		dial(t, s.addr()).post("EVAL", script+" redis.log(redis.LOG_WARNING, 'looping') while true do end", "0")
		awaitOutput(t, s.Process, "looping")
		s.stop()
		s.ebb("").expect("GET k", want)
	}
}
