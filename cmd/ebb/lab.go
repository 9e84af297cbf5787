package main

import (
	"fmt"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"ebb/internal/tools/lab/scenario"
)

func labCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "lab",
		Short:   "Run a failover experiment on this machine, and judge it",
		Example: "  ebb lab list\n  ebb lab run kill",
		// Without these two, a mistyped subcommand prints the help and succeeds.
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(labListCommand(), labShowCommand(), labRunCommand())
	return cmd
}

func labListCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Short:   "Describe the built-in scenarios",
		Example: "  ebb lab list",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
			for _, s := range scenario.Builtin() {
				_, _ = fmt.Fprintf(table, "%s\t%s\n", s.Name, s.About) // Flush reports a failure.
			}
			return table.Flush()
		},
	}
}

func labShowCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "show SCENARIO",
		Short:   "Print a built-in scenario, as a start for your own",
		Example: "  ebb lab show partition > mine.lab",
		Args:    oneScenario,
		RunE: func(cmd *cobra.Command, args []string) error {
			text, err := scenario.Source(args[0])
			if err == nil {
				_, err = cmd.OutOrStdout().Write(text)
			}
			return err
		},
	}
}

func oneScenario(_ *cobra.Command, args []string) error {
	if len(args) != 1 {
		return fmt.Errorf(`name one scenario, not %d; "ebb lab list" describes them`, len(args))
	}
	return nil
}
