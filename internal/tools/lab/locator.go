package lab

import (
	"context"
	"net"
	"strconv"
	"sync"
	"time"

	"ebb/internal/resp"
	"ebb/internal/tools/lab/cluster"
)

const nobody = -1

// locator finds the master for the clients. It asks every Sentinel all the time
// and believes the latest epoch, so it is about as quick as a client that
// subscribes to +switch-master on all of them.
type locator struct {
	cluster cluster.Cluster

	mu     sync.Mutex
	master int
	epoch  int64
	// reign ends when master changes.
	reign    context.Context
	endReign context.CancelFunc
}

func newLocator(c cluster.Cluster) *locator {
	l := &locator{cluster: c, master: nobody}
	l.reign, l.endReign = context.WithCancel(context.Background())
	return l
}

// current returns the master or nobody, and a context that ends when that changes.
func (l *locator) current() (int, context.Context) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.master, l.reign
}

func (l *locator) watch(ctx context.Context, node int) {
	sentinel := link{addr: l.cluster.Nodes()[node].SentinelAddr, timeout: time.Second}
	defer sentinel.close()
	for ok := true; ok; ok = sleep(ctx, pollInterval) {
		// In this order, an address is never older than the epoch that goes with it.
		replies, err := sentinel.exchange(ctx,
			[]string{"SENTINEL", "master", cluster.GroupName},
			[]string{"SENTINEL", "get-master-addr-by-name", cluster.GroupName})
		if err != nil || len(replies[1].Elems) != 2 {
			continue
		}
		addr := replies[1].Elems
		if master, ok := l.cluster.NodeAt(net.JoinHostPort(addr[0].Text, addr[1].Text)); ok {
			l.learn(master, configEpoch(replies[0].Elems))
		}
	}
}

func (l *locator) learn(master int, epoch int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if epoch < l.epoch {
		return
	}
	if master != l.master {
		l.endReign()
		l.reign, l.endReign = context.WithCancel(context.Background())
	}
	l.master, l.epoch = master, epoch
}

// forget lets a group that has lost all its files count epochs afresh.
func (l *locator) forget() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.epoch = 0
}

func configEpoch(fields []resp.Reply) (epoch int64) {
	for i := 0; i+1 < len(fields); i += 2 {
		if fields[i].Text == "config-epoch" {
			epoch, _ = strconv.ParseInt(fields[i+1].Text, 10, 64) // Left at 0, it loses to any other.
		}
	}
	return epoch
}
