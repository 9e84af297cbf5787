//go:build !linux || !(amd64 || arm64)

package loop

import (
	"errors"
	"net"
	"syscall"
	"time"
)

// Supported is false, so Wrap makes no Socket, every task is a goroutine, and nothing below is reached.
const Supported = false

type (
	poller  struct{}
	vectors struct{}
)

func newPoller() (*poller, error)                     { return nil, errors.ErrUnsupported }
func (*poller) close() error                          { return errors.ErrUnsupported }
func (*poller) add(int) error                         { return errors.ErrUnsupported }
func (*poller) remove(int)                            {}
func (*poller) watchRoom(int, bool)                   {}
func (*poller) interrupt()                            {}
func (*poller) wait() (int, error)                    { return 0, errors.ErrUnsupported }
func (*poller) waitUnseen(time.Duration) (int, error) { return 0, errors.ErrUnsupported }
func (*poller) event(int) event                       { return event{} }

func (*vectors) send(int, [][]byte) (int, syscall.Errno) { return 0, syscall.ENOSYS }

func receive(int, []byte) (int, syscall.Errno) { return 0, syscall.ENOSYS }
func duplicate(net.Conn) (int, error)          { return -1, errors.ErrUnsupported }
func closeDescriptor(int) error                { return errors.ErrUnsupported }
func setNoDelay(int, bool) error               { return errors.ErrUnsupported }
