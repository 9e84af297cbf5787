package migrate

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"ebb/internal/resp"
	"ebb/keyspace/rdb"
)

// Verify says which keys are compared before the switch.
type Verify string

// The choices. All but VerifyNone also compare the functions, and the number of keys in each database.
const (
	VerifySample Verify = "sample"
	VerifyAll    Verify = "all"
	VerifyNone   Verify = "none"
)

const (
	// sampleKeys is how many keys of each database a sample draws.
	sampleKeys = 2000
	// keysAtOnce is how many keys the source is asked for in one transaction.
	keysAtOnce = 200
	// bytesAtOnce is about how much the keys of one transaction may hold, unless there is only one.
	bytesAtOnce = 1 << 20
	// shownDifferences is how many differences end the comparison.
	shownDifferences = 10
	// dueMarginMs allows for the source's clock moving on during a transaction.
	dueMarginMs = 1000
)

// comparison is exact though the source is being written to. It reads the source in a
// transaction, which tells the offset too, and brings the group to just that offset.
type comparison struct {
	*migration
	compared, total int64
	differences     []string
}

func (m *migration) verify(ctx context.Context) error {
	if m.verified || m.Verify == VerifyNone {
		return nil
	}
	c := &comparison{migration: m}
	counts, err := c.compareTotals(ctx)
	if err != nil {
		return err
	}
	sampled := func(db int) bool { return m.Verify == VerifySample && counts[db] > sampleKeys }
	for db, keys := range counts {
		if sampled(db) {
			keys = sampleKeys
		}
		c.total += keys
	}
	for _, db := range slices.Sorted(maps.Keys(counts)) {
		if _, err := m.source.do("SELECT", strconv.Itoa(db)); err != nil {
			return err
		}
		compare := c.compareAll
		if sampled(db) {
			compare = c.compareSample
		}
		if err := compare(ctx, db); err != nil {
			return err
		}
	}
	if n := len(c.differences); n > 0 {
		return fatalf("the group differs from the source:\n  %s", strings.Join(c.differences[:min(n, shownDifferences)], "\n  "))
	}
	m.verified = true
	m.out.say("Compared %d keys with their values and deadlines, and found no difference.", c.compared)
	return nil
}

// read runs commands on the source, and returns once the group has the data that they saw.
func (c *comparison) read(ctx context.Context, commands ...[]string) ([]resp.Reply, error) {
	end, replies, err := c.source.transact(commands...)
	if err != nil {
		return nil, err
	}
	for i, reply := range replies {
		if err := refusal(commands[i], reply); err != nil {
			return nil, fatal{err}
		}
	}
	return replies, c.followTo(ctx, end)
}

// compareTotals returns the number of keys in each of the source's databases.
func (c *comparison) compareTotals(ctx context.Context) (map[int]int64, error) {
	replies, err := c.read(ctx, []string{"INFO", "keyspace"}, []string{"FUNCTION", "DUMP"})
	if err != nil {
		return nil, err
	}
	info, err := c.group.info(ctx, "keyspace")
	if err != nil {
		return nil, err
	}
	theirs, ours := keyCounts(resp.ParseInfo(replies[0].Text)), keyCounts(info)
	either := maps.Clone(theirs)
	maps.Copy(either, ours)
	for _, db := range slices.Sorted(maps.Keys(either)) {
		if ours[db] != theirs[db] {
			c.differences = append(c.differences, fmt.Sprintf("database %d has %d keys, not %d", db, ours[db], theirs[db]))
		}
	}
	functions, err := c.group.do(ctx, "FUNCTION", "DUMP")
	if err != nil {
		return nil, err
	}
	var libraries [2][][]byte
	for i, payload := range []string{replies[1].Text, functions.Text} {
		if libraries[i], err = rdb.RestoreFunctions([]byte(payload)); err != nil {
			return nil, fatalf("read FUNCTION DUMP: %w", err)
		}
		slices.SortFunc(libraries[i], bytes.Compare)
	}
	if !slices.EqualFunc(libraries[0], libraries[1], bytes.Equal) {
		c.differences = append(c.differences, "the function libraries are not the same")
	}
	return theirs, nil
}

