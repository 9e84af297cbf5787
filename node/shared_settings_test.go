package node_test

import (
	"slices"
	"strings"
	"testing"

	"ebb/internal/testenv"
	"ebb/node/internal/nodetest"
)

func TestMembersThatDifferAreNamed(t *testing.T) {
	t.Parallel()
	g, scrapers := startScrapedGroup(t, 3, "--group-secret", "sixteen bytes or more", "--expiry-stream", "a", "--expiry-stream", "b")
	master := g.AwaitHealthy(t)
	odd, page := membersBut(g, master)[0], scrapers[slices.Index(g.Members, master)]
	reader := g.Add(t, "--group-voter", "no", "--maxmemory", "1gb")
	reader.Start(t)
	// await looks at the master's view, in which no other member may differ.
	await := func(of *nodetest.Member, want ...string) {
		t.Helper()
		testenv.Eventually(t, of.Addr+" to differ in "+strings.Join(want, ", "), func() bool {
			members := viewOfMember(master).Members
			for _, m := range members {
				if m.Addresses.Client == of.Addr && m.Differs != strings.Join(want, ", ") || m.Addresses.Client != of.Addr && m.Differs != "" {
					return false
				}
			}
			return len(members) == len(g.Members)
		})
	}
	await(odd)

	askOnce(odd.Addr, "CONFIG", "SET", "expiry-stream", "a", "maxmemory", "1gb", "slowlog-max-len", "5")
	await(odd, "expiry-stream", "maxmemory")
	page.await(t, "ebb_group_members_differing 1")
	if want := odd.Addr + " differs in expiry-stream, maxmemory."; !strings.Contains(page.get(t, "/"), want) {
		t.Errorf("the status page lacks %q", want)
	}
	askOnce(odd.Addr, "CONFIG", "SET", "expiry-stream", "b ; a", "maxmemory", "0")
	await(odd)

	for _, m := range g.Members {
		askOnce(m.Addr, "ACL", "SETUSER", "ann", "on", ">first")
	}
	askOnce(reader.Addr, "ACL", "SETUSER", "ann", "<first", ">second")
	await(reader, "users")
	askOnce(reader.Addr, "ACL", "SETUSER", "ann", "<second", ">first")
	await(reader)

	// The order of rules counts only where it changes what a user may do.
	grant := func(m *nodetest.Member, rules string) {
		askOnce(m.Addr, append([]string{"ACL", "SETUSER", "bob", "reset"}, strings.Fields(rules)...)...)
	}
	for _, m := range g.Members {
		grant(m, "~a ~b &x &y +@read +set -get (~c) (~d)")
	}
	grant(odd, "~a ~b &x &y -get +@read +set (~c) (~d)")
	await(odd, "users")
	grant(odd, "~b ~a &y &x +set +@read -get (~d) (~c)")
	await(odd)

	askOnce(odd.Addr, "ACL", "DELUSER", "ann")
	await(odd, "users")
}
