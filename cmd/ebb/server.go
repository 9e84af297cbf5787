package main

import (
	"context"
	"errors"
	"fmt"
	"os"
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
line override the file. EBB_REQUIREPASS, EBB_MASTERAUTH and EBB_GROUP_SECRET give
secrets; with _FILE after the name, they give a file that holds one.`,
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
	// This listens from the start, so that no signal can fall between loading and serving.
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	defer signal.Stop(signals)
	ctx, restoreSignals := untilStopped(ctx)
	defer restoreSignals()

	n, err := node.Start(node.Options{Args: args, OwnProcess: true, Interrupt: ctx.Done()})
	if errors.Is(err, context.Canceled) {
		return nil // stopped while it was loading
	} else if err != nil {
		return err
	}
	// As in Redis, a node that cannot save its data goes on, until the next signal.
	for {
		select {
		case <-signals:
		case <-n.Done():
		}
		err := n.Close()
		select {
		case <-n.Done():
			return err
		default:
			fmt.Fprintln(os.Stderr, "ebb:", err)
		}
	}
}
