package node_test

import (
	"encoding/json"
	"strconv"
	"strings"
	"testing"

	"ebb/internal/resp"
	"ebb/internal/testenv"
	"ebb/node/internal/nodetest"
)

func expectRefusal(t *testing.T, c *nodetest.Client, part string, args ...string) {
	t.Helper()
	if got := c.Do(args...); got.Kind != resp.Error || !strings.Contains(got.Text, part) {
		t.Errorf("%v = %v, want an error with %q", args, got, part)
	}
}

func replicaIn(g *nodetest.Group, master *nodetest.Member) *nodetest.Member {
	if g.Members[0] == master {
		return g.Members[1]
	}
	return g.Members[0]
}

func TestTokensOutliveAFailover(t *testing.T) {
	t.Parallel()
	g := nodetest.StartGroup(t)
	master := g.Master(t)
	next := replicaIn(g, master)
	m, r := master.Dial(t), next.Dial(t)
	var token string
	for i := range 20 {
		m.Expect("OK", "SET", "k", strconv.Itoa(i))
		token = m.Do("EBB", "POSITION").Text
		r.Expect("OK", "EBB", "AWAIT", token, "0")
		r.Expect(strconv.Quote(strconv.Itoa(i)), "GET", "k")
	}
	epoch, _, _ := strings.Cut(token, ":")
	unreached := epoch + ":999999999"
	expectRefusal(t, r, "TIMEOUT", "EBB", "AWAIT", unreached, "1")
	expectRefusal(t, r, "READONLY", "EBB", "POSITION")
	expectRefusal(t, r, "UNKNOWN", "EBB", "AWAIT", strings.Repeat("a", 40)+":1", "0")
	expectRefusal(t, r, "invalid token", "EBB", "AWAIT", "7", "0")

	r.Post("EBB", "AWAIT", unreached, "0")
	m.Expect(strconv.Quote(next.Addr), "EBB", "FAILOVER", "TO", next.Addr, "TIMEOUT", "30000")
	if got := r.Next(); !strings.HasPrefix(got.Text, "LOST") {
		t.Errorf("a position that the old master never reached: %v", got)
	}
	r.Expect("OK", "EBB", "AWAIT", token, "0")
	r.Expect("OK", "SET", "k", "new")
	m.Expect("OK", "EBB", "AWAIT", r.Do("EBB", "POSITION").Text, "0")
	m.Expect(`"new"`, "GET", "k")
}

func TestFailoverCommandSwitchesTheMaster(t *testing.T) {
	t.Parallel()
	g := nodetest.StartGroup(t)
	master := g.Master(t)
	next := replicaIn(g, master)
	m := master.Dial(t)
	expectRefusal(t, next.Dial(t), "not valid when server is a replica", "FAILOVER")
	expectRefusal(t, m, "No failover in progress", "FAILOVER", "ABORT")
	expectRefusal(t, m, "greater than 0", "FAILOVER", "TIMEOUT", "0")
	expectRefusal(t, m, "syntax error", "FAILOVER", "TO", "127.0.0.1")
	expectRefusal(t, m, "FORCE is not supported", "FAILOVER", "FORCE")
	expectRefusal(t, m, "not a healthy replica", "FAILOVER", "TO", "127.0.0.1", strconv.Itoa(master.Port))
	expectRefusal(t, m, "in a group", "DEBUG", "RELOAD", "NOSAVE")

	m.Expect("OK", "FAILOVER", "TO", "127.0.0.1", strconv.Itoa(next.Port), "TIMEOUT", "30000")
	testenv.Eventually(t, "the switch", func() bool { return m.Info("group_master") == next.Addr })
}

func TestMemberWithoutAMasterSaysWhy(t *testing.T) {
	t.Parallel()
	alone := nodetest.NewGroup(t, 3).Members[0]
	alone.Start(t)
	c := alone.Dial(t)
	var view struct {
		Obstacle string
		Members  []json.RawMessage
	}
	if err := json.Unmarshal([]byte(c.Do("EBB", "STATUS").Text), &view); err != nil || view.Obstacle == "" || len(view.Members) != 1 {
		t.Errorf("EBB STATUS = %+v, %v", view, err)
	}
	for field, want := range map[string]string{"role": "slave", "master_link_status": "down", "master_host": "", "group_master": ""} {
		if got := c.Info(field); got != want {
			t.Errorf("%s = %q, want %q", field, got, want)
		}
	}
	if role := c.Do("ROLE").Elems; role[0].Text != "slave" || role[3].Text != "connect" {
		t.Errorf("ROLE = %v", role)
	}
	if list := c.Do("CLIENT", "LIST", "TYPE", "master").Text; list != "" {
		t.Errorf("CLIENT LIST shows a master: %s", list)
	}
}

func TestTokensOutsideAGroup(t *testing.T) {
	t.Parallel()
	master, replica := nodetest.Start(t), nodetest.Start(t)
	replica.Follow(t, master)
	m, r := master.Dial(t), replica.Dial(t)
	m.Expect("OK", "SET", "k", "kept")
	kept := m.Do("EBB", "POSITION").Text
	r.Expect("OK", "EBB", "AWAIT", kept, "0")
	r.Expect(`"kept"`, "GET", "k")

	r.Expect("OK", "REPLICAOF", "NO", "ONE")
	m.Expect("OK", "SET", "k", "lost")
	r.Expect("OK", "EBB", "AWAIT", kept, "0")
	expectRefusal(t, r, "LOST", "EBB", "AWAIT", m.Do("EBB", "POSITION").Text, "0")
	expectRefusal(t, m, "UNKNOWN", "EBB", "AWAIT", r.Do("EBB", "POSITION").Text, "0")
	expectRefusal(t, m, "not a member of a group", "EBB", "STATUS")
	expectRefusal(t, m, "requires connected replicas", "FAILOVER")
}
