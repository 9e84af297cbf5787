package health

import (
	"context"
	"strings"
	"testing"

	"ebb/replication/group"
)

func TestAnAddressWithoutAPortMeans6379(t *testing.T) {
	for addr, want := range map[string]string{"db": "db:6379", "db:1": "db:1", "::1": "[::1]:6379", "[::1]": "[::1]:6379", "[::1]:2": "[::1]:2"} {
		if got := WithPort(addr); got != want {
			t.Errorf("%s became %s, want %s", addr, got, want)
		}
	}
}

func TestEveryNameLeadsToItsMember(t *testing.T) {
	s := Status{View: group.View{Members: []group.Member{
		{ID: "one", Addresses: group.Addresses{
			Client: "10.0.0.1:6379", Sentinel: "10.0.0.1:26379", Raft: "10.0.0.1:17379",
			ExternalClient: "127.0.0.1:7001", ExternalSentinel: "127.0.0.1:27001",
		}},
		{ID: "replaced", Health: group.Unreachable, Addresses: group.Addresses{Client: "10.0.0.1:6379"}},
		{ID: "two", Addresses: group.Addresses{Client: "db-2:7000", ExternalClient: "127.0.0.1:7002"}},
		{ID: "three", Addresses: group.Addresses{Client: "10.0.0.1:6380"}},
	}}}
	resolve := func(_ context.Context, host string) ([]string, error) {
		return map[string][]string{"db-1": {"10.0.0.1"}, "db-2": {"10.0.0.2"}, "10.0.0.2": {"10.0.0.2"}, "localhost": {"::1", "127.0.0.1"}}[host], nil
	}
	for want, names := range map[string]string{
		"one":                                    "one 10.0.0.1:6379 10.0.0.1:26379 10.0.0.1:17379 127.0.0.1:7001 127.0.0.1:27001 10.0.0.1 db-1 localhost:7001",
		"two":                                    "db-2 db-2:7000 10.0.0.2 10.0.0.2:7000",
		"three":                                  "db-1:6380",
		"no member is called":                    "db-9 db-2:6379",
		"could be any of 10.0.0.1:6379, db-2:70": "127.0.0.1 localhost",
	} {
		for name := range strings.FieldsSeq(names) {
			m, err := s.Named(t.Context(), name, resolve)
			if m.ID != want && (err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(want, " ")) {
				t.Errorf("%s: got %q, %v; want %s", name, m.ID, err, want)
			}
		}
	}
}
