package bench

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"time"

	"ebb/internal/resp"
	"ebb/internal/tools/bench/results"
	"ebb/internal/tools/local"
)

var (
	shareOfAsync = results.Figure{Name: "majority over async", Unit: "×", Better: results.Higher}
	syncTime     = results.Figure{Name: "full sync", Unit: "s", Better: results.Lower}
	syncWrites   = results.Figure{Name: "writes during the sync", Unit: "requests/s"}
	writeStall   = results.Figure{Name: "worst write stall", Unit: "ms", Better: results.Lower}
)

const (
	replicaCount = groupSize - 1
	// syncScale multiplies Options.Keys.
	syncScale = 5
)

// follow makes t a replica of master, and does not wait for the sync.
func (t *trial) follow(master *trial) error {
	// Redis would wait five seconds for more replicas to share its fork.
	if _, err := master.do("CONFIG", "SET", "repl-diskless-sync-delay", "0"); err != nil {
		return err
	}
	_, err := t.do("REPLICAOF", local.Loopback, strconv.Itoa(master.server.Port))
	return err
}

// addReplicas attaches two servers of t's kind, on the load's core.
func (t *trial) addReplicas() error {
	for range replicaCount {
		replica, err := t.startBeside()
		if err != nil {
			return err
		}
		if err := replica.follow(t); err != nil {
			return err
		}
	}
	return t.awaitReplicas()
}

// awaitReplicas returns once both replicas have applied all that was written.
func (t *trial) awaitReplicas() error {
	// WAIT covers only what came before its own connection's last write.
	if _, err := t.do("SET", keyName(0), value); err != nil {
		return err
	}
	reply, err := t.do("WAIT", strconv.Itoa(replicaCount), strconv.FormatInt(replyTimeout.Milliseconds()/2, 10))
	if err == nil && reply.Int != replicaCount {
		return fmt.Errorf("%d replicas caught up, want %d", reply.Int, replicaCount)
	}
	return err
}

// undisturbed runs measure, and fails if a replica needed a full sync meanwhile.
func (t *trial) undisturbed(measure func() error) error {
	before, err := t.info("stats")
	if err != nil {
		return err
	}
	if err := measure(); err != nil {
		return err
	}
	after, err := t.info("stats")
	if err == nil && after["sync_full"] != before["sync_full"] {
		return errors.New("a replica fell so far behind that it needed a full sync")
	}
	return err
}

// replicatedSet measures a master with two asynchronous replicas.
func replicatedSet(ctx context.Context, t *trial) (readings []reading, err error) {
	if err := t.addReplicas(); err != nil {
		return nil, err
	}
	sets := load{command: []string{"SET", randomKey, value}, pipeline: pipelineDepth, quota: 300_000, drain: (*trial).awaitReplicas}
	err = t.undisturbed(func() (err error) {
		readings, err = sets.run(ctx, t)
		return err
	})
	return readings, err
}

// confirmedSet measures writes that a replica holds before they count as done.
func confirmedSet(ctx context.Context, t *trial) ([]reading, error) {
	if !t.isEbb {
		if err := t.addReplicas(); err != nil {
			return nil, err
		}
		rate, err := t.setRate(resp.AppendCommand(nil, "WAIT", "1", "0"))
		return []reading{{throughput, results.Exactly(rate)}}, err
	}
	majority, err := groupSetRate(ctx, t, "majority")
	if err != nil {
		return nil, err
	}
	async, err := groupSetRate(ctx, t, "async")
	if err != nil {
		return nil, err
	}
	return []reading{
		{throughput, results.Exactly(majority)}, {throughput.Under("async"), results.Exactly(async)}, {shareOfAsync, results.Exactly(majority / async)},
	}, nil
}

func groupSetRate(ctx context.Context, t *trial, durability string) (float64, error) {
	master, err := t.threeNodes(ctx, durability)
	if err != nil {
		return 0, err
	}
	for _, member := range master.nodes() {
		defer member.kill()
	}
	return master.setRate(nil)
}

