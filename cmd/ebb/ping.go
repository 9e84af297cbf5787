package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"
)

func pingCommand() *cobra.Command {
	var (
		synced  bool
		timeout time.Duration
		access  accessFlags
	)
	cmd := &cobra.Command{
		Use:     "ping [host[:port]]",
		Short:   "Exit with 0 if a node answers, for health checks",
		Long:    "Exit with 0 if the node (by default 127.0.0.1:6379) answers, and with 1 if not.",
		Example: "  ebb ping\n  ebb ping --synced 127.0.0.1:6380",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if timeout <= 0 {
				return fmt.Errorf("--timeout %s: must be positive", timeout)
			}
			addr := "127.0.0.1:6379"
			if len(args) > 0 {
				addr = args[0]
			}
			client, err := access.client(timeout)
			if err != nil {
				return err
			}
			err = client.Ping(addr)
			if err == nil && synced {
				err = client.Synced(addr)
			}
			if err == nil {
				_, err = fmt.Fprintln(cmd.OutOrStdout(), "PONG")
			}
			return err
		},
	}
	cmd.Flags().BoolVar(&synced, "synced", false, "also fail for a replica that is syncing or cut off, or a member of a group that has no master or cannot write")
	cmd.Flags().DurationVar(&timeout, "timeout", 2*time.Second, "how long to wait for a connection or a reply")
	access.addTo(cmd)
	return cmd
}
