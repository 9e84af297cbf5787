package main

import (
	"strings"
	"testing"
	"time"

	"ebb/internal/health"
	"ebb/replication/group"
)

func TestStatusSaysWhatLiesBehindEachHealth(t *testing.T) {
	var out strings.Builder
	err := printStatus(&out, health.Status{View: group.View{
		Members: []group.Member{
			{Health: group.Syncing, Master: true},
			{Health: group.Healthy, Addresses: group.Addresses{Client: "a"}, Differs: "maxmemory, users"},
			{Health: group.Syncing, Voter: true, CatchUp: &group.CatchUp{Step: group.Receiving, Done: 1, Total: 4}},
			{Health: group.CannotWrite, Voter: true, Intact: true, Retiring: true, DiskError: "no space left"},
			{Health: group.HoldsOtherData, ID: "f00d", Addresses: group.Addresses{Sentinel: "h:2", Raft: "h:3", ExternalClient: "x:1"}},
		},
		Elections: []group.Election{{Epoch: 2, At: time.Date(2026, 3, 4, 5, 6, 7, 0, time.UTC)}},
	}})
	for _, want := range []string{
		"syncing: waiting for a majority", "syncing, not intact: receiving, 1 of 4 keys (25%)", "cannot-write, retiring: no space left",
		"holds-other-data: following the master would replace", "in epoch 2 at 2026-03-04 05:06:07 UTC, because",
		"\na differs in maxmemory, users.\n",
		"f00d  h:2       h:3   x:1       -\n",
	} {
		if err != nil || !strings.Contains(out.String(), want) {
			t.Errorf("got %v, and no %q in:\n%s", err, want, &out)
		}
	}
}
