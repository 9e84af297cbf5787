// Package hugepage moves the growing end of Go's heap onto huge pages.
//
// New data costs a page fault for every 4 KB, which on a virtual machine is more
// than all the rest of a SET. Linux avoids them by itself only when transparent
// huge pages are set to "always", and Go never asks for them. So those who store
// data report its memory here, and when that lies in a region which the heap has
// not reached before, the kernel is asked for the whole region at once.
//
// The request leaves no advice behind. With MADV_HUGEPAGE, the kernel would later
// fill in again what the runtime has given back.
//
// It is safe for concurrent use, and does nothing before Enable.
package hugepage

import (
	"errors"
	"sync/atomic"
	"unsafe"
)

const (
	regionSize = 2 << 20
	// firstRegions are left alone, so that a small heap stays small.
	firstRegions = 8
	// restRegions are left alone after a failure. The kernel has then searched
	// for a huge page in vain, which is slow.
	restRegions = 64

	never = ^uintptr(0)
)

// frontier follows the growth of a heap, which is towards higher addresses.
type frontier struct {
	// next is the lowest address that is worth a request, or zero before the first report.
	next    atomic.Uintptr
	request func(region uintptr) error
}

var heap atomic.Pointer[frontier]

// Enable starts the requests, where the system leaves huge pages to each
// program's choice. It affects the whole process.
func Enable() {
	if onRequest() {
		heap.CompareAndSwap(nil, &frontier{request: collapse})
	}
}

// Note reports new, lasting data, which must have been written to.
func Note[T any](data *T) {
	if f := heap.Load(); f != nil {
		f.reach(uintptr(unsafe.Pointer(data)))
	}
}

func (f *frontier) reach(address uintptr) {
	next, region := f.next.Load(), address&^(regionSize-1)
	if next == 0 {
		f.next.CompareAndSwap(0, region+firstRegions*regionSize)
		return
	}
	if address < next || !f.next.CompareAndSwap(next, region+regionSize) {
		return
	}
	switch err := f.request(region); {
	case errors.Is(err, errors.ErrUnsupported):
		f.next.Store(never)
	case err != nil:
		f.next.Store(region + restRegions*regionSize)
	}
}
