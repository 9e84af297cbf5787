package main

import (
	"context"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"ebb/internal/tools/up"
)

func upCommand() *cobra.Command {
	var opts up.Options
	cmd := &cobra.Command{
		Use:   "up [flags] [-- --directive value ...]",
		Short: "Run a group of three on this machine",
		Long: `Run a group of three voters as local processes on 127.0.0.1, until Ctrl-C.
A gateway on --port + 1000 gives clients one address that survives a failover.

Directives after "--" go to every node. If one exits, the others keep running,
and elect another master if need be. The nodes keep an AOF, so all of them can be
killed and started again. If they have a password, put it in EBB_PASSWORD too.`,
		Example: `  ebb up
  ebb up --port 7000 --dir ./group --replicas 2
  ebb up -- --active-expire-strategy sampled`,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 && cmd.ArgsLenAtDash() != 0 {
				return fmt.Errorf(`unexpected argument %q: directives go after "--"`, args[0])
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if opts.Program, err = os.Executable(); err != nil {
				return fmt.Errorf("find the ebb binary: %w", err)
			}
			opts.Directives, opts.Password = args, passwordFromEnvironment()
			ctx, stop := untilStopped(cmd.Context())
			defer stop()
			context.AfterFunc(ctx, stop) // A second Ctrl-C does not wait for the nodes.
			return up.Run(ctx, opts, cmd.OutOrStdout())
		},
	}
	flags := cmd.Flags()
	flags.IntVar(&opts.Port, "port", 6379, "the first node's port; the others take the next ones, and the gateway this + 1000")
	flags.IntVar(&opts.Replicas, "replicas", 0, "how many read replicas to add")
	flags.IntVar(&opts.MetricsPort, "metrics-port", 0, "the first node's metrics port (default: --port + 3000)")
	flags.StringVar(&opts.Dir, "dir", "", "keep the nodes' files and logs here (default: a temporary directory, removed on exit)")
	return cmd
}
