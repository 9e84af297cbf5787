package redis

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"

	"ebb/internal/resp"
	"ebb/internal/tools/lab/cluster"
)

// Status asks a node's server for its role, and its Sentinel for the epoch.
func (c *Cluster) Status(ctx context.Context, node int) (cluster.Status, error) {
	h := c.hosts[node]
	status, err := h.serverStatus(ctx)
	if err != nil {
		return cluster.Status{}, err
	}
	master, err := ask(ctx, h.SentinelAddr, "SENTINEL", "MASTER", cluster.GroupName)
	if err != nil {
		return cluster.Status{}, err
	}
	status.Epoch, err = strconv.ParseInt(field(master, "config-epoch"), 10, 64)
	return status, err
}

func (h *host) serverStatus(ctx context.Context) (cluster.Status, error) {
	reply, err := ask(ctx, h.Addr, "INFO", "replication")
	if err != nil {
		return cluster.Status{}, err
	}
	info := resp.ParseInfo(reply.Text)
	offset, err := strconv.ParseInt(info["master_repl_offset"], 10, 64)
	return cluster.Status{Master: info["role"] == "master", Linked: info["master_link_status"] == "up", Offset: offset}, err
}

// awaitLink waits until h is the master or follows it.
func awaitLink(ctx context.Context, h *host) error {
	return poll(ctx, func() error {
		status, err := h.serverStatus(ctx)
		if err == nil && !status.Master && !status.Linked {
			return errors.New("its link to the master is down")
		}
		return err
	})
}

// awaitPeers waits until h's Sentinel is connected to every replica and every
// other Sentinel. A fault before then would find it unable to fail over.
func (c *Cluster) awaitPeers(ctx context.Context, h *host) error {
	return poll(ctx, func() error {
		return errors.Join(c.checkPeers(ctx, h, "replicas", "slave"), c.checkPeers(ctx, h, "sentinels", "sentinel"))
	})
}

func (c *Cluster) checkPeers(ctx context.Context, h *host, kind, healthyFlags string) error {
	peers, err := ask(ctx, h.SentinelAddr, "SENTINEL", kind, cluster.GroupName)
	if err != nil {
		return err
	}
	healthy := 0
	for _, peer := range peers.Elems {
		if field(peer, "flags") == healthyFlags {
			healthy++
		}
	}
	if want := len(c.hosts) - 1; healthy != want {
		return fmt.Errorf("its Sentinel reaches %d of %d %s", healthy, want, kind)
	}
	return nil
}

// ask runs one command on a connection of its own, until ctx ends.
func ask(ctx context.Context, addr string, command ...string) (resp.Reply, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
	if err != nil {
		return resp.Reply{}, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	reply, err := resp.NewClient(conn).Do(command...)
	if err != nil {
		return resp.Reply{}, err
	}
	return reply, reply.Err()
}

// field returns a value from a reply that lists names and values in turn.
func field(reply resp.Reply, name string) string {
	for i := 0; i+1 < len(reply.Elems); i += 2 {
		if reply.Elems[i].Text == name {
			return reply.Elems[i+1].Text
		}
	}
	return ""
}
