package main

import (
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"ebb/node"
)

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the version",
		Example: "  ebb version",
		Args:    cobra.NoArgs,
		RunE:    printVersion,
	}
}

func printVersion(cmd *cobra.Command, _ []string) error {
	_, err := fmt.Fprintln(cmd.OutOrStdout(), version())
	return err
}

func version() string {
	return fmt.Sprintf("ebb %s (%s %s/%s)", node.Version, runtime.Version(), runtime.GOOS, runtime.GOARCH)
}
