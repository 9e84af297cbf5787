package network

import (
	"bytes"
	"context"
	"net"
	"net/netip"
	"sync"
	"time"
)

// One direction of a connection holds at most 8 MiB. Beyond that the relay
// stops reading, and the sender blocks as it would on a full window.
const (
	chunkBytes = 16 << 10
	maxChunks  = 512
)

// chunk is the result of one read.
type chunk struct {
	data []byte
	sent time.Time
}

// call is a connection that a relay has accepted and is to put through.
type call struct {
	conn   *net.TCPConn
	route  route
	target netip.AddrPort
	// answer, if not nil, tells the caller whether the target accepted.
	answer func(accepted bool)
}

// relay joins a call to its target, until both have hung up or ctx ends.
func (n *Network) relay(ctx context.Context, c call) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	dialing, abandon := context.WithCancel(ctx)
	defer abandon()

	// A caller that gives up during a cut never reaches the target. On a real
	// network its handshake would not have ended, so it would have sent nothing.
	outbound := n.receive(ctx, c.conn, abandon)
	if !n.handshake(dialing, c.route) {
		return
	}
	target, err := new(net.Dialer).DialContext(ctx, "tcp", c.target.String())
	if c.answer != nil {
		c.answer(err == nil)
	}
	if err != nil {
		return
	}
	defer target.Close()
	context.AfterFunc(ctx, func() { _ = target.Close() })
	inbound := n.receive(ctx, target, func() {})

	var both sync.WaitGroup
	both.Go(func() { n.deliver(ctx, outbound, c.route, target.(*net.TCPConn)) })
	n.deliver(ctx, inbound, c.route.reverse(), c.conn)
	both.Wait()
}

// handshake waits out a round trip on r, and reports false if ctx ends first.
// A healthy route takes no time, so there ctx does not count.
func (n *Network) handshake(ctx context.Context, r route) bool {
	n.mu.Lock()
	healthy := n.conditions[r] == condition{} && n.conditions[r.reverse()] == condition{}
	n.mu.Unlock()
	return healthy || n.travel(ctx, r, time.Now()) && n.travel(ctx, r.reverse(), time.Now())
}

// receive reads conn ahead of delivery, so that a delay costs latency and not
// bandwidth. The sender's hang-up calls hungUp at once, and is queued as an empty chunk.
func (n *Network) receive(ctx context.Context, conn net.Conn, hungUp func()) <-chan chunk {
	queue := make(chan chunk, maxChunks)
	n.running.Go(func() {
		defer close(queue)
		buf := make([]byte, chunkBytes)
		for {
			size, _ := conn.Read(buf) // TCP gives bytes or an error, and any error is a hang-up.
			if size == 0 {
				hungUp()
			}
			select {
			case queue <- chunk{bytes.Clone(buf[:size]), time.Now()}:
			case <-ctx.Done():
				return
			}
			if size == 0 {
				return
			}
		}
	})
	return queue
}

// deliver writes each chunk to conn once it has crossed r, then passes on the hang-up.
func (n *Network) deliver(ctx context.Context, queue <-chan chunk, r route, conn *net.TCPConn) {
	for c := range queue {
		if !n.travel(ctx, r, c.sent) {
			return
		}
		if _, err := conn.Write(c.data); err != nil {
			return // The other direction reads the same failure, and carries it back.
		}
	}
	_ = conn.CloseWrite() // Fails only if the receiver has gone.
}
