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
)

var bytesPerElement = results.Figure{Name: "resident memory per element", Unit: "B", Better: results.Lower}

// fieldsPerHash is the size of a small hash. Options.Keys fields make a tenth as many of those.
const fieldsPerHash = smallShare

var (
	entries = collection{head: []string{"XADD", streamKey, "*"}, element: []string{"field", value}, singly: true}
	fields  = collection{head: []string{"HSET", hashKey}, element: []string{randomElement, value}}
)

// typeWorkloads cover streams, hash-field deadlines, HyperLogLog and geo. A peer needs Redis 7.4 or Valkey 9.
func typeWorkloads() []Workload {
	frugal := results.Targets{cpuPerRequest: results.TimesBestPeer(1)}
	row := func(name, summary string, quota int, prepare func(*trial) error, command ...string) Workload {
		l := load{command: command, pipeline: pipelineDepth, quota: quota, prepare: func(t *trial, _ int) error { return prepare(t) }}
		return Workload{Name: name, Summary: summary + ", 50 clients, pipeline 32", targets: frugal, run: l.run}
	}
	weigh := func(name, summary string, fill func(*trial) error) Workload {
		return Workload{Name: name, Summary: summary, Slow: true, targets: results.Targets{bytesPerElement: results.TimesBestPeer(1)}, run: elementFootprint(fill)}
	}
	empty := func(*trial) error { return nil }
	return inTopic("types", []Workload{
		row("xadd", "XADD to one stream", 300_000, empty, "XADD", streamKey, "*", "field", value),
		{Name: "xreadgroup", Summary: "XREADGROUP of one entry and its XACK, 50 consumers, pipeline 32", targets: frugal, run: consumeAndAcknowledge},
		row("hexpire", "HEXPIRE of random fields in one hash", 200_000, largeHash, "HEXPIRE", hashKey, longTTLSeconds, "FIELDS", "1", randomElement),
		row("hexpire-small", "HEXPIRE of a field in random hashes of ten", 200_000, smallHashes, "HEXPIRE", randomKey, longTTLSeconds, "FIELDS", "1", "field5"),
		row("pfadd", "PFADD of random elements to one key", 500_000, empty, "PFADD", "myhll", randomElement),
		row("geosearch", "GEOSEARCH for the ten nearest within 500 m of a random place", 20_000, places,
			"GEOSEARCH", "places", "FROMMEMBER", randomElement, "BYRADIUS", "500", "m", "ASC", "COUNT", "10"),
		weigh("memory-stream", "resident bytes per entry of one stream", func(t *trial) error { return entries.fill(t, t.options.Keys) }),
		weigh("memory-fields", "resident bytes per field with a deadline, in one hash", largeTimedHash),
		weigh("memory-fields-small", "the same in hashes of ten", smallTimedHashes),
		{
			Name: "field-lateness", Summary: "how late the HDELs of 1,000 due fields reach a replica, beside fields with later deadlines", Slow: true,
			targets: results.Targets{latenessP99: {Limit: 10}}, run: fieldLateness,
		},
	})
}

func largeHash(t *trial) error { return fields.fill(t, t.options.Keys) }

// largeTimedHash gives each field its deadline as it is made, as an application would.
func largeTimedHash(t *trial) error {
	set := newPattern("HSETEX", hashKey, "EX", longTTLSeconds, "FIELDS", "1", randomElement, value)
	return t.fill(0, t.options.Keys, fillBatch, set.append)
}

func smallHashes(t *trial) error { return fillSmallHashes(t, "HSET", randomKey) }

func smallTimedHashes(t *trial) error {
	return fillSmallHashes(t, "HSETEX", randomKey, "EX", longTTLSeconds, "FIELDS", strconv.Itoa(fieldsPerHash))
}

func fillSmallHashes(t *trial, command ...string) error {
	for i := range fieldsPerHash {
		command = append(command, "field"+strconv.Itoa(i), value)
	}
	t.shrink()
	if err := t.fill(0, t.options.Keys, fillBatch, newPattern(command...).append); err != nil {
		return err
	}
	return t.checkKeyCount()
}

