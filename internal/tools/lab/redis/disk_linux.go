package redis

import (
	"errors"
	"os/signal"

	"golang.org/x/sys/unix"
)

// surviveFileSizeLimit makes a write past the limit fail, where it would end the
// process. Children inherit that.
func surviveFileSizeLimit() { signal.Ignore(unix.SIGXFSZ) }

// limitFiles lets a process write to no file, as on a full disk, or undoes that.
func limitFiles(pid int, full bool) error {
	var limit unix.Rlimit
	if err := unix.Getrlimit(unix.RLIMIT_FSIZE, &limit); err != nil {
		return err
	}
	if full {
		limit.Cur = 0
	}
	// One that has just exited shows in the verdict.
	if err := unix.Prlimit(pid, unix.RLIMIT_FSIZE, &limit, nil); !errors.Is(err, unix.ESRCH) {
		return err
	}
	return nil
}
