package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"ebb/internal/certs"
	"ebb/internal/health"
	"ebb/internal/tools/migrate"
)

// replyTimeout is how long either side of a migration has to answer.
const replyTimeout = 5 * time.Second

type migrateFlags struct {
	yes, check, abort  bool
	verify             string
	pause, timeout     time.Duration
	sourcePasswordFile string
	sourceCerts        certs.Files
	access             accessFlags
}

func migrateCommand() *cobra.Command {
	var f migrateFlags
	cmd := &cobra.Command{
		Use:   "migrate redis://[user:password@]host:port [host[:port] ...]",
		Short: "Move a live Redis or Valkey into an empty group",
		Long: `Copy a live Redis or Valkey into an empty group, and keep following it. Meanwhile the
group serves reads and refuses writes. Once it has caught up, compare the two and ask.
Then pause writes on the source, open the group for them, and make the source its replica.

Stop it at any moment: at most one side takes writes, and nothing is lost. Run it again to go on.

The addresses after the source are members' client ports, by default those of "ebb up".
Use rediss:// for a source with TLS. Flags without "source" in their name are for the group.`,
		Example: `  ebb migrate redis://10.0.0.9:6379 10.0.0.1:6379 --check
  EBB_SOURCE_PASSWORD=... ebb migrate redis://10.0.0.9:6379 10.0.0.1:6379
  ebb migrate rediss://admin@10.0.0.9:6379 --source-password-file pass --verify all --yes`,
		Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			opts, err := f.options(args[0], args[1:])
			if err != nil {
				return err
			}
			opts.Out = cmd.OutOrStdout()
			if file, ok := opts.Out.(*os.File); ok {
				opts.Terminal = term.IsTerminal(int(file.Fd()))
			}
			if !f.yes {
				opts.Confirm = func() bool { return saysYes(cmd.InOrStdin()) }
			}
			ctx, stop := untilStopped(cmd.Context())
			defer stop()
			context.AfterFunc(ctx, stop) // a second Ctrl-C does not wait for a switch to end
			switch {
			case f.check:
				return migrate.Check(ctx, opts)
			case f.abort:
				return migrate.Abort(ctx, opts)
			}
			return migrate.Run(ctx, opts)
		},
	}
	flags := cmd.Flags()
	flags.BoolVar(&f.yes, "yes", false, "switch without asking")
	flags.BoolVar(&f.check, "check", false, "only say what would stop the move")
	flags.BoolVar(&f.abort, "abort", false, "end a move that has not switched, and empty the group")
	flags.StringVar(&f.verify, "verify", string(migrate.VerifySample), "which keys to compare before the switch: sample, all or none")
	flags.DurationVar(&f.pause, "pause", 2*time.Second, "the longest that one try at the switch may hold up the source's writes")
	flags.DurationVar(&f.timeout, "timeout", time.Minute, "how long either side may keep failing")
	flags.StringVar(&f.sourcePasswordFile, "source-password-file", "", "a file that holds the source's password (default: the URL's, or $EBB_SOURCE_PASSWORD)")
	flags.StringVar(&f.sourceCerts.CAFile, "source-cacert", "", "a file with the authority that signs for the source (default: the system's)")
	flags.StringVar(&f.sourceCerts.Cert, "source-cert", "", "a file with the client certificate to present to the source")
	flags.StringVar(&f.sourceCerts.Key, "source-key", "", "a file with the private key of --source-cert")
	f.access.addTo(cmd)
	cmd.MarkFlagsMutuallyExclusive("yes", "check", "abort")
	return cmd
}

func (f *migrateFlags) options(source string, members []string) (opts migrate.Options, err error) {
	opts = migrate.Options{Members: membersOrDefault(members), Verify: migrate.Verify(f.verify), Pause: f.pause, Patience: f.timeout}
	switch {
	case slices.ContainsFunc(members, func(addr string) bool { return strings.ContainsAny(addr, "@/") }):
		return opts, errors.New("the source's URL comes first, and each member after it is a host:port")
	case !slices.Contains([]migrate.Verify{migrate.VerifySample, migrate.VerifyAll, migrate.VerifyNone}, opts.Verify):
		return opts, errors.New("--verify must be sample, all or none")
	case f.pause < 100*time.Millisecond:
		return opts, fmt.Errorf("--pause %s: must be at least 100ms", f.pause)
	case f.timeout < time.Second:
		return opts, fmt.Errorf("--timeout %s: must be at least 1s", f.timeout)
	}
	url, err := migrate.ParseURL(source)
	if err != nil {
		return opts, err
	}
	opts.Source = url.Addr
	if opts.SourceClient, err = f.sourceClient(url); err != nil {
		return opts, err
	}
	opts.GroupClient, err = f.access.client(replyTimeout)
	return opts, err
}

func (f *migrateFlags) sourceClient(url migrate.URL) (client health.Client, err error) {
	client = health.Client{Timeout: replyTimeout, User: url.User, Password: cmp.Or(url.Password, os.Getenv("EBB_SOURCE_PASSWORD"))}
	if f.sourcePasswordFile != "" {
		if client.Password, err = readPassword(f.sourcePasswordFile); err != nil {
			return client, fmt.Errorf("--source-password-file: %w", err)
		}
	}
	if client.User != "" && client.Password == "" {
		// Some clients take a lone word there for the password, which an error about the user would print.
		return client, errors.New("the source's URL has a user, and no password is given; for a password alone, write redis://:password@host:port")
	}
	if url.TLS {
		client.TLS, err = f.sourceCerts.Client()
	} else if f.sourceCerts != (certs.Files{}) {
		err = errors.New("--source-cacert, --source-cert and --source-key need rediss://")
	}
	return client, err
}

func saysYes(in io.Reader) bool {
	const longestAnswer = 64
	line, _ := bufio.NewReader(io.LimitReader(in, longestAnswer)).ReadString('\n') // no answer means no
	return slices.Contains([]string{"y", "yes"}, strings.ToLower(strings.TrimSpace(line)))
}
