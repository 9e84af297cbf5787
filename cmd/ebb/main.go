// Ebb is a Redis-compatible server for master-replica groups.
//
// Each subcommand has a file of its own. Run "ebb help" for the list.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"ebb/internal/standin"
)

func main() {
	program, args := choose(os.Args)
	os.Exit(program(args, standin.Streams{In: os.Stdin, Out: os.Stdout, Err: os.Stderr}))
}

// ebb runs a subcommand, and returns its exit status.
func ebb(args []string, streams standin.Streams) int {
	root := rootCommand()
	root.SetArgs(args)
	root.SetOut(streams.Out)
	if err := root.Execute(); err != nil {
		fmt.Fprintln(streams.Err, "ebb:", err)
		return 1
	}
	return 0
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "ebb",
		Short: "A Redis-compatible server for master-replica groups",
		Example: `  ebb up
  ebb server /etc/ebb/ebb.conf
  ebb lab run kill`,
		SilenceErrors: true,
		SilenceUsage:  true,
		Version:       version(),
	}
	root.SetVersionTemplate("{{.Version}}\n")
	root.AddCommand(
		serverCommand(),
		upCommand(),
		gatewayCommand(),
		statusCommand(),
		failoverCommand(),
		migrateCommand(),
		pingCommand(),
		checkCommand(),
		labCommand(),
		benchCommand(),
		versionCommand(),
		linkCommand(),
	)
	addCompletion(root)
	return root
}

// addCompletion adds cobra's own command, which comes without examples.
func addCompletion(root *cobra.Command) {
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		if cmd.Name() == "completion" {
			cmd.Example = "  source <(ebb completion bash)\n  ebb completion fish > ~/.config/fish/completions/ebb.fish"
		}
	}
}

// untilStopped returns a context that ends at Ctrl-C or SIGTERM.
func untilStopped(ctx context.Context) (context.Context, context.CancelFunc) {
	return signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
}
