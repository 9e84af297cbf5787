package rdb

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"ebb/internal/resp"
	"ebb/internal/stream"
	"ebb/internal/testenv"
	"ebb/keyspace/value"
)

// These are a stream as the listings of sample files have it.
type (
	listedStream struct {
		Key, LastID string
		Entries     []struct{ Msgs []listedEntry }
		Groups      []listedGroup
	}
	listedEntry struct {
		ID      string
		Fields  map[string]string
		Deleted bool
	}
	listedGroup struct {
		Name, LastID string
		Pending      []listedPending
		Consumers    []listedConsumer
	}
	listedPending struct {
		ID                          string
		DeliveryTime, DeliveryCount int64
	}
	listedConsumer struct {
		Name     string
		SeenTime int64
		Pending  []string
	}
)

func listStream(s *stream.Stream) (entries []listedEntry, groups []listedGroup) {
	for e := range s.Range(stream.ID{}, stream.MaxID) {
		fields, items := map[string]string{}, e.Items()
		for range items.Len / 2 {
			name := string(items.Next())
			fields[name] = string(items.Next())
		}
		entries = append(entries, listedEntry{ID: e.ID.String(), Fields: fields})
	}
	for g := range s.Groups() {
		listed := listedGroup{Name: string(g.Name), LastID: g.LastID.String()}
		for p := range g.PendingFrom(stream.ID{}, nil) {
			listed.Pending = append(listed.Pending, listedPending{p.ID.String(), p.Time, p.Deliveries})
		}
		for c := range g.Consumers() {
			consumer := listedConsumer{Name: string(c.Name), SeenTime: c.Seen}
			for id := range c.IDs(stream.ID{}) {
				consumer.Pending = append(consumer.Pending, id.String())
			}
			listed.Consumers = append(listed.Consumers, consumer)
		}
		groups = append(groups, listed)
	}
	return entries, groups
}

func TestStreamsFromRealServers(t *testing.T) {
	paths, _ := filepath.Glob(filepath.Join(testenv.Shared(t, "rdb"), "stream_*.rdb"))
	if len(paths) == 0 {
		t.Fatal("no samples")
	}
	for _, path := range paths {
		var listing []listedStream
		got, err := decode(readFile(t, path))
		if err = errors.Join(err, json.Unmarshal(readFile(t, strings.TrimSuffix(path, "rdb")+"json"), &listing)); err != nil || len(got) != len(listing) {
			t.Fatalf("%s: %d keys of %d: %v", path, len(got), len(listing), err)
		}
		for i, want := range listing {
			var live []listedEntry
			for _, node := range want.Entries {
				for _, e := range node.Msgs {
					if !e.Deleted {
						live = append(live, e)
					}
				}
			}
			s := stream.Of(got[i].Value)
			entries, groups := listStream(s)
			if string(got[i].Key) != want.Key || s.LastID().String() != want.LastID || !reflect.DeepEqual(entries, live) || !reflect.DeepEqual(groups, want.Groups) {
				t.Errorf("%s: %s differs from its listing", path, want.Key)
			}
		}
	}
}

// sampleStream has an entry for each value, and a group with two of them pending.
func sampleStream(values ...string) *stream.Stream {
	s := stream.New()
	for i, v := range values {
		s.Append(stream.ID{Ms: uint64(1 + i/2), Seq: uint64(i % 2 * (900 - i))},
			[][]byte{fmt.Append(nil, "name", i/3), []byte(v), []byte("7"), nil}, stream.Limits{ChunkEntries: 5})
	}
	g, _ := s.AddGroup([]byte("g"), s.LastID(), stream.UnknownCount)
	g.EditConsumer([]byte("idle"), 500)
	c, _ := g.EditConsumer([]byte("busy"), 700)
	c.Active = 600
	g.Deliver(s.FirstID(), c, 600, 3)
	g.Deliver(s.LastID(), c, 550, 1)
	s.Delete(s.FirstID())
	return s
}

func everyWidth() []string {
	values := strings.Fields("x 0 127 128 -1 4095 4096 -4096 -4097 32767 32768 -32769 8388607 8388608 -8388609 2147483647 2147483648 " +
		"-2147483649 -9223372036854775808 007")
	for _, n := range []int{63, 64, 125, 126, 4095, 4096, 16377, 16378, 16379, 70000} {
		values = append(values, strings.Repeat("v", n))
	}
	return values
}

