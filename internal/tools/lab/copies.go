package lab

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"ebb/internal/tools/lab/cluster"
	"ebb/internal/tools/lab/history"
)

// settled returns what the nodes say, if one is the master and the rest follow it.
func (e *experiment) settled(ctx context.Context, nodes []int) (statuses map[int]cluster.Status, master int) {
	statuses, master = map[int]cluster.Status{}, nobody
	for _, node := range nodes {
		s, err := e.status(ctx, node)
		if err != nil || !s.Master && !s.Linked || s.Master && master != nobody {
			return nil, nobody
		}
		if statuses[node] = s; s.Master {
			master = node
		}
	}
	for _, s := range statuses {
		if s.Epoch != statuses[master].Epoch {
			return nil, nobody
		}
	}
	return statuses, master
}

// level returns what the nodes say, and whether all follow one master and have its offset.
func (e *experiment) level(ctx context.Context) (map[int]cluster.Status, bool) {
	statuses, master := e.settled(ctx, e.allNodes())
	for _, s := range statuses {
		if s.Offset != statuses[master].Offset {
			return nil, false
		}
	}
	return statuses, master != nobody
}

func (e *experiment) allNodes() []int {
	all := make([]int, len(e.nodes))
	for node := range all {
		all[node] = node
	}
	return all
}

// readCopies returns what each node holds once the replicas have caught up, or
// once patience has run out: the judge will then find that they differ.
func (e *experiment) readCopies(ctx context.Context) (copies []history.Contents) {
	steady := e.poll(ctx, func() bool {
		before, level := e.level(ctx)
		if !level {
			return false
		}
		copies = e.readEach(ctx)
		// A write that its client gave up on, or an election, may have come between.
		after, _ := e.settled(ctx, e.allNodes())
		return maps.Equal(before, after) && !slices.ContainsFunc(copies, func(c history.Contents) bool { return c.Err != "" })
	})
	if !steady {
		return e.readEach(ctx)
	}
	return copies
}

func (e *experiment) readEach(ctx context.Context) []history.Contents {
	copies := make([]history.Contents, len(e.nodes))
	for node := range copies {
		c := &copies[node]
		c.Node = e.nodes[node].Name
		status, err := e.status(ctx, node)
		if err == nil {
			c.Role = roleOf(status)
			c.Keys, err = e.readKeys(ctx, node)
		}
		if err == nil {
			c.Expiries, err = e.readExpiries(ctx, node)
		}
		if err != nil {
			c.Err = err.Error()
		}
	}
	return copies
}

// readKeys returns a node's keys that have no deadline, with their values.
func (e *experiment) readKeys(ctx context.Context, node int) (map[string]string, error) {
	server := link{addr: e.nodes[node].Addr, timeout: e.patience()}
	defer server.close()
	contents := map[string]string{}
	for cursor := "0"; ; {
		page, err := server.do(ctx, "SCAN", cursor, "COUNT", "1000")
		if err != nil {
			return nil, err
		}
		if len(page.Elems) != 2 {
			return nil, fmt.Errorf("SCAN answered %s", page)
		}
		var keys []string
		for _, key := range page.Elems[1].Elems {
			if !strings.HasPrefix(key.Text, expiringPrefix) {
				keys = append(keys, key.Text)
			}
		}
		if err := server.readInto(ctx, contents, keys); err != nil {
			return nil, err
		}
		if cursor = page.Elems[0].Text; cursor == "0" {
			return contents, nil
		}
	}
}

func (l *link) readInto(ctx context.Context, contents map[string]string, keys []string) error {
	if len(keys) == 0 {
		return nil
	}
	values, err := l.do(ctx, append([]string{"MGET"}, keys...)...)
	for i, value := range values.Elems {
		contents[keys[i]] = value.Text
	}
	return err
}
