package streams

import (
	"slices"
	"strings"
	"testing"
	"time"

	"ebb/node/internal/command/commandtest"
)

func harness(t *testing.T, lines ...string) *commandtest.Harness {
	h := commandtest.New(t, Commands...)
	for _, line := range lines {
		if reply := h.Do(line).Reply; strings.HasPrefix(reply, "(error)") {
			t.Fatalf("%s: %s", line, reply)
		}
	}
	return h
}

// threeRead has three entries, all pending for the consumer a of the group g since the start.
func threeRead(t *testing.T) *commandtest.Harness {
	return harness(t, "XADD k 1 f 1", "XADD k 2 f 2", "XADD k 3 f 3", "XGROUP CREATE k g 0", "XREADGROUP GROUP g a STREAMS k >")
}

func expectPart(t *testing.T, h *commandtest.Harness, line string, parts ...string) {
	t.Helper()
	var words []string
	for word := range strings.FieldsSeq(h.Do(line).Reply) {
		if word != "(integer)" && (word == "(nil)" || !strings.HasSuffix(word, ")")) {
			words = append(words, strings.Trim(word, `"`))
		}
	}
	for _, part := range parts {
		if got := strings.Join(words, " "); !strings.Contains(got+" ", part+" ") {
			t.Errorf("%s\n got: %s\nwant: %s", line, got, part)
		}
	}
}

func TestIDsAndTrimsGoOutAsTheirResults(t *testing.T) {
	h := harness(t)
	h.Config.StreamLimits.ChunkEntries = 2
	h.Expect("XADD k * f v", `"1000000-0"`, "XADD k 1000000-0 f v")
	h.Now -= 5
	h.Expect("XADD k MAXLEN ~ 1 * f v", `"1000000-1"`, "XADD k 1000000-1 f v")
	got := h.Expect("XADD k NOMKSTREAM MAXLEN ~ 1 LIMIT 5 1000000-* f v", `"1000000-2"`, "XADD k MAXLEN = 1 1000000-2 f v")
	if !slices.Equal(got.Events, []string{"xadd k", "xtrim k"}) {
		t.Errorf("events %q", got.Events)
	}
	h.Expect("XTRIM k MINID ~ 1000000-2", "(integer) 0")
	h.Expect("XTRIM k MINID ~ 1000001", "(integer) 1", "XTRIM k MAXLEN = 0")
	expectPart(t, h, "XINFO STREAM k", "length 0", "last-generated-id 1000000-2 max-deleted-entry-id 0-0 entries-added 3")
	h.Expect("XADD none NOMKSTREAM * f v", "(nil)")
	h.Expect("XADD k 18446744073709551615-18446744073709551615 f v", `"18446744073709551615-18446744073709551615"`,
		"XADD k 18446744073709551615-18446744073709551615 f v")
	h.Expect("XADD k * f v", "(error) ERR The stream has exhausted the last possible ID, unable to add more items")
	h.Expect("XADD k 18446744073709551616 f v", "(error) "+string(errInvalidID))
}

