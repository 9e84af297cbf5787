package e2e

import (
	"testing"
	"time"

	"github.com/redis/rueidis"

	"ebb/internal/testenv"
)

func TestRueidisCacheIsInvalidated(t *testing.T) {
	t.Parallel()
	addr, ctx := startEbb(t).Addr, t.Context()
	reader, writer := dialRueidis(t, addr), dialRueidis(t, addr)
	read := func() rueidis.RedisResult { return reader.DoCache(ctx, reader.B().Get().Key("k").Cache(), time.Hour) }

	for _, step := range []struct {
		change rueidis.Completed
		want   string
	}{
		{writer.B().Set().Key("k").Value("first").Build(), "first"},
		{writer.B().Append().Key("k").Value("!").Build(), "first!"},
		{writer.B().Pexpire().Key("k").Milliseconds(1).Build(), ""},
		{writer.B().Set().Key("k").Value("second").Build(), "second"},
		{writer.B().Flushall().Build(), ""},
	} {
		if err := writer.Do(ctx, step.change).Error(); err != nil {
			t.Fatal(err)
		}
		testenv.Eventually(t, "the cache to serve "+step.want, func() bool {
			result := read()
			got, err := result.ToString()
			if err != nil && !rueidis.IsRedisNil(err) {
				t.Fatal(err)
			}
			return got == step.want && result.IsCacheHit()
		})
	}
}

func dialRueidis(t *testing.T, addr string) rueidis.Client {
	c, err := rueidis.NewClient(rueidis.ClientOption{InitAddress: []string{addr}, ConnWriteTimeout: testenv.Patience})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	return c
}
