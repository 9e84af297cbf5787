package node

import (
	"time"

	"ebb/internal/tick"
	"ebb/node/internal/memory"
	"ebb/node/internal/report"
	"ebb/node/internal/yield"
)

// startBackground starts the work that no client asks for.
func (n *Node) startBackground(opts Options) error {
	n.running.Go(func() { n.every(time.Second, n.sessions.CloseIdleSessions) })
	n.running.Go(func() { n.every(report.SamplePeriod, n.admin.Sample) })

	keeper := &memory.Keeper{
		Keyspace: n.keyspace, Executor: n.engine.NewExecutor(), TuneRuntime: opts.OwnProcess,
		MaxMemory: func() int64 { return n.engine.Config().MaxMemory },
	}
	if err := n.goYielding(func(y *yield.Yielder) { keeper.Run(n.ctx, y.Pace) }); err != nil || opts.manualExpiry {
		return err
	}
	if err := n.goYielding(func(y *yield.Yielder) { n.engine.RunEviction(n.ctx, y.Pace) }); err != nil {
		return err
	}
	return n.goYielding(func(y *yield.Yielder) { n.engine.Expirer().Run(n.ctx, y.Yield) })
}

// goYielding starts work that can run long enough to keep clients waiting.
func (n *Node) goYielding(work func(*yield.Yielder)) error {
	yielder, err := yield.New()
	if err != nil {
		return err
	}
	n.running.Go(func() {
		defer yielder.Close()
		work(yielder)
	})
	return nil
}

// every calls fn once a period until the node stops.
func (n *Node) every(period time.Duration, fn func()) {
	for tick.Wait(n.ctx, period) {
		fn()
	}
}
