package up

import (
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"text/tabwriter"

	"ebb/internal/health"
	"ebb/internal/ports"
	"ebb/internal/process"
	"ebb/internal/tools/local"
)

func (g Group) printReady(out io.Writer, status health.Status) {
	// The survey ended at the master.
	at := slices.Index(g.servers.Addrs(), status.Addr)
	master, replica := g.servers[at], g.servers[(at+1)%len(g.servers)]
	fmt.Fprintf(out, "Ebb is up. The master is %s, at %s, and the replicas are in sync.\n", master.Name, master.Addr)
	entrance := master
	if g.gateway.Running() {
		entrance = g.gateway.Server
		fmt.Fprintf(out, "The gateway, at %s, leads to whichever node is the master.\n", entrance.Addr)
	}
	fmt.Fprintln(out)
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "  NODE\tADDRESS\tSENTINEL\tPID\tMETRICS\tLOG")
	for i, m := range g.servers {
		fmt.Fprintf(table, "  %s\t%s\t%s\t%d\thttp://%s/metrics\t%s\n",
			m.Name, m.Addr, m.SentinelAddr, m.Pid(), process.Loopback(g.metricsPort+i), m.LogPath)
	}
	if g.gateway.Running() {
		metrics := "-"
		if g.gateway.metricsPort != 0 {
			metrics = "http://" + process.Loopback(g.gateway.metricsPort) + "/metrics"
		}
		fmt.Fprintf(table, "  %s\t%s\t-\t%d\t%s\t%s\n", g.gateway.Name, g.gateway.Addr, g.gateway.Pid(), metrics, g.gateway.LogPath)
	}
	_ = table.Flush()

	fmt.Fprintf(out, "\nSentinel clients ask for %q. Try it from another terminal:\n\n", status.Name)
	fmt.Fprintf(out, "  redis-cli -p %d set greeting hello ex 60\n", entrance.Port)
	fmt.Fprintf(out, "  redis-cli -p %d get greeting\n", replica.Port)
	fmt.Fprintf(out, "  kill -9 %d\n", master.Pid())
	if g.gateway.Running() {
		fmt.Fprintf(out, "  redis-cli -p %d get greeting\n", g.gateway.Port)
	}
	fmt.Fprintf(out, "  redis-cli -p %d sentinel get-master-addr-by-name %s\n", replica.Port+ports.SentinelOffset, status.Name)
	fmt.Fprintf(out, "  %s\n", shellLine([]string{master.Command[0], "status", replica.Addr}))
	fmt.Fprint(out, "\nCtrl-C stops the group.\n")
}

func printExit(out io.Writer, m *local.Server) {
	how := "exit status 0"
	if err := m.Wait(); err != nil {
		how = err.Error()
	}
	fmt.Fprintf(out, "\n%s has exited (%s). To run it again, in another terminal:\n\n  %s\n",
		m.Name, how, shellLine(m.Command))
}

var plainWord = regexp.MustCompile(`^[\w./:,-]+$`)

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
