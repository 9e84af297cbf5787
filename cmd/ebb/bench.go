package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"ebb/internal/bench"
)

type benchFlags struct {
	options      bench.Options
	against      []string
	asJSON, list bool
}

func benchCommand() *cobra.Command {
	var f benchFlags
	cmd := &cobra.Command{
		Use:   "bench [workload ...]",
		Short: "Measure Ebb beside other servers",
		Long: `Measure this binary beside other servers, in alternating rounds, each on a
fresh server on loopback. Without names, all but the slow workloads run. The
throughput workloads need redis-benchmark on PATH.`,
		Example: `  ebb bench
  ebb bench get set-ex --against redis-server --against ./valkey-server --rounds 5`,
		RunE: f.run,
	}
	flags := cmd.Flags()
	flags.StringArrayVar(&f.against, "against", []string{"redis-server"}, "`path` of a server binary to compare with; repeatable")
	flags.IntVar(&f.options.Rounds, "rounds", 3, "trials of each server on each workload")
	flags.IntVar(&f.options.Keys, "keys", 1_000_000, "keys to preload")
	flags.IntVar(&f.options.Requests, "requests", 0, "requests in a throughput run (default: enough for about 3 s)")
	flags.DurationVar(&f.options.ExpiryWait, "expiry-wait", 10*time.Second, "how long to wait for deletes after the last deadline")
	flags.IntVar(&f.options.MaxMemoryMB, "maxmemory-mb", 256, "the limit in the maxmemory workload, in MiB")
	flags.BoolVar(&f.options.Pin, "pin", true, "pin the server to one core and the load to another")
	flags.BoolVar(&f.asJSON, "json", false, "print the report as JSON")
	flags.BoolVar(&f.list, "list", false, "list the workloads and exit")
	return cmd
}

func (f *benchFlags) run(cmd *cobra.Command, workloads []string) error {
	if f.list {
		return listWorkloads(cmd.OutOrStdout())
	}
	self, err := os.Executable()
	if err != nil {
		return fmt.Errorf("find this binary: %w", err)
	}
	options := f.options
	options.Subject, options.Workloads, options.Progress = bench.Ebb(self), workloads, cmd.ErrOrStderr()
	for _, path := range f.against {
		options.Peers = append(options.Peers, bench.Redis(path))
	}
	ctx, stop := untilStopped(cmd.Context())
	defer stop()
	report, err := bench.Run(ctx, options)
	if err != nil {
		return err
	}
	if !f.asJSON {
		return report.WriteText(cmd.OutOrStdout())
	}
	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetIndent("", "  ")
	return encoder.Encode(report)
}

func listWorkloads(w io.Writer) error {
	for _, workload := range bench.Workloads() {
		if workload.Slow {
			workload.Summary += " (slow: runs only when named)"
		}
		if _, err := fmt.Fprintf(w, "%-18s%s\n", workload.Name, workload.Summary); err != nil {
			return err
		}
	}
	return nil
}
