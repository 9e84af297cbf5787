package node_test

import (
	"slices"
	"strings"
	"testing"

	"ebb/internal/testenv"
	"ebb/node/internal/nodetest"
)

func TestClientMemoryIsBounded(t *testing.T) {
	t.Parallel()
	value := strings.Repeat("x", 1<<20)
	terabyte := append([]string{"MGET"}, slices.Repeat([]string{"k"}, 1<<20)...)
	for name, hoard := range map[string]func(*nodetest.Client){
		"one reply": func(c *nodetest.Client) { c.Send(terabyte...) },
		"unread replies": func(c *nodetest.Client) {
			for range 1000 {
				c.Send("GET", "k")
			}
		},
		"one request": func(c *nodetest.Client) { c.Send("ECHO", strings.Repeat(value, 20)) },
	} {
		t.Run(name, func(t *testing.T) {
			s := nodetest.Start(t, "--maxmemory-clients", "16mb")
			modest, greedy := s.Dial(t), s.Dial(t)
			greedy.Expect("OK", "SET", "k", value)
			hoard(greedy)
			_ = greedy.Flush() // it may be dropped meanwhile
			testenv.Eventually(t, "the client to be dropped", func() bool { return modest.InfoInt("connected_clients") == 1 })
			for range 20 { // together more than the limit, so this fails if bytes stay counted
				if modest.Do("GET", "k").Text != value {
					t.Fatal("wrong value")
				}
			}
		})
	}
}

func TestClientMemorySparesNoEvict(t *testing.T) {
	t.Parallel()
	c, value := nodetest.Start(t, "--maxmemory", "100mb", "--maxmemory-clients", "1%").Dial(t), strings.Repeat("x", 4<<20)
	c.Expect("OK", "CLIENT", "NO-EVICT", "ON")
	if c.Do("ECHO", value).Text != value {
		t.Error("wrong echo")
	}
	c.Expect("OK", "CLIENT", "NO-EVICT", "OFF")
	if _, err := c.Client.Do("ECHO", value); err == nil {
		t.Error("the client is still spared")
	}
}
