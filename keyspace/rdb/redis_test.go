package rdb

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"ebb/internal/resp"
	"ebb/internal/testenv"
	"ebb/keyspace/value"
)

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func writeDump(t *testing.T, opts WriterOptions, entries []Entry) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "dump.rdb")
	if err := os.WriteFile(path, encode(t, opts, entries), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestRedisCheckRDBAcceptsOurFiles(t *testing.T) {
	check := testenv.Program(t, "redis-check-rdb")
	for opts, want := range map[WriterOptions]string{allOptions: "Checksum OK", {}: "checksum disabled"} {
		out, err := exec.CommandContext(t.Context(), check, writeDump(t, opts, variedEntries())).CombinedOutput()
		if err != nil || !bytes.Contains(out, []byte(want)) {
			t.Errorf("%+v: %v\n%s", opts, err, out)
		}
	}
}

// Redis decodes our file and encodes it afresh, so each side's LZF, numbers
// and checksum meet the other's.
func TestRoundTripThroughRedis(t *testing.T) {
	want := append(variedEntries(), collectionEntries()...)
	path := writeDump(t, allOptions, want)
	server := testenv.StartRedis(t, "--dir", filepath.Dir(path))
	client, err := resp.Dial(server.Addr, testenv.Patience)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = client.Close() })
	testenv.Eventually(t, "Redis to load and save", func() bool {
		reply, err := client.Do("SAVE")
		return err == nil && reply.Text == "OK"
	})
	got, err := decode(readFile(t, path))
	if err != nil {
		t.Fatal(err)
	}
	byKey := func(a, b Entry) int { return bytes.Compare(a.Key, b.Key) }
	slices.SortFunc(got, byKey)
	slices.SortFunc(want, byKey)
	requireEntries(t, got, want)
}

// Each sample has another parser's reading of it, in JSON, beside it.
func TestFilesFromRealServers(t *testing.T) {
	paths, _ := filepath.Glob(filepath.Join(testenv.Shared(t, "rdb"), "*.rdb"))
	if len(paths) == 0 {
		t.Fatal("no samples")
	}
	for _, path := range paths {
		if strings.HasPrefix(filepath.Base(path), "stream_") {
			continue // see TestStreamsFromRealServers
		}
		t.Run(filepath.Base(path), func(t *testing.T) {
			want, lacking := readListing(t, strings.TrimSuffix(path, ".rdb")+".json")
			got, err := decode(readFile(t, path))
			if lacking != "" {
				if !errors.Is(err, ErrUnsupported) || !strings.Contains(err.Error(), lacking) && !strings.Contains(err.Error(), "Valkey") {
					t.Fatalf("got %v, want %s refused", err, lacking)
				}
				return
			}
			if err != nil {
				t.Fatal(err)
			}
			for i, e := range got {
				if e.Value.Traits()&value.FieldDeadlines != 0 {
					continue
				}
				// JSON replaced each byte that is not UTF-8, as this does.
				items := contents(e.Value)
				for j := range items {
					items[j] = string(bytes.Runes([]byte(items[j])))
				}
				got[i].Value = build(e.Value.Type, items...)
			}
			requireEntries(t, got, want)
		})
	}
}

// listed is one record of a listing.
type listed struct {
	DB         int
	Key, Type  string
	Expiration time.Time

	Value           string
	Values, Members []string
	Hash            map[string]string
	Expire          map[string]int64
	Entries         []struct {
		Member string
		Score  float64
	}
}

func (r *listed) items() []string {
	if r.Type == "string" {
		return []string{r.Value}
	}
	items := slices.Concat(r.Values, r.Members)
	for field, content := range r.Hash {
		items = append(items, field, content)
	}
	for _, e := range r.Entries {
		items = append(items, e.Member, fmt.Sprint(e.Score))
	}
	return items
}

// readListing returns a listing's entries, or the first thing in it that Ebb lacks.
func readListing(t *testing.T, path string) (entries []Entry, lacking string) {
	t.Helper()
	var records []listed
	if err := json.Unmarshal(readFile(t, path), &records); err != nil {
		t.Fatal(err)
	}
	for _, r := range records {
		for valueType := value.TypeString; valueType <= value.TypeHash; valueType++ {
			if valueType.String() == r.Type {
				v := build(valueType, r.items()...)
				for field, deadline := range r.Expire {
					v.Hash().SetDeadline([]byte(field), deadline, false)
				}
				entries = append(entries, Entry{r.DB, []byte(r.Key), v, max(0, r.Expiration.UnixMilli())})
			}
		}
	}
	return entries, ""
}
