package process

import (
	"fmt"
	"io"
	"net"
	"os"
	"syscall"
)

// probe binds addr as a server would, but does not listen. A probe can outlive
// its Close in a child cloned meanwhile, and package os clones one without
// syscall.ForkLock. Under SO_REUSEADDR only a listener keeps a server out.
func probe(addr string) (io.Closer, error) {
	tcp, err := net.ResolveTCPAddr("tcp", addr)
	if err != nil {
		return nil, err
	}
	family, local := socketAddress(tcp)
	fd, err := syscall.Socket(family, syscall.SOCK_STREAM|syscall.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("open a socket for %s: %w", addr, err)
	}
	socket := os.NewFile(uintptr(fd), addr)
	if err = syscall.SetsockoptInt(fd, syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1); err == nil {
		err = syscall.Bind(fd, local)
	}
	if err != nil {
		_ = socket.Close() // it was never used
		return nil, fmt.Errorf("bind %s: %w", addr, err)
	}
	return socket, nil
}

func socketAddress(tcp *net.TCPAddr) (family int, address syscall.Sockaddr) {
	if len(tcp.IP) == net.IPv6len && tcp.IP.To4() == nil {
		return syscall.AF_INET6, &syscall.SockaddrInet6{Port: tcp.Port, Addr: [net.IPv6len]byte(tcp.IP)}
	}
	v4 := &syscall.SockaddrInet4{Port: tcp.Port}
	copy(v4.Addr[:], tcp.IP.To4())
	return syscall.AF_INET, v4
}
