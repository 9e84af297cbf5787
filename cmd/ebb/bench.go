package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"ebb/internal/tools/bench"
)

type benchFlags struct {
	options       bench.Options
	against, from []string
	seconds       float64
	save, charts  string
	asJSON, list  bool
}

func benchCommand() *cobra.Command {
	var f benchFlags
	cmd := &cobra.Command{
		Use:   "bench [workload ...]",
		Short: "Measure Ebb beside other servers",
		Long: `Measure this binary beside other servers, in alternating rounds, each on a
fresh server on loopback. A name is a workload or a topic from --list; "headline",
for those most like an application; or "all", for every one that has a topic.
Without names, a quick selection runs. Most need redis-benchmark on PATH.`,
		Example: `  ebb bench
  ebb bench get set-ex --against redis-server --against ./valkey-server --rounds 5
  ebb bench headline --against ./redis-server --against ./valkey-server --rounds 1 --seconds 1
  ebb bench all --against redis-server --save run.json --charts docs/charts
  ebb bench --from run.json more.json --charts docs/charts`,
		RunE: f.run,
	}
	flags := cmd.Flags()
	flags.StringArrayVar(&f.against, "against", []string{"redis-server"}, "`path` of a server binary to compare with; repeatable")
	flags.IntVar(&f.options.Rounds, "rounds", 3, "trials of each server on each workload")
	flags.IntVar(&f.options.SlowRounds, "slow-rounds", 1, "trials of each server on each slow workload")
	flags.Float64Var(&f.seconds, "seconds", 2, "about how long a throughput run lasts")
	flags.IntVar(&f.options.Keys, "keys", 1_000_000, "keys to preload")
	flags.IntVar(&f.options.Requests, "requests", 0, "requests in a throughput run (default: sized by --seconds)")
	flags.DurationVar(&f.options.ExpiryWait, "expiry-wait", 10*time.Second, "how long to wait for deletes after the last deadline")
	flags.IntVar(&f.options.MaxMemoryMB, "maxmemory-mb", 256, "the limit in the maxmemory workload, in MiB")
	flags.BoolVar(&f.options.Pin, "pin", true, "pin the server to one core and the load to another")
	flags.BoolVar(&f.asJSON, "json", false, "print the report as JSON")
	flags.StringVar(&f.save, "save", "", "also write the report as JSON to this `file`")
	flags.StringVar(&f.charts, "charts", "", "draw SVG charts in this `directory`")
	flags.StringArrayVar(&f.from, "from", nil, "measure nothing: merge this saved `file` and those given as arguments")
	flags.BoolVar(&f.list, "list", false, "list the workloads and exit")
	for _, measuring := range []string{"against", "rounds", "slow-rounds", "seconds", "keys", "requests", "expiry-wait", "maxmemory-mb", "pin"} {
		cmd.MarkFlagsMutuallyExclusive("from", measuring)
	}
	return cmd
}

func (f *benchFlags) run(cmd *cobra.Command, args []string) error {
	if f.list {
		return listWorkloads(cmd.OutOrStdout())
	}
	report, err := f.report(cmd, args)
	if report == nil {
		return err
	}
	if err == nil && len(report.Failures) > 0 {
		err = fmt.Errorf("%d of the trials failed", len(report.Failures))
	}
	return errors.Join(err, f.publish(cmd.OutOrStdout(), report))
}

func (f *benchFlags) report(cmd *cobra.Command, args []string) (*bench.Report, error) {
	if len(f.from) > 0 {
		return bench.Load(append(f.from, args...))
	}
	self, err := os.Executable()
	if err != nil {
		return nil, fmt.Errorf("find this binary: %w", err)
	}
	options := f.options
	options.Subject, options.Workloads, options.Progress = bench.Ebb(self), args, cmd.ErrOrStderr()
	options.RunLength = time.Duration(f.seconds * float64(time.Second))
	for _, path := range f.against {
		options.Peers = append(options.Peers, bench.Redis(path))
	}
	ctx, stop := untilStopped(cmd.Context())
	defer stop()
	return bench.Run(ctx, options)
}

// publish tries every output, so that one bad path does not lose a long run.
func (f *benchFlags) publish(stdout io.Writer, report *bench.Report) error {
	write := report.WriteText
	if f.asJSON {
		write = report.WriteJSON
	}
	err := write(stdout)
	if f.save != "" {
		var text bytes.Buffer
		err = errors.Join(err, report.WriteJSON(&text), os.WriteFile(f.save, text.Bytes(), 0o644))
	}
	if f.charts != "" {
		err = errors.Join(err, report.WriteCharts(f.charts))
	}
	return err
}

func listWorkloads(w io.Writer) error {
	for _, workload := range bench.Workloads() {
		if workload.Slow {
			workload.Summary += " (slow)"
		}
		if _, err := fmt.Fprintf(w, "%-23s%-19s%s\n", workload.Name, workload.Topic(), workload.Summary); err != nil {
			return err
		}
	}
	return nil
}