func requireSameStream(t *testing.T, got value.Value, want *stream.Stream) {
	t.Helper()
	describe := func(s *stream.Stream) string {
		entries, groups := listStream(s)
		receipts := map[string]stream.ID{}
		for p := range s.Idempotence().Producers() {
			for key, id := range p.Receipts() {
				receipts[string(p.Name)+"/"+string(key)] = id
			}
		}
		return fmt.Sprint(s.LastID(), s.MaxDeletedID, s.EntriesAdded, s.Traits(), receipts, groups, entries)
	}
	if got, want := describe(stream.Of(got)), describe(want); got != want {
		t.Fatalf(" got %.600s\nwant %.600s", got, want)
	}
}

func TestRedisTakesOurStreamsAndWeTakeItsOwn(t *testing.T) {
	client, err := resp.Dial(testenv.StartRedis(t, "--sanitize-dump-payload", "yes").Addr, testenv.Patience)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = client.Close() })
	for _, s := range []*stream.Stream{sampleStream(everyWidth()...), stream.New()} {
		if reply, err := client.Do("RESTORE", "k", "0", string(Dump(s.Value())), "REPLACE"); err != nil || reply.Text != "OK" {
			t.Fatal(reply, err)
		}
		reply, _ := client.Do("DUMP", "k")
		got, err := Restore([]byte(reply.Text), &defaultLimits)
		if err != nil {
			t.Fatal(err)
		}
		requireSameStream(t, got, s)
	}
}

func TestAStreamTakesTheFullestFormOfItsFile(t *testing.T) {
	for traits, wantActive := range map[value.Traits]int64{0: 700, value.FieldDeadlines: 600, value.Idempotence: 600} {
		s := sampleStream(everyWidth()...)
		if traits == value.Idempotence {
			s.SetWindow(stream.Window{Seconds: 5, Size: 2})
			s.Record([]byte("p"), []byte("k"), s.LastID())
		}
		var file bytes.Buffer
		w := NewWriterFor(&file, allOptions, traits)
		err := errors.Join(w.Write(Entry{Key: []byte("k"), Value: s.Value()}), w.Close())
		got, readErr := decode(file.Bytes())
		if err = errors.Join(err, readErr); err != nil {
			t.Fatal(err)
		}
		requireSameStream(t, got[0].Value, s)
		if active := stream.Of(got[0].Value).Group([]byte("g")).Consumer([]byte("busy")).Active; active != wantActive {
			t.Errorf("with traits %d the active time is %d, want %d", traits, active, wantActive)
		}
	}
}

// streamBody returns a small payload's record, uncompressed.
func streamBody(recordType byte) []byte {
	s := sampleStream("a", "1", "b", "-300", "c", "d", "e")
	s.SetWindow(stream.DefaultWindow)
	s.Record([]byte("p"), []byte("k"), s.LastID())
	out := encoder{buf: []byte{recordType}}
	writeStream(&out, s, recordType)
	return out.buf
}

func TestADamagedStreamIsRefusedOrUsable(t *testing.T) {
	body, refused := streamBody(typeStreamIdempotence), 0
	for i := 1; i < len(body); i++ {
		if _, err := Restore(payloadOf(string(body[:i])), &defaultLimits); err == nil {
			t.Errorf("the first %d bytes passed for a stream", i)
		}
		for _, b := range []byte{0, 1, 0x7f, 0x81, 0xf0, 0xf4, 0xff, body[i] + 1} {
			damaged := bytes.Clone(body)
			damaged[i] = b
			if v, err := Restore(payloadOf(string(damaged)), &defaultLimits); err != nil {
				refused++
			} else if again, err := Restore(Dump(v), &defaultLimits); err != nil {
				t.Fatalf("byte %d as %#x: %v", i, b, err)
			} else {
				requireSameStream(t, again, stream.Of(v))
			}
		}
	}
	if refused < len(body) {
		t.Errorf("only %d payloads were refused", refused)
	}
}

func TestEntriesReturnedByXNACKAreRefusedByName(t *testing.T) {
	const (
		id     = "\x00\x00\x00\x00\x00\x00\x00\x01\x00\x00\x00\x00\x00\x00\x00\x00"
		start  = "\x1b\x00\x00\x01\x00\x00\x00\x00\x00\x01" + "\x01\x01g\x01\x00\x01"
		ending = "\x40\x64\x40\x64\x00\x00\x00"
	)
	if v, err := Restore(payloadOf(start+"\x00\x00\x00"+ending), &defaultLimits); err != nil || v.Traits() != 0 {
		t.Errorf("without any: traits %d, %v", v.Traits(), err)
	}
	_, err := Restore(payloadOf(start+"\x01"+id+"\x00\x00\x00\x00\x00\x00\x00\x00\x01"+"\x00"+"\x01"+id+ending), &defaultLimits)
	if !errors.Is(err, ErrUnsupported) || !strings.Contains(err.Error(), "XNACK") {
		t.Errorf("with one: %v", err)
	}
}
