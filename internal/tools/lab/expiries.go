package lab

import (
	"context"
	"fmt"
	"slices"

	"ebb/internal/tools/lab/history"
	"ebb/internal/tools/lab/scenario"
)

// expiryStream records the keys with deadlines. Its name keeps it out of the other keys' comparison.
const (
	expiryStream = expiringPrefix + "stream"
	expiryRule   = expiryStream + " MATCH " + expiringPrefix + "* MAXLEN 100000000 VALUES"
)

// storms reports whether the run has a storm, and so checks the expiry stream.
func (o Options) storms() bool {
	return slices.ContainsFunc(o.steps(), func(s scenario.Step) bool { return s.Verb == scenario.Storm })
}

// readExpiries returns nil if the system keeps no expiry stream. On a master the
// SCAN expires what is due, so each key is either still live or in the stream.
func (e *experiment) readExpiries(ctx context.Context, node int) (*history.Expiries, error) {
	if !e.storms() || !e.system.ExpiryStream {
		return nil, nil
	}
	server := link{addr: e.nodes[node].Addr, timeout: e.patience()}
	defer server.close()
	replies, err := server.exchange(ctx, []string{"MULTI"},
		[]string{"SCAN", "0", "MATCH", expiringPrefix + "*", "TYPE", "string", "COUNT", "1000000000"},
		[]string{"XRANGE", expiryStream, "-", "+"}, []string{"EXEC"})
	if err != nil {
		return nil, err
	}
	both := replies[len(replies)-1]
	if len(both.Elems) != 2 || len(both.Elems[0].Elems) != 2 || both.Elems[1].Err() != nil {
		return nil, fmt.Errorf("read the expiry stream: %.200s", both)
	}
	expiries := new(history.Expiries)
	for _, key := range both.Elems[0].Elems[1].Elems {
		expiries.Live = append(expiries.Live, key.Text)
	}
	for _, entry := range both.Elems[1].Elems {
		fields := map[string]string{}
		for pair := range slices.Chunk(entry.Elems[1].Elems, 2) {
			fields[pair[0].Text] = pair[1].Text
		}
		expiries.Entries = append(expiries.Entries, history.ExpiryEntry{ID: entry.Elems[0].Text, Key: fields["key"], Value: fields["value"]})
	}
	return expiries, nil
}
