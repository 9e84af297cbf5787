package node_test

import (
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/datatype"
	"ebb/node/internal/nodetest"
)

// typeSample says how to make a value of one type.
type typeSample struct {
	// grow adds an element to a key. It is a format for the key and a number.
	grow string
	// small and large are the encodings with one element, and with many.
	small, large string
	// newer, a format for the key, gives it something that RDB 10 cannot hold, if the type has such a thing.
	newer string
}

var typeSamples = map[value.Type]typeSample{
	value.TypeString: {"APPEND %s element-%d", "embstr", "raw", ""},
	value.TypeList:   {"RPUSH %s element-%d", "listpack", "quicklist", ""},
	value.TypeSet:    {"SADD %s element-%d", "listpack", "hashtable", ""},
	value.TypeZSet:   {"ZADD %s %d.5 element-%[2]d", "listpack", "skiplist", ""},
	value.TypeHash:   {"HSET %s field-%d value-%[2]d", "listpack", "hashtable", "HEXPIRE %s 1000 FIELDS 1 field-1"},
	value.TypeStream: {"XADD %s %d-1 field element-%[2]d", "stream", "stream", "XCFGSET %s IDMP-MAXSIZE 7"},
}

// TestEveryTypeEverywhere takes each type that package value declares through
// every part of the server that handles values of any type.
func TestEveryTypeEverywhere(t *testing.T) {
	const manyElements = 1500
	undeclared := value.Type(255).String()
	for typ := value.None + 1; typ.String() != undeclared; typ++ {
		sample, ok := typeSamples[typ]
		if !ok || typ.String() == "" {
			t.Errorf("type %d (%q) needs a name in package value, and an entry in typeSamples", typ, typ)
			continue
		}
		t.Run(typ.String()+"/small", func(t *testing.T) { walkType(t, typ, sample, 1, sample.small) })
		t.Run(typ.String()+"/large", func(t *testing.T) { walkType(t, typ, sample, manyElements, sample.large) })
	}
}

func walkType(t *testing.T, typ value.Type, sample typeSample, elements int, encoding string) {
	server := nodetest.Start(t)
	c, added := server.Dial(t), 0
	grow := func(key string, n int) {
		t.Helper()
		for range n {
			added++
			c.Send(strings.Fields(fmt.Sprintf(sample.grow, key, added))...)
		}
		c.Post("PING")
		for range n + 1 {
			if err := c.Next().Err(); err != nil {
				t.Fatalf("%s: %v", sample.grow, err)
			}
		}
	}
	digest := func(c *nodetest.Client, key string) string { return c.Do("DEBUG", "DIGEST-VALUE", key).Elems[0].Text }
	grow("key", elements)
	original := digest(c, "key")
	same := func(after string, c *nodetest.Client, key string) {
		t.Helper()
		c.Expect(typ.String(), "TYPE", key)
		c.Expect(strconv.Quote(encoding), "OBJECT", "ENCODING", key)
		if got := digest(c, key); got != original {
			t.Errorf("after %s the digest of %s is %s, want %s", after, key, got, original)
		}
	}
	same("making it", c, "key")

	for other := range typeSamples {
		if found := len(c.Do("SCAN", "0", "COUNT", "1000", "TYPE", other.String()).Elems[1].Elems) == 1; found != (other == typ) {
			t.Errorf("SCAN TYPE %s found the key: %v", other, found)
		}
	}
	if used, least := c.Do("MEMORY", "USAGE", "key").Int, int64(elements*len("element-1")); used < least {
		t.Errorf("MEMORY USAGE is %d, less than the %d bytes of the elements", used, least)
	}

	c.Expect("(integer) 1", "COPY", "key", "copy")
	same("COPY", c, "copy")
	grow("copy", 1)
	same("a change to its copy", c, "key")
	if digest(c, "copy") == original {
		t.Error("the digest ignores an element")
	}

	c.Expect("OK", "RESTORE", "restored", "0", c.Do("DUMP", "key").Text)
	same("DUMP and RESTORE", c, "restored")
	c.Expect("OK", "RENAME", "restored", "renamed")
	same("RENAME", c, "renamed")

	checkRDBVersion(t, c, "renamed", sample.newer)

	replica := nodetest.Start(t)
	replica.Follow(t, server)
	same("a full sync", replica.Dial(t), "key")
	c.Expect("OK", "DEBUG", "RELOAD")
	same("saving and loading an RDB", c, "key")

	snapshot, err := server.Node.Snapshot()
	if err != nil {
		t.Fatal(err)
	}
	defer snapshot.Close()
	grow("key", 1)
	var captured datatype.Digest
	if err := snapshot.Each(func(item keyspace.Item) error {
		if string(item.Key) == "key" {
			captured.AddEntry(item.Entry)
			checkText(t, item.Value, elements)
		}
		return nil
	}); err != nil || captured.String() != original {
		t.Errorf("a snapshot from before a change has the digest %s (error %v), want %s", &captured, err, original)
	}
}

// checkText checks the form in which an expiry stream gives a value.
func checkText(t *testing.T, v value.Value, elements int) {
	t.Helper()
	text, omission := datatype.AppendText(nil, v, 1<<20)
	if omission != "" || !strings.Contains(string(text), fmt.Sprintf("-%d", elements)) || v.Type != value.TypeString && !json.Valid(text) {
		t.Errorf("its text is %.80q, with the omission %q", text, omission)
	}
}

// checkRDBVersion checks that a value is dumped as RDB 10 for just as long as that can hold it.
func checkRDBVersion(t *testing.T, c *nodetest.Client, key, newer string) {
	t.Helper()
	const lastRecordTypeOf10, versionAndChecksum = 19, 10
	dump := func() (recordType, version byte) {
		payload := c.Do("DUMP", key).Text
		return payload[0], payload[len(payload)-versionAndChecksum]
	}
	if recordType, version := dump(); (version == 10) != (recordType <= lastRecordTypeOf10) {
		t.Errorf("record type %d is dumped as RDB %d; see traitsOf in package value", recordType, version)
	}
	if newer == "" {
		return
	}
	if err := c.Do(strings.Fields(fmt.Sprintf(newer, key))...).Err(); err != nil {
		t.Fatalf("%s: %v", newer, err)
	}
	if _, version := dump(); version == 10 {
		t.Errorf("after %s it is still dumped as RDB 10; see traitsOf in package value", newer)
	}
}
