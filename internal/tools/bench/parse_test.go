package bench

import (
	"bufio"
	"io"
	"strings"
	"testing"
	"time"

	"ebb/internal/resp"
)

func expectError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("error = %v, want one with %q", err, want)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestParseCPUTime(t *testing.T) {
	got, err := parseCPUTime("42 (odd) name) S 1 42 42 0 -1 4194560 900 0 0 0 150 25 7 7 20 0 5 0\n")
	must(t, err)
	expect(t, "CPU time", got, 1750*time.Millisecond)
	_, err = parseCPUTime("42 (short) S 1")
	expectError(t, err, "no CPU times")
}

func TestChooseCores(t *testing.T) {
	for list, want := range map[string]string{"0-1": "0 1", "2,5": "2 5", "4-7,10-11": "4 11"} {
		server, load, err := chooseCores(list)
		must(t, err)
		expect(t, list, server+" "+load, want)
	}
	_, _, err := chooseCores("3")
	expectError(t, err, "only one core")
}

func TestParseP99(t *testing.T) {
	got, err := parseP99([]byte(`"test","rps","p95_latency_ms","p99_latency_ms"` + "\n" + `"GET k","9.5","1.1","2.25"` + "\n"))
	must(t, err)
	expect(t, "p99", got, 2.25)
	for _, output := range []string{"", `"GET","9.5"`, "p99_latency_ms,max\n1\n"} {
		_, err := parseP99([]byte(output))
		expectError(t, err, "no p99")
	}
}

func TestCheckStats(t *testing.T) {
	const good = "# Stats\r\nkeyspace_hits:10\r\nkeyspace_misses:0\r\ntotal_error_replies:0\r\n"
	must(t, checkStats(resp.ParseInfo(good), 10))
	expectError(t, checkStats(resp.ParseInfo(good), 11), "keyspace_hits")
	expectError(t, checkStats(resp.ParseInfo("keyspace_misses:1\r\n"+good), 10), "keyspace_misses")
	expectError(t, checkStats(resp.ParseInfo("total_error_replies:1\r\n"+good), 10), "total_error_replies")
	expectError(t, checkStats(nil, 0), "keyspace_misses")
}

func TestDiscardSnapshot(t *testing.T) {
	in := bufio.NewReader(strings.NewReader("\n+FULLRESYNC id 0\r\n\n\n$5\r\nRED\nSstream"))
	must(t, discardSnapshot(in))
	rest, err := io.ReadAll(in)
	must(t, err)
	expect(t, "what follows the snapshot", string(rest), "stream")

	for answer, want := range map[string]string{
		"-ERR no\r\n":                    "ERR no",
		"+FULLRESYNC id 0\r\n$-1\r\n":    "want a number",
		"+FULLRESYNC id 0\r\n$9\r\nREDI": "snapshot of 9 bytes",
	} {
		expectError(t, discardSnapshot(bufio.NewReader(strings.NewReader(answer))), want)
	}
}
