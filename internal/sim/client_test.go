package sim

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"ebb/internal/health"
	"ebb/internal/resp"
	"ebb/replication/group"
)

// sentinelPatience is how long a client waits for a Sentinel port, or for status.
const sentinelPatience = 250 * time.Millisecond

func (w *world) dial(addr string, patience time.Duration) (*resp.Client, error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	conn, err := w.clients.Dial(ctx, addr)
	if err != nil {
		return nil, err
	}
	c := resp.NewClient(conn)
	c.Timeout = patience
	return c, nil
}

// ask sends one command on a connection of its own. An error reply is an error.
func (w *world) ask(addr string, patience time.Duration, args ...string) (resp.Reply, error) {
	c, err := w.dial(addr, patience)
	if err != nil {
		return resp.Reply{}, err
	}
	defer c.Close()
	reply, err := c.Do(args...)
	return reply, errors.Join(err, reply.Err())
}

// do runs a command that must succeed.
func (h *host) do(args ...string) resp.Reply {
	reply, err := h.world.ask(h.at(dataPort), 10*time.Second, args...)
	if err != nil {
		h.world.failf(wrongOutcome, "%s on %v: %v", args[0], h, err)
	}
	return reply
}

// connect returns a connection that must succeed.
func (h *host) connect() *resp.Client {
	c, err := h.world.dial(h.at(dataPort), 10*time.Second)
	h.world.must(err)
	return c
}

// namedMaster returns the master that the host's Sentinel port names, or nil.
func (h *host) namedMaster(among []*host) *host {
	reply, err := h.world.ask(h.at(sentinelPort), sentinelPatience, "SENTINEL", "GET-MASTER-ADDR-BY-NAME", "mymaster")
	if err != nil || len(reply.Elems) != 2 {
		return nil
	}
	addr := net.JoinHostPort(reply.Elems[0].Text, reply.Elems[1].Text)
	return among[slices.IndexFunc(among, func(other *host) bool { return other.at(dataPort) == addr })]
}

// status returns the group as the node sees it.
func (h *host) status() (s health.Status, err error) {
	reply, err := h.world.ask(h.at(dataPort), sentinelPatience, "EBB", "STATUS")
	if err == nil {
		err = json.Unmarshal([]byte(reply.Text), &s.View)
	}
	return s, err
}

func (h *host) mustStatus() health.Status {
	s, err := h.status()
	h.world.must(err)
	return s
}

// memberIn returns what a status says of the node that was heard last at the host's address.
func (h *host) memberIn(s health.Status) group.Member {
	if i := slices.IndexFunc(s.Members, func(m group.Member) bool { return m.Addresses.Client == h.at(dataPort) }); i >= 0 {
		return s.Members[i]
	}
	return group.Member{Health: "unknown"}
}

// noteViews puts each node's view into the timeline.
func (w *world) noteViews() {
	for _, h := range w.hosts {
		s, err := h.status()
		if err != nil {
			w.notef("%v has no status: %v", h, err)
			continue
		}
		var members []string
		for _, other := range w.hosts {
			m := other.memberIn(s)
			members = append(members, fmt.Sprintf("%v %s %s %d:%d intact=%t", other, m.Role(), m.Health, m.Epoch, m.Offset, m.Intact))
		}
		w.notef("%v sees epoch %d: %s. %s", h, s.Epoch, strings.Join(members, "; "), s.Obstacle)
	}
}

// reign is a master that has acknowledged a write.
type reign struct {
	master *host
	epoch  int64
}

// tryWrite keeps asking every Sentinel port for the master and writing to it,
// until a write is acknowledged or the time is up. No attempt holds up the next.
func (w *world) tryWrite(within time.Duration) (_ reign, ok bool) {
	const period = 50 * time.Millisecond
	hosts, acknowledged, deadline := w.hosts, make(chan reign, 1), time.After(within)
	for turn := 0; ; turn++ {
		w.background.Go(func() {
			if master := hosts[turn%len(hosts)].namedMaster(hosts); master != nil {
				if epoch, err := master.probe(within); err == nil {
					select {
					case acknowledged <- reign{master, epoch}:
					default:
					}
				}
			}
		})
		select {
		case r := <-acknowledged:
			return r, true
		case <-deadline:
			return reign{}, false
		case <-time.After(period):
		}
	}
}

