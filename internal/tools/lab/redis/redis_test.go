package redis

import (
	"context"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"ebb/internal/testenv"
	"ebb/internal/tools/lab/cluster"
)

func start(t *testing.T, size int, opts Options) (*Cluster, context.Context) {
	t.Helper()
	opts.Path = testenv.Program(t, "redis-server")
	if err := checkHostIP(hostIP(size - 1)); err != nil {
		t.Skip(err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 3*testenv.Patience)
	t.Cleanup(cancel)
	c, err := New(ctx, opts)
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	t.Cleanup(c.Close)
	if err := c.Start(ctx, cluster.Options{Size: size, Timeout: time.Second, Dir: dir, Fsync: "everysec"}); err != nil {
		t.Fatal(err)
	}
	return c, ctx
}

func TestSentinelIsCutOffWithItsMaster(t *testing.T) {
	t.Parallel()
	c, ctx := start(t, 3, Options{MinReplicas: 1})
	for _, other := range []int{1, 2} {
		c.Cut(0, other)
		c.Cut(other, 0)
	}
	masterFor := func(node int) int {
		reply, err := ask(ctx, c.Nodes()[node].SentinelAddr, "SENTINEL", "MASTER", cluster.GroupName)
		master, ok := c.NodeAt(net.JoinHostPort(field(reply, "ip"), field(reply, "port")))
		if !ok {
			t.Fatalf("the Sentinel of node %d names no node: %v, %v", node, reply, err)
		}
		return master
	}
	testenv.Eventually(t, "a failover", func() bool { return masterFor(1) != 0 })
	testenv.Eventually(t, "the old master to refuse writes", func() bool {
		_, err := ask(ctx, c.Nodes()[0].Addr, "SET", "k", "v")
		return err != nil && strings.HasPrefix(err.Error(), "NOREPLICAS")
	})
	if status, err := c.Status(ctx, 0); err != nil || !status.Master || status.Epoch != 0 || masterFor(0) != 0 {
		t.Fatalf("news of the failover crossed the partition: %+v, %v", status, err)
	}
	c.Heal()
	testenv.Eventually(t, "the news to arrive", func() bool { return masterFor(0) != 0 })
}

func TestRestartKeepsOrLosesData(t *testing.T) {
	t.Parallel()
	c, ctx := start(t, 1, Options{})
	addr := c.Nodes()[0].Addr
	if _, err := ask(ctx, addr, "SET", "k", "v"); err != nil {
		t.Fatal(err)
	}
	for _, data := range []cluster.Data{cluster.KeepData, cluster.LoseData} {
		if err := c.Kill(0); err != nil {
			t.Fatal(err)
		}
		if err := c.Restart(ctx, 0, data); err != nil {
			t.Fatal(err)
		}
		if reply, err := ask(ctx, addr, "GET", "k"); err != nil || (reply.Text == "v") != (data == cluster.KeepData) {
			t.Fatalf("with KeepData %v, GET gave %v, %v", data, reply, err)
		}
	}
}

func TestNewSaysWhyItCannotCompare(t *testing.T) {
	old := filepath.Join(t.TempDir(), "redis-server")
	if err := os.WriteFile(old, []byte("#!/bin/sh\necho Redis server v=6.2.14 bits=64\n"), 0o700); err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]string{old: "Redis 7.0 or later", old + "-missing": "an installed redis-server"} {
		if _, err := New(t.Context(), Options{Path: path}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("New with %s: %v, want an error about %s", path, err, want)
		}
	}
}
