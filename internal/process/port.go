package process

import (
	"fmt"
	"math/rand/v2"
	"net"
	"strconv"
	"sync"

	"ebb/internal/ports"
)

// Ports come from [firstPort, firstPort+portCount). The range is narrow enough
// that no two ports share a companion, and low enough that every companion is
// below 32768, where Linux starts taking ports for outgoing connections.
const (
	firstPort = 10000
	portCount = 1000
)

// Reservation is a run of consecutive loopback TCP ports that no other user of
// this package, in any process, is given until Release.
//
// The lock on a TCP port is the UDP port of the same number: it leaves the TCP
// port free for a child, and the kernel releases it if the holder dies.
type Reservation struct {
	// Port is the first of the run.
	Port  int
	locks []net.PacketConn
}

// ReservePorts finds n consecutive free ports whose companions are free too: the
// gossip, Raft and Sentinel ports that a member on such a port would take.
func ReservePorts(n int) (*Reservation, error) {
	starts := portCount - n + 1
	var err error
	for _, offset := range rand.Perm(max(starts, 1)) {
		r := &Reservation{Port: firstPort + offset}
		if err = r.claim(n); err == nil {
			return r, nil
		}
		r.Release()
	}
	return nil, fmt.Errorf("no run of %d free ports in %d-%d: %w", n, firstPort, firstPort+portCount-1, err)
}

func (r *Reservation) claim(n int) error {
	for port := r.Port; port < r.Port+n; port++ {
		lock, err := net.ListenPacket("udp", Loopback(port))
		if err != nil {
			return err
		}
		r.locks = append(r.locks, lock)
		for _, offset := range ports.Offsets() {
			if err := CheckFree(Loopback(port + offset)); err != nil {
				return err
			}
		}
	}
	return nil
}

// Release lets the ports be handed out again.
func (r *Reservation) Release() {
	for _, lock := range r.locks {
		_ = lock.Close()
	}
	r.locks = nil
}

// kept stops the collector from closing the locks behind FreePort.
var kept struct {
	sync.Mutex
	reservations []*Reservation
}

// FreePort reserves one port until this process exits.
func FreePort() (int, error) {
	r, err := ReservePorts(1)
	if err != nil {
		return 0, err
	}
	kept.Lock()
	defer kept.Unlock()
	kept.reservations = append(kept.reservations, r)
	return r.Port, nil
}

// CheckFree returns an error if a server could not listen on the TCP address.
func CheckFree(addr string) error {
	held, err := probe(addr)
	if err != nil {
		return err
	}
	return held.Close()
}

// Loopback returns the address of a port on 127.0.0.1.
func Loopback(port int) string {
	return net.JoinHostPort("127.0.0.1", strconv.Itoa(port))
}
