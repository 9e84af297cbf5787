package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"ebb/internal/tools/lab"
	"ebb/internal/tools/lab/history"
	"ebb/internal/tools/lab/judge"
	"ebb/internal/tools/lab/redis"
	"ebb/internal/tools/lab/report"
	"ebb/internal/tools/lab/scenario"
)

type labFlags struct {
	options            lab.Options
	ebb                lab.EbbOptions
	redis              redis.Options
	via, compare       string
	wait               int
	jsonPath, htmlPath string
}

func labRunCommand() *cobra.Command {
	var f labFlags
	cmd := &cobra.Command{
		Use:   "run SCENARIO",
		Short: "Run a built-in scenario, or a file of your own",
		Long: `Start a group on 127.0.0.1, drive writers and readers, inject the scenario's
faults, heal them and judge what the clients saw. The exit status is 1 if Ebb
broke a promise of the chosen durability, if a promise could not be checked,
or if a step waited in vain.`,
		Example: `  ebb lab run kill
  ebb lab run partition --durability async --compare redis
  ebb lab run freeze --via gateway
  ebb lab run power-cut --keys 3000000
  ebb lab run chaos --seed 7 --json verdict.json
  ebb lab run ./mine.lab`,
		Args: oneScenario,
		RunE: f.run,
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.ebb.Durability, "durability", "majority", "majority or async")
	flags.StringVar(&f.ebb.Expiry, "expiry", "deadline", "the strategy of active expiry: deadline or sampled")
	flags.StringVar(&f.via, "via", "sentinel", "sentinel, or gateway to add plain clients that know only a gateway and never retry")
	flags.DurationVar(&f.options.Timeout, "timeout", time.Second, "the failover timeout, and Sentinel's down-after-milliseconds")
	flags.Int64Var(&f.options.Seed, "seed", 1, "chooses the faults of chaos and the clients' operations")
	flags.IntVar(&f.options.Rate, "rate", 2000, "the most operations a second, over all clients")
	flags.IntVar(&f.options.Keys, "keys", 0, "load this many keys of 100 bytes before the clients start")
	flags.StringVar(&f.options.Fsync, "appendfsync", "", "always, everysec or no (default everysec, or always if the power of all nodes is cut)")
	flags.StringVar(&f.htmlPath, "html", "", "write the report to this `file`, or nowhere if empty (default ebb-lab-SCENARIO.html)")
	flags.StringVar(&f.jsonPath, "json", "", "write the verdicts to this `file`; with -, print them in place of the summary")
	flags.StringVar(&f.options.Dir, "dir", "", "keep the nodes' files and logs under this `directory`")
	flags.StringVar(&f.compare, "compare", "", "with `redis`, also run the scenario on Redis with Sentinel")
	flags.StringVar(&f.redis.Path, "redis-server", "redis-server", "the `program` to compare with")
	flags.IntVar(&f.redis.MinReplicas, "redis-min-replicas", 0, "Redis's min-replicas-to-write")
	flags.IntVar(&f.wait, "redis-wait", 0, "count a write to Redis as acknowledged once WAIT reports this many replicas")
	return cmd
}

func (f *labFlags) run(cmd *cobra.Command, args []string) (err error) {
	if f.options.Scenario, err = scenario.Load(args[0]); err != nil {
		return err
	}
	if !cmd.Flags().Changed("html") {
		f.htmlPath = "ebb-lab-" + f.options.Scenario.Name + ".html"
	}
	if err := errors.Join(f.check(), f.checkComparison(cmd), checkOutput("--html", f.htmlPath), checkOutput("--json", f.jsonPath)); err != nil {
		return err
	}
	f.options.Progress = func(line string) { cmd.PrintErrln(line) }
	ctx, stop := untilStopped(cmd.Context())
	defer stop()
	results, err := f.experiment(ctx)
	if ctx.Err() != nil {
		return errors.New("interrupted; the nodes have been stopped")
	}
	stop() // No process is left to clean up, so Ctrl-C may end the judging at once.
	if len(results) == 0 {
		return err
	}
	// What Ebb did is worth having even if Redis could not be run.
	return errors.Join(f.conclude(cmd.OutOrStdout(), results), err)
}

func (f *labFlags) check() error {
	f.ebb.Durability, f.ebb.Expiry = strings.ToLower(f.ebb.Durability), strings.ToLower(f.ebb.Expiry)
	f.options.Fsync = strings.ToLower(f.options.Fsync)
	f.options.ViaGateway = strings.EqualFold(f.via, "gateway")
	switch o := f.options; {
	case !o.ViaGateway && !strings.EqualFold(f.via, "sentinel"):
		return fmt.Errorf("--via %q: must be sentinel or gateway", f.via)
	case f.ebb.Durability != "majority" && f.ebb.Durability != "async":
		return fmt.Errorf("--durability %q: must be majority or async", f.ebb.Durability)
	case f.ebb.Expiry != "deadline" && f.ebb.Expiry != "sampled":
		return fmt.Errorf("--expiry %q: must be deadline or sampled", f.ebb.Expiry)
	case o.Timeout < 100*time.Millisecond || o.Timeout > 30*time.Second:
		return fmt.Errorf("--timeout %s: must be from 100ms to 30s", o.Timeout)
	case o.Rate < 100 || o.Rate > 20_000:
		return fmt.Errorf("--rate %d: must be from 100 to 20000", o.Rate)
	case o.Keys < 0 || o.Keys > lab.MaxKeys:
		return fmt.Errorf("--keys %d: must be from 0 to %d", o.Keys, lab.MaxKeys)
	case !slices.Contains([]string{"", "always", "everysec", "no"}, o.Fsync):
		return fmt.Errorf("--appendfsync %q: must be always, everysec or no", o.Fsync)
	}
	return nil
}

