package hugepage

import (
	"errors"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// onRequest is false where the kernel gives huge pages unasked, and where the
// operator has turned them off, which collapse would not heed.
func onRequest() bool {
	read := func(name string) string {
		text, _ := os.ReadFile("/sys/kernel/mm/transparent_hugepage/" + name) // a missing file means no
		return strings.TrimSpace(string(text))
	}
	return strings.Contains(read("enabled"), "[madvise]") && read("hpage_pmd_size") == strconv.Itoa(regionSize) &&
		!strings.Contains(os.Getenv("GODEBUG"), "disablethp=1")
}

// collapse backs a region with one huge page, and keeps its contents.
func collapse(region uintptr) error {
	switch _, _, errno := unix.Syscall(unix.SYS_MADVISE, region, regionSize, unix.MADV_COLLAPSE); errno {
	case 0, unix.EAGAIN: // one of its pages was busy, which says nothing of the next region
		return nil
	case unix.EINVAL: // before Linux 6.1, or turned off for this process
		return errors.ErrUnsupported
	default:
		return errno
	}
}
