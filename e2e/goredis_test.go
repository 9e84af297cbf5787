package e2e

import (
	"errors"
	"fmt"
	"reflect"
	"strconv"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"ebb/internal/testenv"
)

func TestGoRedis(t *testing.T) {
	t.Parallel()
	for _, protocol := range []int{2, 3} {
		t.Run(fmt.Sprintf("RESP%d", protocol), func(t *testing.T) {
			c := redis.NewClient(&redis.Options{
				Addr: startEbb(t).Addr, Protocol: protocol, DB: 3, ClientName: "smoke",
				ReadTimeout: testenv.Patience, MaxRetries: -1,
			})
			defer c.Close()
			checkHandshake(t, c, protocol)
			checkStrings(t, c)
			checkPipelineAndScan(t, c)
		})
	}
}

func expect[T any](t *testing.T, cmd interface{ Result() (T, error) }, want T) {
	t.Helper()
	if got, err := cmd.Result(); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%v: got %v, %v; want %v", cmd, got, err, want)
	}
}

func checkHandshake(t *testing.T, c *redis.Client, protocol int) {
	// The client falls back to RESP2 in silence, so ask the server what it speaks.
	self, err := c.ClientInfo(t.Context()).Result()
	if err != nil || self.Resp != protocol || self.DB != 3 || self.Name != "smoke" {
		t.Errorf("CLIENT INFO: %+v, %v", self, err)
	}
	commands, err := c.Command(t.Context()).Result()
	if get := commands["get"]; err != nil || get == nil || get.Arity != 2 || !get.ReadOnly {
		t.Errorf("COMMAND's entry for GET: %+v, %v", get, err)
	}
	expect(t, c.ConfigGet(t.Context(), "databases"), map[string]string{"databases": "16"})
}

func checkStrings(t *testing.T, c *redis.Client) {
	ctx := t.Context()
	expect(t, c.Set(ctx, "bytes", "\x00\r\n\xff", 0), "OK")
	expect(t, c.MGet(ctx, "bytes", "missing"), []any{"\x00\r\n\xff", nil})
	expect(t, c.SetNX(ctx, "bytes", "other", time.Hour), false)
	expect(t, c.IncrByFloat(ctx, "number", 1.5), 1.5)

	deadline := time.Now().Add(time.Hour)
	expect(t, c.PExpireAt(ctx, "number", deadline), true)
	expect(t, c.PExpireTime(ctx, "number"), time.Duration(deadline.UnixMilli())*time.Millisecond)
	expect(t, c.PExpire(ctx, "number", time.Millisecond), true)
	testenv.Eventually(t, "the key to expire", func() bool { return errors.Is(c.Get(ctx, "number").Err(), redis.Nil) })

	if err := c.Incr(ctx, "bytes").Err(); !redis.HasErrorPrefix(err, "value is not an integer") {
		t.Errorf("INCR of a non-number: %v", err)
	}
}

func checkPipelineAndScan(t *testing.T, c *redis.Client) {
	const keys = 500
	ctx, pipeline := t.Context(), c.Pipeline()
	for i := range keys {
		pipeline.Set(ctx, "item:"+strconv.Itoa(i), i, time.Hour)
	}
	if _, err := pipeline.Exec(ctx); err != nil {
		t.Fatal(err)
	}
	seen := map[string]bool{}
	scan := c.Scan(ctx, 0, "item:*", 50).Iterator()
	for key := range scan.Vals(ctx) {
		seen[key] = true
	}
	if scan.Err() != nil || len(seen) != keys {
		t.Errorf("SCAN found %d keys, %v; want %d", len(seen), scan.Err(), keys)
	}
}
