package node_test

import (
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
}

var typeSamples = map[value.Type]typeSample{
	value.TypeString: {"APPEND %s element-%d", "embstr", "raw"},
	value.TypeList:   {"RPUSH %s element-%d", "listpack", "quicklist"},
	value.TypeSet:    {"SADD %s element-%d", "listpack", "hashtable"},
	value.TypeZSet:   {"ZADD %s %d.5 element-%[2]d", "listpack", "skiplist"},
	value.TypeHash:   {"HSET %s field-%d value-%[2]d", "listpack", "hashtable"},
	value.TypeStream: {"XADD %s %d-1 field element-%[2]d", "stream", "stream"},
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
		}
		return nil
	}); err != nil || captured.String() != original {
		t.Errorf("a snapshot from before a change has the digest %s (error %v), want %s", &captured, err, original)
	}
}
