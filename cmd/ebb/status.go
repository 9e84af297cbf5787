package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"ebb/internal/health"
	"ebb/internal/importing"
	"ebb/replication/group"
)

// askTimeout is how long a member has to describe its group.
const askTimeout = 2 * time.Second

// membersOrDefault falls back on the ports of "ebb up" and docker-compose.yml.
func membersOrDefault(addrs []string) []string {
	if len(addrs) == 0 {
		return []string{"127.0.0.1:6379", "127.0.0.1:6380", "127.0.0.1:6381"}
	}
	return addrs
}

func statusCommand() *cobra.Command {
	var (
		asJSON bool
		access accessFlags
	)
	cmd := &cobra.Command{
		Use:   "status [host[:port] ...]",
		Short: "Show a group's members, or why it has no master",
		Long: `Show each member's role, epoch, lag and health, with how far it has caught up or
why it cannot write. Exit with 1 if there is no master.

The addresses are members' client ports, by default those of "ebb up". They are
asked in turn until the master answers; failing that, the best informed is shown.`,
		Example: "  ebb status\n  ebb status --json 127.0.0.1:7000",
		RunE: func(cmd *cobra.Command, addrs []string) error {
			client, err := access.client(askTimeout)
			if err != nil {
				return err
			}
			status, err := client.Survey(membersOrDefault(addrs))
			if err != nil {
				return err
			}
			show := printStatus
			if asJSON {
				show = printStatusJSON
			}
			if err := show(cmd.OutOrStdout(), status); err != nil {
				return err
			}
			if status.Master == nil {
				return fmt.Errorf("there is no master: %s", status.Obstacle)
			}
			return nil
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON instead of a table")
	access.addTo(cmd)
	return cmd
}

func printStatusJSON(out io.Writer, s health.Status) error {
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	return encoder.Encode(s)
}

func printStatus(out io.Writer, s health.Status) error {
	voters, reachable := s.Voters()
	fmt.Fprintf(out, "Group %s in epoch %d, as %s sees it. %d of %d voters are within reach.\n\n", s.Name, s.Epoch, s.Addr, reachable, voters)
	if s.Import.Active() {
		fmt.Fprintf(out, "%s\n\n", describeImport(s.Import))
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "NODE\tROLE\tEPOCH\tOFFSET\tLAG\tHEALTH")
	for _, m := range s.Members {
		lag := "-"
		if s.Master != nil && !m.Master && m.Health != group.Unreachable {
			lag = fmt.Sprintf("%d B", m.LagBytes)
		}
		fmt.Fprintf(table, "%s\t%s\t%d\t%d\t%s\t%s\n", m.Addresses.Client, m.Role(), m.Epoch, m.Offset, lag, describeHealth(m))
	}
	if differences := health.Differences(s.Members); len(differences) > 0 {
		fmt.Fprintf(table, "\nSettings and users are not replicated, and these should be the same on every member:\n%s\n", strings.Join(differences, "\n"))
	}
	printNames(table, s.Members)
	if n := len(s.Elections); n > 0 {
		fmt.Fprintf(table, "\n%s\n", describeElection(s.Elections[n-1]))
	}
	return table.Flush()
}

// printNames lists what else each member is called. "ebb failover --to" takes any of it.
func printNames(table io.Writer, members []group.Member) {
	heading := "\nNODE\tID\tSENTINEL\tRAFT"
	if slices.ContainsFunc(members, func(m group.Member) bool { return m.Addresses.ExternalClient+m.Addresses.ExternalSentinel != "" }) {
		heading += "\tEXTERNAL\tEXTERNAL SENTINEL"
	}
	fmt.Fprintln(table, heading)
	for _, m := range members {
		a := m.Addresses
		names := []string{a.Client, m.ID, a.Sentinel, a.Raft, a.ExternalClient, a.ExternalSentinel}[:strings.Count(heading, "\t")+1]
		for i := range names {
			names[i] = cmp.Or(names[i], "-")
		}
		fmt.Fprintln(table, strings.Join(names, "\t"))
	}
}

func describeImport(state importing.State) string {
	progress := fmt.Sprintf("has its data up to offset %d", state.Offset)
	switch {
	case state.Failure != "":
		progress = "could not " + state.Failure
	case state.Phase == importing.Copying:
		progress = "has part of its data"
	case state.Phase == importing.Switching:
		progress += ", where a switch has begun"
	}
	return fmt.Sprintf("The group is importing from %s, and %s. It takes no writes until \"ebb migrate\" has switched over.", state.Source, progress)
}

func describeElection(e group.Election) string {
	var when string
	if !e.At.IsZero() {
		when = " at " + e.At.UTC().Format(time.DateTime) + " UTC"
	}
	return fmt.Sprintf("%s was elected in epoch %d%s, because %s.", e.Master, e.Epoch, when, e.Reason)
}

func describeHealth(m group.Member) string {
	if m.Health == group.Unreachable {
		return fmt.Sprintf("%s for %s", m.Health, m.Silence.Round(time.Second))
	}
	text := string(m.Health)
	if m.Voter && !m.Intact {
		text += ", not intact"
	}
	if m.Retiring {
		text += ", retiring"
	}
	if m.Older {
		text += ", older version"
	}
	if clock := health.Clock(m); clock != "" {
		text += ", " + clock
	}
	if detail := health.Detail(m); detail != "" {
		text += ": " + detail
	}
	return text
}
