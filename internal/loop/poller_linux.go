//go:build amd64 || arm64

package loop

import (
	"errors"
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Supported says that sockets can join a loop on this system.
const Supported = true

// maxEvents bounds the sockets of one turn, and so how long a reply waits for its end.
const maxEvents = 256

// inputEvents are edge-triggered. The kernel then lists sockets in the order in
// which input reached them, and not again while their tasks wait for something else.
const inputEvents = unix.EPOLLIN | unix.EPOLLPRI | unix.EPOLLRDHUP | unix.EPOLLET

// poller is an epoll instance.
type poller struct {
	fd int
	// bell is an eventfd, which ends a wait.
	bell   int
	events [maxEvents]unix.EpollEvent
}

func newPoller() (*poller, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("epoll_create1", err)
	}
	bell, err := unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	if err != nil {
		return nil, errors.Join(os.NewSyscallError("eventfd", err), closeDescriptor(fd))
	}
	p := &poller{fd: fd, bell: bell}
	if err := p.add(bell); err != nil {
		return nil, errors.Join(err, p.close())
	}
	return p, nil
}

func (p *poller) close() error { return errors.Join(closeDescriptor(p.bell), closeDescriptor(p.fd)) }

func (p *poller) control(op, fd int, events uint32) error {
	return os.NewSyscallError("epoll_ctl", unix.EpollCtl(p.fd, op, fd, &unix.EpollEvent{Events: events, Fd: int32(fd)}))
}

func (p *poller) add(fd int) error { return p.control(unix.EPOLL_CTL_ADD, fd, inputEvents) }

// remove, like watchRoom, cannot fail for a descriptor that has been added.
func (p *poller) remove(fd int) { _ = p.control(unix.EPOLL_CTL_DEL, fd, 0) }

func (p *poller) watchRoom(fd int, wanted bool) {
	events := uint32(inputEvents)
	if wanted {
		events |= unix.EPOLLOUT
	}
	_ = p.control(unix.EPOLL_CTL_MOD, fd, events)
}

// interrupt ends a wait. Nobody reads the bell: every write is an edge, and its count has 64 bits.
func (p *poller) interrupt() {
	one := uint64(1)
	_, _, _ = syscall.RawSyscall(unix.SYS_WRITE, uintptr(p.bell), uintptr(unsafe.Pointer(&one)), unsafe.Sizeof(one))
}

// wait returns the number of events, which is zero after a signal.
func (p *poller) wait() (int, error) {
	n, _, errno := syscall.Syscall6(unix.SYS_EPOLL_PWAIT, uintptr(p.fd), uintptr(unsafe.Pointer(&p.events)), maxEvents, ^uintptr(0), 0, 0)
	return countEvents(n, errno)
}

// waitUnseen is a short wait, during which Go's scheduler takes the goroutine to be
// running. When it wants the goroutine to stop, its signal ends the wait.
func (p *poller) waitUnseen(timeout time.Duration) (int, error) {
	n, _, errno := syscall.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(p.fd), uintptr(unsafe.Pointer(&p.events)), maxEvents,
		uintptr(timeout.Milliseconds()), 0, 0)
	return countEvents(n, errno)
}

func countEvents(n uintptr, errno syscall.Errno) (int, error) {
	switch errno {
	case 0:
		return int(n), nil
	case syscall.EINTR:
		return 0, nil
	default:
		return 0, os.NewSyscallError("epoll_pwait", errno)
	}
}

func (p *poller) event(i int) event {
	const broken = unix.EPOLLHUP | unix.EPOLLERR
	raw := &p.events[i]
	e := event{fd: int(raw.Fd), room: raw.Events&(unix.EPOLLOUT|broken) != 0}
	if raw.Events&unix.EPOLLIN != 0 {
		e.input |= arrived
	}
	if raw.Events&(unix.EPOLLPRI|unix.EPOLLRDHUP|broken) != 0 {
		e.input |= interrupted
	}
	return e
}