// setRate preloads a master that has two replicas, and returns how many SETs a
// second it takes. confirm, if any, is a command to end each batch with.
func (t *trial) setRate(confirm []byte) (rate float64, err error) {
	err = t.undisturbed(func() error {
		if err := t.preload(forever); err != nil {
			return err
		}
		// The first pass is the warm-up.
		for _, length := range []time.Duration{t.options.RunLength / warmUpShare, t.options.RunLength} {
			if err := t.awaitReplicas(); err != nil {
				return err
			}
			if rate, err = t.setFromEveryClient(length, confirm); err != nil {
				return err
			}
		}
		return t.awaitReplicas()
	})
	return rate, err
}

func (t *trial) setFromEveryClient(length time.Duration, confirm []byte) (rate float64, err error) {
	type outcome struct {
		sets int
		err  error
	}
	outcomes, start := make(chan outcome), time.Now()
	for client := range uint64(clients) {
		go func() {
			sets, err := t.setUntil(start.Add(length), rand.New(rand.NewPCG(client, uint64(length))), confirm)
			outcomes <- outcome{sets, err}
		}()
	}
	sets := 0
	for range clients {
		o := <-outcomes
		if sets += o.sets; err == nil {
			err = o.err
		}
	}
	return float64(sets) / time.Since(start).Seconds(), err
}

func (t *trial) setUntil(end time.Time, random *rand.Rand, confirm []byte) (sets int, err error) {
	p, err := t.dialPipe()
	if err != nil {
		return 0, err
	}
	defer p.close()
	set, replies := forever.set(), pipelineDepth
	if confirm != nil {
		replies++
	}
	for ; sets == 0 || time.Now().Before(end); sets += pipelineDepth {
		for range pipelineDepth {
			p.out = set.append(p.out, random.IntN(t.options.Keys))
		}
		p.out = append(p.out, confirm...)
		if err := p.exchange(replies); err != nil {
			return 0, err
		}
	}
	return sets, nil
}

// fullSync times a new replica's sync while a client overwrites keys.
func fullSync(ctx context.Context, t *trial) ([]reading, error) {
	t.options.Keys *= syncScale
	if err := t.preload(forever); err != nil {
		return nil, err
	}
	replica, err := t.startBeside()
	if err != nil {
		return nil, err
	}
	client, err := resp.Dial(t.server.Addr, replyTimeout)
	if err != nil {
		return nil, err
	}
	defer client.Close()
	var took time.Duration
	stop, synced := make(chan struct{}), make(chan error, 1)
	go func() {
		defer close(stop)
		start := time.Now()
		err := replica.catchUp(ctx, t)
		took = time.Since(start)
		synced <- err
	}()
	writes, err := overwrite(client, t.options.Keys, stop)
	if err := errors.Join(err, <-synced); err != nil {
		return nil, err
	}
	replica.options.Keys = t.options.Keys
	return []reading{
		{syncTime, results.Exactly(took.Seconds())},
		{writeStall, results.Exactly(millis(writes.longest))},
		{syncWrites, results.Exactly(float64(writes.count) / writes.elapsed.Seconds())},
	}, replica.checkKeyCount()
}

// catchUp follows master, and returns once t has loaded the snapshot and
// applied the writes that were made until then.
func (t *trial) catchUp(ctx context.Context, master *trial) error {
	if err := t.follow(master); err != nil {
		return err
	}
	err := t.awaitReplication(ctx, func(info resp.Info) bool { return info["master_link_status"] == "up" })
	if err != nil {
		return err
	}
	info, err := master.info("replication")
	if err != nil {
		return err
	}
	goal, err := strconv.ParseInt(info["master_repl_offset"], 10, 64)
	if err != nil {
		return fmt.Errorf("the master's offset: %w", err)
	}
	return t.awaitReplication(ctx, func(info resp.Info) bool {
		offset, err := strconv.ParseInt(info["slave_repl_offset"], 10, 64)
		return err == nil && offset >= goal
	})
}

func (t *trial) awaitReplication(ctx context.Context, done func(info resp.Info) bool) error {
	ctx, cancel := context.WithTimeout(ctx, syncTimeout)
	defer cancel()
	for ; ctx.Err() == nil; time.Sleep(savePollPeriod) {
		if info, err := t.info("replication"); err != nil || done(info) {
			return err
		}
	}
	return fmt.Errorf("wait for the sync: %w", ctx.Err())
}
