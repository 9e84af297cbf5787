package node_test

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"ebb/internal/resp"
)

// holdings maps the name of each part of a data set to its contents.
type holdings map[string]string

// expectSameHoldings leaves out the keys and fields that could fall due while it looks.
func expectSameHoldings(t *testing.T, after string, source, target party) {
	t.Helper()
	horizon := time.Now().Add(10 * time.Minute)
	want, got := source.holdings(horizon), target.holdings(horizon)
	// One version may tell more of a stream than another.
	for _, pair := range [][2]holdings{{want, got}, {got, want}} {
		maps.DeleteFunc(pair[0], func(name, _ string) bool {
			_, both := pair[1][name]
			return !both && slices.ContainsFunc(newerStreamFacts, func(fact string) bool { return strings.HasSuffix(name, " "+fact) })
		})
	}
	if !strings.Contains(source.Do("INFO", "server").Text, "ebb_version:") {
		want.dropUnreplicated(versionOf(source.Client))
		got.dropUnreplicated(versionOf(source.Client))
	}
	if len(want) < 100 {
		t.Errorf("after %s, the source has only %d things to compare", after, len(want))
	}
	if difference := describeDifference(want, got); difference != "" {
		t.Fatalf("after %s:\n%s", after, difference)
	}
}

// dropUnreplicated removes what a peer keeps from its replicas and its AOF: a consumer that
// has been given nothing, and in older versions how many entries a group has read.
func (h holdings) dropUnreplicated(master peerVersion) {
	for name, told := range h {
		if consumer, found := strings.CutSuffix(name, " pel-count"); found && told == "(integer) 0" && strings.Contains(name, " consumers:") {
			delete(h, consumer+" name")
			delete(h, name)
		}
		if strings.HasSuffix(name, " entries-read") && !master.valkey && !master.is("7.4") {
			delete(h, name)
		}
	}
}

func (p party) eachLastingKey(horizon time.Time, visit func(db, key string, deadline int64)) {
	for _, db := range []string{"0", "1", "15"} {
		p.Expect("OK", "SELECT", db)
		for _, key := range p.Do("KEYS", "*").Elems {
			if deadline := p.Do("PEXPIRETIME", key.Text).Int; lasts(deadline, horizon) {
				visit(db, key.Text, deadline)
			}
		}
	}
}

func lasts(deadline int64, horizon time.Time) bool {
	return deadline == -1 || deadline > horizon.UnixMilli()
}

func (p party) holdings(horizon time.Time) holdings {
	h := holdings{}
	p.eachLastingKey(horizon, func(db, key string, deadline int64) {
		name, before := "db"+db+" "+key, len(h)
		switch p.Do("TYPE", key).Text {
		case "string":
			h[name+" string"] = p.Do("GET", key).Text
		case "list":
			h[name+" list"] = p.Do("LRANGE", key, "0", "-1").String()
		case "set":
			for _, member := range p.Do("SMEMBERS", key).Elems {
				h[name+" member "+member.Text] = "present"
			}
		case "zset":
			for pair := range slices.Chunk(p.Do("ZRANGE", key, "0", "-1", "WITHSCORES").Elems, 2) {
				score, _ := strconv.ParseFloat(pair[1].Text, 64)
				h[name+" score "+pair[0].Text] = fmt.Sprint(score + 0) // without the sign of a zero, which a listpack drops
			}
		case "hash":
			p.addFields(h, name, key, horizon)
		case "stream":
			h.addStreamFacts(name, p.Do("XINFO", "STREAM", key, "FULL", "COUNT", "0"))
		}
		if len(h) > before {
			h[name+" deadline"] = strconv.FormatInt(deadline, 10)
		}
	})
	return h
}

func (p party) addFields(h holdings, name, key string, horizon time.Time) {
	pairs := p.Do("HGETALL", key).Elems
	ask := []string{"HPEXPIRETIME", key, "FIELDS", strconv.Itoa(len(pairs) / 2)}
	for pair := range slices.Chunk(pairs, 2) {
		ask = append(ask, pair[0].Text)
	}
	deadlines := p.Do(ask...).Elems
	for i := range len(pairs) / 2 {
		deadline := int64(-1) // if the server has no such command
		if i < len(deadlines) {
			deadline = deadlines[i].Int
		}
		if lasts(deadline, horizon) {
			h[name+" field "+pairs[2*i].Text] = fmt.Sprint(deadline, " ", pairs[2*i+1].Text)
		}
	}
}

var (
	// localStreamFacts differ between a Redis master and its own replicas. lag is not
	// stored: each version has its own way to reckon it from the facts that are compared.
	localStreamFacts = strings.Fields("radix-tree-keys radix-tree-nodes seen-time active-time iids-duplicates lag")
	newerStreamFacts = strings.Fields("idmp-duration idmp-maxsize pids-tracked iids-tracked iids-added nacked-count")
)

// addStreamFacts adds what XINFO says of a stream, or of one of its groups or consumers.
func (h holdings) addStreamFacts(name string, info resp.Reply) {
	for pair := range slices.Chunk(info.Elems, 2) {
		switch fact, told := pair[0].Text, pair[1]; {
		case slices.Contains(localStreamFacts, fact):
		case fact == "groups" || fact == "consumers":
			for _, part := range told.Elems {
				h.addStreamFacts(name+" "+fact+":"+part.Elems[1].Text, part)
			}
		case fact == "entries" || fact == "pending":
			for _, entry := range told.Elems {
				h[name+" "+fact+":"+entry.Elems[0].Text] = entry.String()
			}
		default:
			h[name+" "+fact] = told.String()
		}
	}
}
