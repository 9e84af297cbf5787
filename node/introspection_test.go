package node_test

import (
	"slices"
	"strings"
	"testing"

	"ebb/internal/resp"
	"ebb/internal/testenv"
	"ebb/node/internal/nodetest"
)

func TestServerCommandsAnswerAsRedisDoes(t *testing.T) {
	oracle, c := nodetest.Dial(t, testenv.StartRedis(t).Addr), nodetest.Start(t).Dial(t)
	for _, line := range []string{
		"hello 4", "hello x", "hello 3 foo", "hello 2 auth a", "hello 2 auth a b", "hello 2 setname \x01",
		"auth a", "auth default a", "auth a b", "auth a b c", "reset", "time 1",
		"client", "client nosuch", "client setname é", "client setname a", "client getname", "client reply x",
		"client list x", "client list type x", "client list type pubsub", "client list id x", "client list id 0",
		"client kill", "client kill 1", "client kill id 0", "client kill user x", "client kill skipme x",
		"client kill type x", "client kill id 1 type", "client kill x y", "client kill addr x",
		"command info nosuch", "command docs nosuch", "command list x", "command list filterby x y",
		"command list filterby module x", "command list filterby aclcat x", "command list filterby pattern CONFIG|G*",
		"command getkeys nosuch a", "command getkeys ping a", "command getkeys get a b", "command getkeys mset a 1 b 2",
		"command getkeysandflags set a get", "command getkeysandflags set a b get", "command getkeysandflags rename a b",
		"command getkeysandflags del a b", "command getkeysandflags lcs a b len",
		"command getkeys georadius a 1 2 3 m store b", "command getkeys georadiusbymember a store 3 m storedist b",
		"command getkeys migrate h 1 a 0 0 auth keys", "config", "config get nosuch", "config get databases", "config set a", "config set a b", "config set a b c",
		"config set databases 1", "shutdown abort", "shutdown abort now", "shutdown save nosave", "shutdown x",
		"debug nosuch", "debug sleep", "debug sleep 0.001", "debug digest", "debug digest-value",
	} {
		args := strings.Fields(line)
		c.Expect(oracle.Do(args...).String(), args...)
	}
}

// commandFacts renders a COMMAND INFO entry without its tips, subcommands and prose.
func commandFacts(entry resp.Reply) string {
	facts := slices.Clone(entry.Elems[:7])
	// Ebb refuses no command because a full sync is loading, so it has no such flag.
	facts[2].Elems = slices.DeleteFunc(facts[2].Elems, func(flag resp.Reply) bool { return flag.Text == "no_async_loading" })
	for _, keys := range entry.Elems[8].Elems {
		if keys.Elems[0].Text == "notes" {
			keys.Elems = keys.Elems[2:]
		}
		facts = append(facts, keys)
	}
	return resp.Reply{Kind: resp.Array, Elems: facts}.String()
}

func TestCommandInfoAgreesWithRedis(t *testing.T) {
	oracle, c := nodetest.Dial(t, testenv.StartRedis(t).Addr), nodetest.Start(t).Dial(t)
	var changedSince []string
	if strings.HasPrefix(oracle.Info("redis_version"), "7.0.") {
		changedSince = []string{"client|no-touch", "client|setinfo", "command|getkeys", "command|getkeysandflags", "wait", "waitaof"}
		changedSince = append(changedSince, "zrank", "zrevrank", "bzpopmin", "bzpopmax")
		changedSince = append(changedSince, "hexpire", "hpexpire", "hexpireat", "hpexpireat", "httl", "hpttl", "hexpiretime", "hpexpiretime")
		changedSince = append(changedSince, "hpersist", "hgetex", "hsetex", "hgetdel")
		changedSince = append(changedSince, "delex", "delifeq", "digest", "msetex")
		changedSince = append(changedSince, "xdelex", "xackdel", "xcfgset", "xidmprecord")
		changedSince = append(changedSince, "blpop", "brpop", "blmove", "brpoplpush") // 7.2 allows them in scripts
	}
	// Ebb finds these commands' optional keys by parsing, and keeps MIGRATE out of transactions and scripts.
	changedSince = append(changedSince, "georadius", "georadiusbymember", "migrate")
	oracle.Do("HELLO", "3")
	c.Do("HELLO", "3")
	for _, name := range c.Do("COMMAND", "LIST").Elems {
		if parent, _, _ := strings.Cut(name.Text, "|"); parent == "ebb" || slices.Contains(changedSince, name.Text) {
			continue
		}
		want := oracle.Do("COMMAND", "INFO", name.Text).Elems[0]
		if want.Kind == resp.Null {
			t.Errorf("Redis has no command %s", name.Text)
		} else if got := commandFacts(c.Do("COMMAND", "INFO", name.Text).Elems[0]); got != commandFacts(want) {
			t.Errorf("%s\n got: %v\nwant: %v", name.Text, strings.Fields(got), strings.Fields(commandFacts(want)))
		}
	}
}

func TestCommandViewsCoverTheSameTable(t *testing.T) {
	c := nodetest.Start(t).Dial(t)
	count := int(c.Do("COMMAND", "COUNT").Int)
	bare, info, docs := c.Do("COMMAND").Elems, c.Do("COMMAND", "INFO").Elems, c.Do("COMMAND", "DOCS").Elems
	if count == 0 || len(bare) != count || len(info) != count || len(docs) != 2*count {
		t.Errorf("COUNT is %d, with %d, %d and %d entries", count, len(bare), len(info), len(docs)/2)
	}
	get := c.Do("COMMAND", "DOCS", "GET").Elems[1].Elems
	if get[1].Text != "ACL categories: @read @string @fast." || get[3].Text != "string" ||
		len(get[5].Elems) != 1 || get[5].Elems[0].Elems[3].Text != "key" {
		t.Errorf("COMMAND DOCS GET = %v", get)
	}
	inString := c.Do("COMMAND", "LIST", "FILTERBY", "ACLCAT", "STRING").String()
	if !strings.Contains(inString, `"get"`) || strings.Contains(inString, `"del"`) {
		t.Errorf("the string category is %s", inString)
	}
}

func TestHelpNamesEverySubcommand(t *testing.T) {
	c := nodetest.Start(t).Dial(t)
	for _, name := range c.Do("COMMAND", "LIST", "FILTERBY", "PATTERN", "*|*").Elems {
		parent, child, _ := strings.Cut(strings.ToUpper(name.Text), "|")
		if !slices.ContainsFunc(c.Do(parent, "HELP").Elems, func(line resp.Reply) bool {
			return strings.HasPrefix(line.Text+" ", child+" ")
		}) {
			t.Errorf("%s HELP leaves out %s", parent, child)
		}
	}
}
