package memory

import (
	"testing"
	"testing/fstest"
)

func TestAvailableIsTheLeastLimit(t *testing.T) {
	for cgroup, want := range map[string]int64{
		"":                              4096,
		"0::/slice/unit\n":              2000,
		"0::/other\n":                   4096,
		"5:cpu:/a\n4:memory:/outside\n": 3000, // a container sees its own group as the root
	} {
		root := fstest.MapFS{
			"proc/meminfo":                               {Data: []byte("MemTotal:       4 kB\n")},
			"proc/self/cgroup":                           {Data: []byte(cgroup)},
			"sys/fs/cgroup/slice/memory.max":             {Data: []byte("2000\n")},
			"sys/fs/cgroup/slice/unit/memory.max":        {Data: []byte("max\n")},
			"sys/fs/cgroup/memory/memory.limit_in_bytes": {Data: []byte("3000\n")},
		}
		if got := available(root); got != want {
			t.Errorf("in %q: %d bytes, want %d", cgroup, got, want)
		}
	}
}
