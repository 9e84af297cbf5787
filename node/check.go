package node

import (
	"context"
	"io"
	"strconv"

	"go.uber.org/zap"

	"ebb/internal/machine"
	"ebb/keyspace"
	"ebb/node/internal/check"
	"ebb/node/internal/clock"
	"ebb/node/internal/config"
)

// CheckOptions say how to check files. The zero value changes none.
type CheckOptions struct {
	// Fix cuts an AOF at its first damage, and keeps a copy.
	Fix bool
	// Databases is the server's databases directive. Zero means the default.
	Databases int
}

// Check verifies the RDB or AOF at path, or those in a directory, by loading
// them into memory as a node would. It writes a summary to report, for people to
// read, and returns an error if any is left damaged.
func Check(report io.Writer, path string, opts CheckOptions) error {
	args := []string{"--save", ""}
	if opts.Databases != 0 {
		args = append(args, "--databases", strconv.Itoa(opts.Databases))
	}
	cfg, err := config.Load(args)
	if err != nil {
		return err
	}
	newData := func() check.Data { return newScratch(cfg) }
	return check.Checker{NewData: newData, Report: report, Fix: opts.Fix}.Run(path)
}

// scratch is a node that is assembled but never started: a check.Data.
type scratch struct{ stored }

func newScratch(cfg *config.Config) scratch {
	n := &Node{machine: machine.Real(), log: zap.NewNop(), clock: clock.System{}, done: make(chan struct{})}
	n.ctx, n.cancel = context.WithCancel(context.Background())
	n.assemble(cfg, nil)
	return scratch{stored{&dataset{node: n, replayer: n.sessions.NewReplayer()}}}
}

func (s scratch) Summary() (summary check.Summary) {
	n := s.node
	n.exclusive(func(tx *keyspace.Tx) {
		summary = check.Summarise(tx, n.keyspace.Databases(), len(n.engine.Libraries().Code()))
	})
	return summary
}

func (s scratch) Close() error {
	s.node.stop()
	<-s.node.done
	return s.node.closeErr
}