// places scatters points over half a degree each way. By default a search finds about 40.
func places(t *trial) error {
	t.shrink()
	random := rand.New(rand.NewPCG(1, 1))
	near := func(degrees float64) string { return strconv.FormatFloat(degrees+random.Float64()/2, 'f', 6, 64) }
	return t.fill(0, t.options.Keys, fillBatch, func(dst []byte, i int) []byte {
		return resp.AppendCommand(dst, "GEOADD", "places", near(2), near(48), fmt.Sprintf("element:%012d", i))
	})
}

// elementFootprint returns a workload that weighs the Options.Keys elements that fill makes.
func elementFootprint(fill func(*trial) error) func(context.Context, *trial) ([]reading, error) {
	return func(_ context.Context, t *trial) ([]reading, error) {
		elements := t.options.Keys
		empty, err := t.residentBytes()
		if err != nil {
			return nil, err
		}
		if err := fill(t); err != nil {
			return nil, err
		}
		time.Sleep(settleTime)
		full, err := t.residentBytes()
		return []reading{{bytesPerElement, results.Exactly((full - empty) / float64(elements))}}, err
	}
}

// consumeAndAcknowledge needs clients of its own, since each XACK names an entry that was read.
func consumeAndAcknowledge(_ context.Context, t *trial) ([]reading, error) {
	requests, _ := load{pipeline: pipelineDepth, quota: 200_000}.fixedRequests(t.options)
	batches := max(requests/(2*minRequests), 1)
	if err := entries.fill(t, batches*minRequests); err != nil {
		return nil, err
	}
	if _, err := t.do("XGROUP", "CREATE", streamKey, "workers", "0"); err != nil {
		return nil, err
	}
	before, err := t.cpuTime()
	if err != nil {
		return nil, err
	}
	outcomes := make(chan error, clients)
	for i := range clients {
		go func() { outcomes <- consume(t.server.Addr, "worker-"+strconv.Itoa(i), batches) }()
	}
	for range clients {
		err = errors.Join(err, <-outcomes)
	}
	after, cpuErr := t.cpuTime()
	pending, pendingErr := t.do("XPENDING", streamKey, "workers")
	if err := errors.Join(err, cpuErr, pendingErr); err != nil {
		return nil, err
	}
	if len(pending.Elems) == 0 || pending.Elems[0].Int != 0 {
		return nil, fmt.Errorf("XPENDING gives %.100s, want no entry", pending)
	}
	p := pass{requests: 2 * batches * minRequests, serverCPU: after - before}
	return []reading{{cpuPerRequest, results.Exactly(p.cpuPerRequest())}}, nil
}

// consume reads a pipeline of entries and acknowledges them in another, so many times.
func consume(addr, consumer string, batches int) error {
	client, err := resp.Dial(addr, replyTimeout)
	if err != nil {
		return err
	}
	defer client.Close()
	for range batches {
		for range pipelineDepth {
			client.Send("XREADGROUP", "GROUP", "workers", consumer, "COUNT", "1", "STREAMS", streamKey, ">")
		}
		if err := client.Flush(); err != nil {
			return err
		}
		for range pipelineDepth {
			reply, err := client.Receive()
			if err != nil {
				return err
			}
			id, err := firstEntryID(reply)
			if err != nil {
				return err
			}
			client.Send("XACK", streamKey, "workers", id)
		}
		if err := exchange(client, pipelineDepth); err != nil {
			return err
		}
	}
	return nil
}

func firstEntryID(reply resp.Reply) (string, error) {
	part := reply
	// The first stream, its entries, the first of those, and its ID.
	for _, i := range []int{0, 1, 0, 0} {
		if i >= len(part.Elems) {
			return "", fmt.Errorf("XREADGROUP replied %.100s, want an entry", reply)
		}
		part = part.Elems[i]
	}
	return part.Text, nil
}

// fieldLateness is expiryLateness for hashes that each lose one of two fields.
func fieldLateness(_ context.Context, t *trial) ([]reading, error) {
	if err := smallTimedHashes(t); err != nil {
		return nil, err
	}
	err := t.fill(0, dueKeys, fillBatch, func(dst []byte, i int) []byte { return resp.AppendCommand(dst, "HSET", dueKey(i), "kept", value) })
	if err != nil {
		return nil, err
	}
	return t.lateness(func(key, deadline string) []string {
		return []string{"HSETEX", key, "PXAT", deadline, "FIELDS", "1", "due", value}
	})
}