// probe makes a write, and returns the epoch that acknowledged it.
func (h *host) probe(patience time.Duration) (epoch int64, err error) {
	c, err := h.world.dial(h.at(dataPort), patience)
	if err != nil {
		return 0, err
	}
	defer c.Close()
	c.Send("SET", "probe", "1")
	written, err := c.Do("EBB", "POSITION")
	if err := errors.Join(err, written.Err()); err != nil {
		return 0, err
	}
	token, err := c.Receive()
	if err := errors.Join(err, token.Err()); err != nil {
		return 0, err
	}
	digits, _, _ := strings.Cut(token.Text, ":")
	return strconv.ParseInt(digits, 10, 64)
}

// awaitWrite fails unless a write is acknowledged within a time.
func (w *world) awaitWrite(within time.Duration) reign {
	began := time.Now()
	r, ok := w.tryWrite(within)
	if !ok {
		w.failf(noMaster, "no write was acknowledged within %v; the epoch is %d", within, w.highestEpoch())
	}
	w.notef("%v acknowledged a write in epoch %d, after %v", r.master, r.epoch, time.Since(began).Round(time.Millisecond))
	return r
}

// steadyFor is how long a reign must last to count as steady.
const steadyFor = 2500 * time.Millisecond

// awaitSteady fails unless, within a time, a write is acknowledged by a master that then stays.
func (w *world) awaitSteady(within time.Duration) reign {
	deadline := time.Now().Add(within)
	for r := w.awaitWrite(within); ; {
		time.Sleep(steadyFor)
		next, ok := w.tryWrite(max(time.Until(deadline), timeout))
		if next == r {
			return r
		}
		if !ok || time.Since(deadline) > 0 {
			w.failf(noMaster, "%v did not stay the master of epoch %d, and %v have passed; the epoch is %d", r.master, r.epoch, within, w.highestEpoch())
		}
		r = next
	}
}

func (w *world) highestEpoch() (epoch int64) {
	for _, h := range w.hosts {
		s, _ := h.status() // one that does not answer has none
		epoch = max(epoch, s.Epoch)
	}
	return epoch
}

// awaitHealthy waits until a master serves, every node is up to date, and every
// voter's place is taken by one of them. It returns the master.
func (w *world) awaitHealthy(within time.Duration) (master *host) {
	w.await(within, noMaster, func() string {
		master = nil
		for _, h := range w.hosts {
			switch s, err := h.status(); {
			case err != nil:
				return fmt.Sprintf("%v has no status: %v", h, err)
			case s.Obstacle != "":
				return fmt.Sprintf("%v knows no master: %s", h, s.Obstacle)
			case s.Self().Health != group.Healthy:
				return fmt.Sprintf("%v is %s", h, s.Self().Health)
			case s.Self().Master:
				master = h
			}
		}
		if master == nil {
			return "no node is the master"
		}
		return master.missingMember()
	})
	return master
}

// missingMember says whom the master does not see as it should, or returns nothing.
func (h *host) missingMember() string {
	s, err := h.status()
	if err != nil {
		return fmt.Sprintf("%v has no status: %v", h, err)
	}
	voters := 0
	for _, other := range h.world.hosts {
		if m := other.memberIn(s); m.Health != group.Healthy {
			return fmt.Sprintf("the master, %v, sees %v as %s", h, other, m.Health)
		} else if m.Voter {
			voters++
		}
	}
	if all, _ := s.Voters(); voters != all || voters != h.world.size {
		return fmt.Sprintf("%d of %d voters are here", voters, max(all, h.world.size))
	}
	return ""
}

// switchTo makes a node the master, unless it is.
func (w *world) switchTo(successor *host) {
	if master := w.awaitHealthy(10 * time.Second); master != successor {
		master.do("EBB", "FAILOVER", "TO", successor.at(dataPort))
		w.awaitHealthy(10 * time.Second)
	}
}
