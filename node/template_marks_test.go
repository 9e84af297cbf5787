package node_test

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"ebb/node/internal/nodetest"
)

// A template may start with a mark that says which peers can take it: "[8.4] DELEX ..."
// needs Redis 8.4 or later, "[valkey] DELIFEQ ..." needs Valkey, and "[8.4,valkey]" either.
// A differential template needs a peer that has the command; a convergence template needs
// one that can apply its effects. Tests of Ebb alone draw every template.

// cutMark splits a template's text into the peers that it needs, if it is marked, and the command.
func cutMark(text string) (needs []string, command string) {
	mark, command, found := strings.Cut(text, "] ")
	if !found || mark[0] != '[' {
		return nil, text
	}
	return strings.Split(mark[1:], ","), command
}

// peerVersion is the release of the server that Ebb is compared with.
type peerVersion struct {
	// redis is the version of Redis that it is, or that Valkey claims to be.
	redis  string
	valkey bool
}

func versionOf(c *nodetest.Client) peerVersion {
	return peerVersion{c.Info("redis_version"), strings.Contains(c.Do("INFO", "server").Text, "valkey_version:")}
}

// is reports whether the peer is "valkey", or at least a version of Redis such as "7.4".
func (v peerVersion) is(need string) bool {
	if need == "valkey" {
		return v.valkey
	}
	return slices.Compare(versionNumbers(v.redis), versionNumbers(need)) >= 0
}

func versionNumbers(version string) (numbers []int) {
	for part := range strings.SplitSeq(version, ".") {
		n, err := strconv.Atoi(part)
		if err != nil {
			panic("not a version: " + version)
		}
		numbers = append(numbers, n)
	}
	return numbers
}

// takes returns the templates that the peer can take.
func (v peerVersion) takes(all []template) []template {
	return slices.DeleteFunc(slices.Clone(all), func(t template) bool {
		needs, _ := cutMark(t.text)
		return needs != nil && !slices.ContainsFunc(needs, v.is)
	})
}

func TestMarksChooseTemplates(t *testing.T) {
	all := []template{{1, "KEYS [ab] x"}, {1, "[7.4] HTTL"}, {1, "[8.4,valkey] MSETEX"}, {1, "[valkey] DELIFEQ"}}
	for peer, want := range map[peerVersion]string{
		{redis: "7.0.15"}:              "KEYS [ab] x",
		{redis: "7.4.0"}:               "KEYS [ab] x,HTTL",
		{redis: "8.10.1"}:              "KEYS [ab] x,HTTL,MSETEX",
		{redis: "7.2.4", valkey: true}: "KEYS [ab] x,MSETEX,DELIFEQ",
	} {
		if got := strings.Join(templateTexts(peer.takes(all)), ","); got != want {
			t.Errorf("%v takes %q, want %q", peer, got, want)
		}
	}
}