func (c *comparison) compareAll(ctx context.Context, db int) error {
	for cursor := "0"; len(c.differences) < shownDifferences; {
		reply, err := c.source.do("SCAN", cursor, "COUNT", strconv.Itoa(keysAtOnce))
		if err != nil {
			return err
		}
		if len(reply.Elems) != 2 {
			return fatalf("the source answered SCAN with %.200s", reply)
		}
		if err := c.compareKeys(ctx, db, reply.Elems[1].Elems); err != nil {
			return err
		}
		if cursor = reply.Elems[0].Text; cursor == "0" {
			break
		}
	}
	return nil
}

func (c *comparison) compareSample(ctx context.Context, db int) error {
	for drawn := 0; drawn < sampleKeys && len(c.differences) < shownDifferences; drawn += keysAtOnce {
		keys, err := c.read(ctx, slices.Repeat([][]string{{"RANDOMKEY"}}, keysAtOnce)...)
		if err != nil {
			return err
		}
		if err := c.compareKeys(ctx, db, slices.DeleteFunc(keys, func(key resp.Reply) bool { return key.Kind == resp.Null })); err != nil {
			return err
		}
	}
	return nil
}

// compareKeys cuts keys into batches by size, since the source serves no one while it dumps a batch.
func (c *comparison) compareKeys(ctx context.Context, db int, keys []resp.Reply) error {
	commands := make([][]string, len(keys))
	for i, key := range keys {
		commands[i] = []string{"MEMORY", "USAGE", key.Text}
	}
	sizes, err := c.source.pipeline(commands...)
	if err != nil {
		return err
	}
	start, held := 0, int64(0)
	for i, usage := range sizes {
		if err := refusal(commands[i], usage); err != nil {
			return err
		}
		if held += usage.Int; i+1 < len(keys) && held+sizes[i+1].Int <= bytesAtOnce {
			continue
		}
		if err := c.compareBatch(ctx, db, keys[start:i+1]); err != nil {
			return err
		}
		start, held = i+1, 0
	}
	return nil
}

func (c *comparison) compareBatch(ctx context.Context, db int, keys []resp.Reply) error {
	commands := [][]string{{"TIME"}}
	for _, key := range keys {
		commands = append(commands, []string{"PEXPIRETIME", key.Text}, []string{"DUMP", key.Text})
	}
	replies, err := c.read(ctx, commands...)
	if err != nil {
		return err
	}
	if len(replies[0].Elems) != 2 {
		return fatalf("the source answered TIME with %.200s", replies[0])
	}
	seconds, _ := strconv.ParseInt(replies[0].Elems[0].Text, 10, 64)
	args := []string{"EBB", "IMPORT", "COMPARE", strconv.Itoa(db), strconv.FormatInt((seconds+1)*1000+dueMarginMs, 10)}
	for i, key := range keys {
		deadline, payload := replies[1+2*i], replies[2+2*i]
		args = append(args, key.Text, strconv.FormatInt(max(deadline.Int, 0), 10), payload.Text)
	}
	differences, err := c.group.do(ctx, args...)
	if errorCode(err) == "ERR" && strings.Contains(err.Error(), "invalid bulk length") {
		return fatalf("%.100q in database %d is too large to compare, at %s; raise the group's proto-max-bulk-len, or use --verify none",
			keys[0].Text, db, size(commandBytes(args)))
	}
	for _, difference := range differences.Elems {
		c.differences = append(c.differences, difference.Text)
	}
	c.compared += int64(len(keys))
	c.out.showInstead("Comparing %s %d keys", bar(c.compared, c.total), c.compared)
	return err
}
