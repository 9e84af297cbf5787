package main

import (
	"context"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"ebb/node"
)

func serverCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "server [file.conf] [--directive value ...]",
		Short: "Run one node",
		Long: `Run one node until SHUTDOWN, SIGTERM or Ctrl-C.

The file and the directives are those of redis-server. Directives on the command
line override the file.`,
		Example: `  ebb server
  ebb server --port 6380 --replicaof 127.0.0.1 6379
  ebb server ebb.conf --loglevel verbose`,
		// Directives take any number of values, which flags cannot express.
		DisableFlagParsing:    true,
		DisableFlagsInUseLine: true,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 {
				switch args[0] {
				case "-h", "--help":
					return cmd.Help()
				case "-v", "--version":
					return printVersion(cmd, nil)
				}
			}
			return serve(cmd.Context(), args)
		},
	}
}

func serve(ctx context.Context, args []string) error {
	// As in Redis, losing the terminal or the log's reader must not lose the data.
	signal.Ignore(syscall.SIGHUP, syscall.SIGPIPE)
	ctx, restoreSignals := untilStopped(ctx)
	defer restoreSignals()

	n, err := node.Start(node.Options{Args: args, OwnProcess: true})
	if err != nil {
		return err
	}
	select {
	case <-ctx.Done():
	case <-n.Done():
	}
	restoreSignals() // A second signal ends a stop that hangs.
	return n.Close()
}
