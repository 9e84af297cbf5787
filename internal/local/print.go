package local

import (
	"fmt"
	"io"
	"regexp"
	"strings"
	"text/tabwriter"

	"ebb/internal/process"
)

func (g group) printReady(out io.Writer) {
	fmt.Fprint(out, "Ebb is up, and the replicas are in sync.\n\n")
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "  NODE\tADDRESS\tPID\tMETRICS\tLOG")
	for _, m := range g {
		fmt.Fprintf(table, "  %s\t%s\t%d\thttp://%s/metrics\t%s\n",
			m.name, m.addr(), m.child.Pid(), process.Loopback(m.metricsPort), m.logPath())
	}
	_ = table.Flush()
	fmt.Fprintf(out, `
Try it from another terminal:

  redis-cli -p %d set greeting hello ex 10
  redis-cli -p %d get greeting

Ctrl-C stops the group.
`, g[0].port, g[1].port)
}

func (m *member) printExit(out io.Writer) {
	how := "exit status 0"
	if err := m.child.Wait(); err != nil {
		how = err.Error()
	}
	fmt.Fprintf(out, "\n%s has exited (%s). To run it again, in another terminal:\n\n  %s\n",
		m.name, how, shellLine(append([]string{m.program}, m.args...)))
}

var plainWord = regexp.MustCompile(`^[\w./:-]+$`)

// shellLine joins words so that a POSIX shell splits them back.
func shellLine(words []string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		if !plainWord.MatchString(word) {
			word = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
		quoted[i] = word
	}
	return strings.Join(quoted, " ")
}