func TestDeliveriesGoOutAsClaims(t *testing.T) {
	h := harness(t, "XADD k 1 f 1", "XADD k 2 f 2", "XADD k 3 f 3")
	h.Expect("XGROUP CREATE k g 0 ENTRIESREAD 0", "OK", "XGROUP CREATE k g 0-0 ENTRIESREAD 0")
	for _, step := range [][]string{
		{"XREADGROUP GROUP g a COUNT 2 STREAMS k >", "XGROUP CREATECONSUMER k g a",
			"XCLAIM k g a 0 1-0 2-0 TIME 1000010 RETRYCOUNT 1 FORCE JUSTID", "XGROUP SETID k g 2-0 ENTRIESREAD 2"},
		{"XREADGROUP GROUP g a STREAMS k 1", "XCLAIM k g a 0 2-0 TIME 1000020 RETRYCOUNT 2 FORCE JUSTID"},
		{"XREADGROUP GROUP g a NOACK STREAMS k >", "XGROUP SETID k g 3-0 ENTRIESREAD 3"},
		{"XREADGROUP GROUP g a STREAMS k >"},
		{"XCLAIM k g b 35 1 2 IDLE 7", "XGROUP CREATECONSUMER k g b", "XCLAIM k g b 0 1-0 TIME 1000043 RETRYCOUNT 2 FORCE JUSTID"},
		{"XDEL k 1", "XDEL k 1"},
		{"XAUTOCLAIM k g b 0 - JUSTID", "XCLAIM k g b 0 2-0 TIME 1000070 RETRYCOUNT 2 FORCE JUSTID", "XACK k g 1-0"},
		{"XCLAIM k g b 0 9 LASTID 9", "XCLAIM k g b 0 LASTID 9-0 TIME 1000080"},
	} {
		h.Now += 10
		if got := h.Do(step[0]); !slices.Equal(got.Effects, step[1:]) {
			t.Errorf("%s: %s\n got: %q\nwant: %q", step[0], got.Reply, got.Effects, step[1:])
		}
	}
	expectPart(t, h, "XINFO CONSUMERS k g", "name a pending 0 idle 40 inactive 70 name b pending 1 idle 0 inactive 10")
}

func TestClaimReadsTheLongestIdleFirst(t *testing.T) {
	h := threeRead(t)
	h.Now += 10
	h.Do("XCLAIM k g a 0 2 1")
	h.Do("XADD k 4 f 4")
	h.Now += 10
	expectPart(t, h, "XREADGROUP GROUP g b CLAIM 10 STREAMS k >", "k 3-0 f 3 20 1 2-0 f 2 10 2 1-0 f 1 10 2 4-0 f 4 0 0")
	h.Now += 100
	if b := h.Do("XREADGROUP GROUP g b CLAIM 500 BLOCK 0 STREAMS k >").Blocked; b == nil || b.Recheck != 400*time.Millisecond {
		t.Errorf("the wait is %+v", b)
	}
}

func TestReferencesDecideWhatIsDeleted(t *testing.T) {
	h := threeRead(t)
	h.Expect("XDELEX k ACKED IDS 2 1 9", "1) (integer) 2 2) (integer) 2")
	h.Expect("XDELEX k DELREF IDS 2 1 9", "1) (integer) 1 2) (integer) -1", "XACK k g 1-0", "XDEL k 1-0")
	h.Expect("XACKDEL k g ACKED IDS 2 2 2", "1) (integer) 1 2) (integer) -1", "XACK k g 2-0", "XDEL k 2-0")
	h.Expect("XDELEX k IDS 1 3", "1) (integer) 1", "XDEL k 3-0")
	h.Expect("XDELEX k DELREF IDS 1 3", "1) (integer) -1", "XACK k g 3-0")

	h = threeRead(t)
	h.Do("XACK k g 2")
	h.Expect("XTRIM k MAXLEN 0 ACKED", "(integer) 1", "XTRIM k MINID = 2-1 ACKED")
	h.Do("XACK k g 1")
	h.Expect("XTRIM k MAXLEN 0 ACKED", "(integer) 1", "XTRIM k MAXLEN = 1")
	h.Expect("XADD k DELREF MAXLEN 1 4 f 4", `"4-0"`, "XADD k 4-0 f 4", "XACK k g 3-0", "XTRIM k MAXLEN = 1")
}

func TestLagIsUnknownAcrossADeletion(t *testing.T) {
	h := harness(t, "XADD k 1 f 1", "XADD k 2 f 2", "XADD k 3 f 3", "XADD k 4 f 4", "XGROUP CREATE k g 0")
	expectPart(t, h, "XINFO GROUPS k", "entries-read (nil) lag 4")
	h.Do("XREADGROUP GROUP g a COUNT 1 STREAMS k >")
	expectPart(t, h, "XINFO GROUPS k", "entries-read 1 lag 3")
	h.Do("XDEL k 3")
	expectPart(t, h, "XINFO GROUPS k", "entries-read 1 lag (nil)")
	h.Do("XREADGROUP GROUP g a STREAMS k >")
	expectPart(t, h, "XINFO GROUPS k", "entries-read 4 lag 0")
}

