package bench

import (
	"context"
	"errors"
	"math/rand/v2"
	"strconv"
	"time"

	"ebb/internal/resp"
	"ebb/internal/tools/bench/results"
)

const (
	subscribeTries = 1000
	quiet, busy    = "quiet", "beside a writer"
)

var missed = results.Figure{Name: "subscribers missed", Unit: "of " + strconv.Itoa(subscribeTries), Better: results.Lower}

// subscribeThenPublish gives the server every core, since the order of two
// connections' commands is hardest to keep when they can run side by side.
func subscribeThenPublish(_ context.Context, first *trial) ([]reading, error) {
	first.kill()
	t, err := first.start(first.pinning.everyCore())
	if err != nil {
		return nil, err
	}
	alone, err := t.missedSubscribers()
	if err != nil {
		return nil, err
	}
	writing, stop := context.WithCancel(context.Background())
	written := make(chan error, 1)
	go func() {
		var err error
		for random := rand.New(rand.NewPCG(1, 1)); err == nil && writing.Err() == nil; {
			_, err = t.setUntil(time.Now().Add(savePollPeriod), random, nil)
		}
		written <- err
	}()
	beside, err := t.missedSubscribers()
	stop()
	return []reading{
		{missed.Under(quiet), results.Exactly(float64(alone))}, {missed.Under(busy), results.Exactly(float64(beside))},
	}, errors.Join(err, <-written)
}

func (t *trial) missedSubscribers() (misses int, err error) {
	for i := range subscribeTries {
		reached, err := t.reachesSubscriber("channel:" + strconv.Itoa(i))
		if err != nil {
			return 0, err
		}
		if !reached {
			misses++
		}
	}
	return misses, nil
}

// reachesSubscriber subscribes as go-redis does: on a new connection, after a
// handshake, and without waiting for the reply.
func (t *trial) reachesSubscriber(channel string) (bool, error) {
	subscriber, err := t.dialPipe()
	if err != nil {
		return false, err
	}
	defer subscriber.close()
	subscriber.out = resp.AppendCommand(nil, "PING")
	if err := subscriber.exchange(1); err != nil {
		return false, err
	}
	subscriber.out = resp.AppendCommand(subscriber.out, "SUBSCRIBE", channel)
	if err := subscriber.flush(); err != nil {
		return false, err
	}
	receivers, err := t.do("PUBLISH", channel, "message")
	return receivers.Int > 0, err
}
