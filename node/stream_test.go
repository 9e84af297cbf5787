package node_test

import (
	"strings"
	"testing"

	"ebb/node/internal/nodetest"
)

const firstEntry = `1) 1) "s" 2) 1) 1) "2-0" 2) 1) "f" 2) "v"`

func TestOneAppendWakesEveryReaderAndOneConsumerOfEachGroup(t *testing.T) {
	r := newQueueRig(t)
	r.run("XADD s 1 old v; XGROUP CREATE s g $; XGROUP CREATE s h $")
	woken := []blockedClient{
		r.block("XREAD BLOCK 0 STREAMS none s $ $"), r.block("XREAD BLOCK 0 STREAMS s 1"),
		r.block("XREADGROUP GROUP g a BLOCK 0 STREAMS s >"), r.block("XREADGROUP GROUP h a BLOCK 0 STREAMS s >"),
	}
	second := r.block("XREADGROUP GROUP g b BLOCK 0 STREAMS s >")
	r.run("XADD s 2 f v")
	for _, c := range woken {
		c.gets(firstEntry)
	}
	r.awaitBlocked(1)
	r.run("XGROUP DELCONSUMER s g b; XACK s g 2")
	r.Expect("(integer) 1", "XGROUP", "CREATECONSUMER", "s", "g", "b")
	r.run("XADD s 3 f v")
	second.gets(strings.Replace(firstEntry, "2-0", "3-0", 1))
}

func TestAConsumerStopsWaitingWhenItsGroupGoes(t *testing.T) {
	const noGroup = "(error) NOGROUP No such key 's' or consumer group 'g' in XREADGROUP with GROUP option"
	for loss, want := range map[string]string{
		"DEL s": noGroup, "XGROUP DESTROY s g": noGroup, "FLUSHALL": noGroup, "SWAPDB 0 1": noGroup, "RENAME s t": noGroup,
		"PEXPIRE s 5": noGroup, "CONFIG SET maxmemory-policy allkeys-lru maxmemory 1": noGroup,
		"SET s x": "(error) WRONGTYPE Operation against a key holding the wrong kind of value",
	} {
		t.Run(loss, func(t *testing.T) {
			r := newQueueRig(t)
			r.run("XGROUP CREATE s g $ MKSTREAM")
			reader, consumer := r.block("XREAD BLOCK 0 STREAMS s $"), r.block("XREADGROUP GROUP g a BLOCK 0 STREAMS s >")
			if all, needed := r.InfoInt("total_blocking_keys"), r.InfoInt("total_blocking_keys_on_nokey"); all != 1 || needed != 1 {
				t.Errorf("%d blocking keys, of which %d must exist", all, needed)
			}
			r.run(loss)
			consumer.gets(want)
			r.run("CONFIG SET maxmemory 0; DEL s; XADD s 2 f v")
			reader.gets(firstEntry)
		})
	}
}

func TestAWaitingConsumerClaimsWhatBecomesIdle(t *testing.T) {
	r := newQueueRig(t)
	r.run("XGROUP CREATE s g $ MKSTREAM")
	first, second := r.block("XREADGROUP GROUP g a BLOCK 0 STREAMS s >"), r.block("XREADGROUP GROUP g b CLAIM 20 BLOCK 0 STREAMS s >")
	r.run("XADD s 2 f v")
	first.gets(firstEntry)
	if claimed := second.Next().Elems[0].Elems[1].Elems[0].Elems; claimed[0].Text != "2-0" || claimed[2].Int < 20 || claimed[3].Int != 1 {
		t.Errorf("claimed %v", claimed)
	}
}

func TestAReplicaWakesItsReaders(t *testing.T) {
	master, replica := nodetest.Start(t), newQueueRig(t)
	c := master.Dial(t)
	replica.server.Follow(t, master)
	reader := replica.block("XREAD BLOCK 0 STREAMS s $")
	c.Do("XADD", "s", "2", "f", "v")
	reader.gets(firstEntry)

	// A full sync brings entries too.
	other := nodetest.Start(t)
	other.Dial(t).Do("XADD", "s", "3", "f", "v")
	reader = replica.block("XREAD BLOCK 0 STREAMS s $")
	replica.server.Follow(t, other)
	reader.gets(strings.Replace(firstEntry, "2-0", "3-0", 1))
}