func TestARetryAddsNothingWithinTheWindow(t *testing.T) {
	h := harness(t)
	h.Config.StreamWindow.Seconds = 2
	h.Expect("XADD k IDMP p i * f v", `"1000000-0"`,
		"XADD k 1000000-0 f v", "XCFGSET k IDMP-DURATION 2 IDMP-MAXSIZE 100", "XIDMPRECORD k p i 1000000-0")
	h.Now += 1999
	h.Expect("XADD k IDMP p i * other v", `"1000000-0"`)
	expectPart(t, h, "XINFO STREAM k", "pids-tracked 1 iids-tracked 1 iids-added 1 iids-duplicates 1")
	h.Now++
	expectPart(t, h, "XINFO STREAM k", "pids-tracked 0 iids-tracked 0")
	h.Expect("XADD k IDMP p i * f v", `"1002000-0"`, "XADD k 1002000-0 f v", "XIDMPRECORD k p i 1002000-0")
	h.Do("XADD k IDMPAUTO p * a 1 b 2")
	h.Expect("XADD k IDMPAUTO p * b 2 a 1", `"1002000-1"`)
	h.Expect("XCFGSET k IDMP-DURATION 2", "OK")
	h.Expect("XCFGSET k IDMP-MAXSIZE 1", "OK", "XCFGSET k IDMP-DURATION 2 IDMP-MAXSIZE 1")
	expectPart(t, h, "XINFO STREAM k", "idmp-duration 2 idmp-maxsize 1 pids-tracked 0")
}

func TestAReplayDependsOnNoClockAndNoSetting(t *testing.T) {
	for _, skew := range []int64{-900_000, 900_000} {
		master, replica := harness(t), harness(t)
		replica.Replay()
		master.Config.StreamLimits.ChunkEntries, replica.Config.StreamLimits.ChunkEntries = 2, 3
		master.Config.StreamWindow.Size, replica.Config.StreamWindow.Size = 5, 1
		for range 5 {
			for _, line := range []string{
				"XGROUP CREATE k g $ MKSTREAM", "XADD k * f v", "XADD k IDMP p i * f v", "XADD k IDMP p j * f v", "XADD k MAXLEN ~ 6 * f v",
				"XREADGROUP GROUP g a COUNT 3 STREAMS k >", "XREADGROUP GROUP g a COUNT 1 STREAMS k 0", "XAUTOCLAIM k g b 5 - COUNT 1",
			} {
				master.Now += 3
				replica.Now = master.Now + skew
				for _, effect := range master.Do(line).Effects {
					replica.Do(effect)
				}
			}
		}
		replica.Now = master.Now
		expectPart(t, replica, "XINFO CONSUMERS k g", "name a pending 9 idle 6 inactive 6")
		for _, read := range []string{"XRANGE k - +", "XPENDING k g - + 100", "XINFO GROUPS k"} {
			replica.Expect(read, master.Do(read).Reply)
		}
		expectPart(t, replica, "XINFO STREAM k", "idmp-maxsize 5 pids-tracked 1 iids-tracked 2")
	}
}

func TestWhatRedisReplicatesIsApplied(t *testing.T) {
	h := harness(t)
	h.Replay()
	for _, line := range []string{
		"XADD k MAXLEN 0 0-1 x y", "XSETID k 0-0 ENTRIESADDED 0 MAXDELETEDID 0-0", // an empty stream in a rewritten AOF
		"XADD k IDMP p i 5-0 f v", "XADD k IDMP p i * f v", "XADD k IDMP p i 6-0 f v", "XIDMPRECORD k p gone 4-0",
		"XADD k MAXLEN = 1 LIMIT 1 7-0 f v",
	} {
		if reply := h.Do(line).Reply; strings.HasPrefix(reply, "(error)") {
			t.Errorf("%s: %s", line, reply)
		}
	}
	expectPart(t, h, "XINFO STREAM k", "length 1", "entries-added 3", "iids-added 3 iids-duplicates 1")
}
