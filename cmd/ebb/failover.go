package main

import (
	"fmt"
	"io"
	"net"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"ebb/internal/health"
	"ebb/replication/group"
)

type failoverOptions struct {
	to      string
	force   bool
	timeout time.Duration
}

func failoverCommand() *cobra.Command {
	var (
		opts   failoverOptions
		access accessFlags
	)
	cmd := &cobra.Command{
		Use:   "failover [host[:port] ...]",
		Short: "Make another voter the master",
		Long: `Make another voter the master. Writes pause until it has caught up, and none is lost.

The addresses are members' client ports, by default those of "ebb up". Any one
member is enough to find the master.

--force is for a group that has no master and cannot elect one. It founds the
group anew from the voters within reach, and loses what only the others hold.`,
		Example: `  ebb failover
  ebb failover 10.0.0.1:6379 --to 10.0.0.2:6379
  ebb failover 10.0.0.3:6379 --force`,
		RunE: func(cmd *cobra.Command, addrs []string) error {
			if opts.timeout < time.Millisecond {
				return fmt.Errorf("--timeout %s: must be at least 1ms", opts.timeout)
			}
			client, err := access.client(askTimeout)
			if err != nil {
				return err
			}
			status, err := client.Survey(membersOrDefault(addrs))
			if err != nil {
				return err
			}
			if opts.to != "" {
				next, err := status.Named(cmd.Context(), opts.to, net.DefaultResolver.LookupHost)
				if err != nil {
					return fmt.Errorf("--to: %w", err)
				}
				opts.to = next.Addresses.Client
			}
			return opts.run(cmd.OutOrStdout(), client, status)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&opts.to, "to", "", `the next master: its host, or any name that "ebb status" shows (default: the best placed)`)
	flags.BoolVar(&opts.force, "force", false, "go on without the majority, at the risk of losing acknowledged writes")
	flags.DurationVar(&opts.timeout, "timeout", 10*time.Second, "how long the switch may take")
	access.addTo(cmd)
	return cmd
}

func (o failoverOptions) run(out io.Writer, client health.Client, s health.Status) error {
	addr := s.Addr
	command := []string{"EBB", "FAILOVER", "TIMEOUT", strconv.FormatInt(o.timeout.Milliseconds(), 10)}
	if o.to != "" {
		command = append(command, "TO", o.to)
	}
	switch {
	case o.force && s.Master != nil:
		return fmt.Errorf("%s is serving as the master, so there is nothing to force; leave out --force", s.Master.Addresses.Client)
	case o.force:
		printStakes(out, s)
		command = append(command, "FORCE")
	case s.Master == nil:
		return fmt.Errorf("there is no master to hand over: %s; if that cannot be mended, see --force", s.Obstacle)
	default:
		addr = s.MasterAddr()
	}
	client.Timeout += o.timeout
	reply, err := client.Ask(addr, command...)
	if err == nil {
		_, err = fmt.Fprintf(out, "%s is the master.\n", reply.Text)
	}
	return err
}

// printStakes says what forcing an election may lose.
func printStakes(out io.Writer, s health.Status) {
	fmt.Fprintf(out, "There is no master: %s.\nForcing an election. Whatever the new master lacks is lost, even if it was acknowledged:\n", s.Obstacle)
	for _, m := range s.Members {
		switch name := m.Addresses.Client; {
		case m.Health != group.Unreachable:
			fmt.Fprintf(out, "  %s is here, at offset %d of epoch %d.\n", name, m.Offset, m.Epoch)
		case m.Voter:
			fmt.Fprintf(out, "  %s is out of reach, and may hold later writes. Keep it stopped, and empty its directory before it rejoins.\n", name)
		}
	}
}