func (f *labFlags) checkComparison(cmd *cobra.Command) error {
	for _, name := range []string{"redis-server", "redis-min-replicas", "redis-wait"} {
		if f.compare == "" && cmd.Flags().Changed(name) {
			return fmt.Errorf("--%s needs --compare redis", name)
		}
	}
	switch replicas := f.options.Scenario.Nodes - 1; {
	case f.compare != "" && !strings.EqualFold(f.compare, "redis"):
		return fmt.Errorf("--compare %q: must be redis; --redis-server names the program", f.compare)
	case f.redis.MinReplicas < 0 || f.redis.MinReplicas > replicas:
		return fmt.Errorf("--redis-min-replicas %d: must be from 0 to %d", f.redis.MinReplicas, replicas)
	case f.wait < 0 || f.wait > replicas:
		return fmt.Errorf("--redis-wait %d: must be from 0 to %d", f.wait, replicas)
	}
	return nil
}

// checkOutput finds a mistyped path before the run, whose results it would cost.
func checkOutput(flag, path string) error {
	if path == "" {
		return nil
	}
	if stat, err := os.Stat(path); err == nil && stat.IsDir() {
		return fmt.Errorf("%s %s: is a directory", flag, path)
	}
	if _, err := os.Stat(filepath.Dir(path)); err != nil {
		return fmt.Errorf("%s %s: %w", flag, path, err)
	}
	return nil
}

// experiment runs the systems in turn, so that they do not compete for the
// machine. Ebb's result is the first.
func (f *labFlags) experiment(ctx context.Context) (results []*lab.Result, err error) {
	if f.ebb.Program, err = os.Executable(); err != nil {
		return nil, fmt.Errorf("find the ebb binary: %w", err)
	}
	systems := []lab.System{lab.Ebb(f.ebb)}
	if f.compare != "" {
		rival, err := f.redisSystem(ctx)
		if err != nil {
			return nil, err
		}
		systems = append(systems, rival)
	}
	for _, system := range systems {
		result, err := lab.Run(ctx, system, f.options)
		if err != nil {
			return results, err
		}
		results = append(results, result)
	}
	return results, nil
}

func (f *labFlags) redisSystem(ctx context.Context) (lab.System, error) {
	c, err := redis.New(ctx, f.redis)
	mode := "Sentinel"
	if f.redis.MinReplicas > 0 {
		mode += ", min-replicas " + strconv.Itoa(f.redis.MinReplicas)
	}
	if f.wait > 0 {
		mode += ", WAIT " + strconv.Itoa(f.wait)
	}
	return lab.System{Cluster: c, Mode: mode, Promises: history.Redis(), Wait: f.wait}, err
}

// conclude judges the runs and writes the results. Only Ebb's run can fail it.
func (f *labFlags) conclude(stdout io.Writer, results []*lab.Result) error {
	var verdicts []*judge.Verdict
	var entries []report.Entry
	for _, result := range results {
		verdict := judge.Judge(&result.Run, judge.DefaultLimit)
		verdicts, entries = append(verdicts, verdict), append(entries, report.Entry{Run: &result.Run, Verdict: verdict})
	}
	var errs []error
	if f.jsonPath != "-" && f.htmlPath != "-" {
		errs = append(errs, judge.WriteSummary(stdout, verdicts...))
	}
	errs = append(errs,
		f.save(stdout, f.jsonPath, func(w io.Writer) error { return judge.WriteJSON(w, verdicts...) }),
		f.save(stdout, f.htmlPath, func(w io.Writer) error { return report.Write(w, entries...) }))
	for _, stall := range results[0].Stalls {
		errs = append(errs, errors.New(stall))
	}
	if v := verdicts[0]; !v.Passed() {
		errs = append(errs, fmt.Errorf("%s with seed %d: a promise of %s durability is %s", v.Scenario, v.Seed, v.Mode, v.Result))
	}
	return errors.Join(errs...)
}

// save writes to a file, to standard output for "-", or nowhere for "".
func (f *labFlags) save(stdout io.Writer, path string, write func(io.Writer) error) error {
	switch path {
	case "":
		return nil
	case "-":
		return write(stdout)
	}
	var content bytes.Buffer
	if err := write(&content); err != nil {
		return err
	}
	if err := os.WriteFile(path, content.Bytes(), 0o644); err != nil {
		return err
	}
	f.options.Progress("wrote " + path)
	return nil
}
