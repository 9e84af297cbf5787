package main

import (
	"github.com/spf13/cobra"

	"ebb/node"
)

func checkCommand() *cobra.Command {
	var opts node.CheckOptions
	cmd := &cobra.Command{
		Use:   "check PATH",
		Short: "Verify and summarise an RDB or AOF",
		Long: `Load an RDB or AOF into memory as a server would, and summarise its data. PATH
is an RDB, an AOF's manifest, directory or file, or a server's directory.
The exit status is 1 if anything is damaged, or is more than Ebb can load.

--fix cuts an AOF at its first damage and empties any later increments, which
drops every write from there on. It first copies each file that it will change
to NAME.before-fix-N. It refuses while Ebb is using the AOF; Redis takes no
lock, so stop it yourself. An RDB, alone or as a base, cannot be repaired.`,
		Example: `  ebb check dump.rdb
  ebb check --fix /var/lib/ebb/appendonlydir`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return node.Check(cmd.OutOrStdout(), args[0], opts)
		},
	}
	cmd.Flags().BoolVar(&opts.Fix, "fix", false, "cut a damaged AOF at the first damage, and keep a copy")
	cmd.Flags().IntVar(&opts.Databases, "databases", 16, "the server's databases directive")
	return cmd
}
