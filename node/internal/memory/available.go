package memory

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"strconv"
	"strings"
	"sync"
)

// assumedAvailable stands in where the system does not say, as on macOS.
const assumedAvailable = 8 << 30

// Available returns the bytes that the process may use: the machine's memory,
// or the limit of its control group if that is less. It looks only once.
var Available = sync.OnceValue(func() int64 { return available(os.DirFS("/")) })

func available(root fs.FS) int64 {
	read := func(name string) string {
		text, _ := fs.ReadFile(root, name) // a missing file sets no limit
		return string(text)
	}
	var kilobytes int64
	if _, err := fmt.Sscanf(read("proc/meminfo"), "MemTotal: %d kB", &kilobytes); err != nil {
		return assumedAvailable
	}
	least := kilobytes << 10
	for line := range strings.Lines(read("proc/self/cgroup")) {
		for _, name := range limitFiles(strings.TrimSpace(line)) {
			if limit, err := strconv.ParseInt(strings.TrimSpace(read(name)), 10, 64); err == nil {
				least = min(least, limit)
			}
		}
	}
	return least
}

// limitFiles takes a line of /proc/self/cgroup, and returns the files that may
// hold the memory limits of that group and of those above it.
func limitFiles(line string) (names []string) {
	mount, file := "sys/fs/cgroup", "memory.max"
	group, found := strings.CutPrefix(line, "0::")
	if !found {
		mount, file = "sys/fs/cgroup/memory", "memory.limit_in_bytes"
		if _, group, found = strings.Cut(line, ":memory:"); !found {
			return nil
		}
	}
	for group = path.Clean("/" + group); group != "/"; group = path.Dir(group) {
		names = append(names, path.Join(mount, group, file))
	}
	return append(names, path.Join(mount, file))
}
