package standin

import (
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"ebb/internal/testenv"
)

// compare expects a stand-in to print what the real program does, and to end as it does.
func compare(t *testing.T, name string, program Program, input string, args ...string) {
	t.Helper()
	original := exec.CommandContext(t.Context(), testenv.Program(t, name), args...)
	original.Stdin = strings.NewReader(input)
	want, _ := original.Output() // the status is compared below
	var out, complaints strings.Builder
	status := program(args, Streams{strings.NewReader(input), &out, &complaints})
	if wantStatus := original.ProcessState.ExitCode(); out.String() != string(want) || status != wantStatus {
		t.Errorf("%s %q: got %q and status %d (%s), want %q and %d", name, args, &out, status, &complaints, want, wantStatus)
	}
}

func TestCLIMatchesRedis(t *testing.T) {
	t.Setenv("REDIS_PASSWORD", "")
	server := testenv.StartRedis(t, "--requirepass", "hush")
	for _, args := range []string{
		"ping", "-e ping", "-a wrong ping", "-a hush ping", "--no-auth-warning --user default --pass hush -h localhost PING",
		"-a hush --raw incrby n 0", "-a hush -n 2 mget a b", "-a hush get absent", "-a hush --no-raw echo -x", "-a hush keys none",
		"-u redis://hush@" + server.Addr + "/1 dbsize", "-u redis://default:hush@" + server.Addr + " ping",
		"-p " + strconv.Itoa(testenv.FreePort(t)) + " ping",
	} {
		compare(t, "redis-cli", CLI, "", strings.Fields("-p "+strconv.Itoa(server.Port)+" "+args)...)
	}

	t.Setenv("REDIS_PASSWORD", "hush")
	var out strings.Builder
	if CLI([]string{"-p", strconv.Itoa(server.Port), "ping"}, Streams{Out: &out, Err: &out}); out.String() != "PONG\n" {
		t.Errorf("with REDIS_PASSWORD: %q", &out)
	}
}

func TestGrepMatchesTheSystems(t *testing.T) {
	for _, args := range []string{"PONG", "-q PONG", "pong", "-qi pong", "-x PON", "-w up", "-v PONG", `PONG\|x`, "PONG|x", "-E PONG|x", "-F P.NG", `\<up\>`} {
		compare(t, "grep", Grep, "PONG\nlink:up\r\nlink:upset\n", strings.Fields(args)...)
	}
}

func TestShellMatchesTheSystems(t *testing.T) {
	shell := func(args []string, streams Streams) int { return Shell(args, streams, nil) }
	for _, script := range []string{`[ "$(echo PONG)" = PONG ]`, "echo no | grep PONG || exit 3", `false; echo "${UNSET:-$1}"`, "no-such-program", "if"} {
		compare(t, "sh", shell, "", "-c", script, "name", "first")
		compare(t, "sh", shell, "", "-ec", script)
	}
}

func TestShellTakesNamedOptions(t *testing.T) {
	shell := func(args []string, streams Streams) int { return Shell(args, streams, nil) }
	compare(t, "bash", shell, "", "-euo", "pipefail", "-c", "--", "false | true; echo on")
}

func TestCatAndSleepMatchTheSystems(t *testing.T) {
	for _, args := range []string{"", "cat.go - sleep.go", "absent cat.go"} {
		compare(t, "cat", Cat, "input", strings.Fields(args)...)
	}
	for _, args := range []string{"0", "0.01", "0s", "", "soon"} {
		compare(t, "sleep", Sleep, "", strings.Fields(args)...)
	}
}

func TestServerPasswordFromAFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "password")
	if err := os.WriteFile(path, []byte("hush\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	t.Setenv("REDIS_PASSWORD", "")
	t.Setenv("REDIS_PASSWORD_FILE", path)
	if got := ServerPassword(); got != "hush" {
		t.Errorf("got %q", got)
	}
}

func TestAServerHasTheShellsInputOutputAndDirectory(t *testing.T) {
	server := func(_ []string, streams Streams) int {
		return Cat([]string{"-", "more"}, Streams{os.Stdin, os.Stdout, streams.Err})
	}
	for _, script := range []string{"echo one | server - >log", "server - >log <<END\none\nEND"} {
		t.Chdir(t.TempDir())
		dir := t.TempDir()
		status := Shell([]string{"-c", `cd "$1"; echo two >more; ` + script, "sh", dir}, Streams{Err: os.Stderr}, map[string]Program{"server": server})
		if got, err := os.ReadFile(filepath.Join(dir, "log")); status != 0 || string(got) != "one\ntwo\n" {
			t.Errorf("%s: got %q, %v and status %d", script, got, err, status)
		}
	}
}

func TestNoServerStartsAfterAMissingProgram(t *testing.T) {
	for _, script := range []string{`server --requirepass "$(absent secret)"`, "absent -i ebb.conf; server ebb.conf", "absent | server -"} {
		started := false
		var out strings.Builder
		status := Shell([]string{"-c", script}, Streams{Err: &out}, map[string]Program{"server": func([]string, Streams) int { started = true; return 0 }})
		if started || status == 0 || !strings.Contains(out.String(), "the script needs absent") {
			t.Errorf("%s: started is %v, with status %d and %q", script, started, status, &out)
		}
	}
}

func TestShellRunsAServerInItsOwnProcess(t *testing.T) {
	t.Setenv("SECRET", "old")
	var got string
	server := func(args []string, _ Streams) int {
		got = strings.Join(args, ",") + " " + os.Getenv("SECRET")
		return 4
	}
	status := Shell([]string{"-c", `export SECRET="a b"; exec /usr/bin/server --requirepass "$SECRET"`}, Streams{}, map[string]Program{"server": server})
	if status != 4 || got != "--requirepass,a b a b" {
		t.Errorf("got %q and status %d", got, status)
	}
}

func TestWhatIsLackingIsNamed(t *testing.T) {
	var out strings.Builder
	if status := CLI([]string{"--scan"}, Streams{Err: &out}); status != 1 || !strings.Contains(out.String(), "--scan; this is Ebb's stand-in") {
		t.Errorf("got %q and status %d", &out, status)
	}
}
