package wire

// A Framer wraps a connection's output in frames, for a gateway.
type Framer interface {
	// Frame is called by the owner before each flush, and makes a frame of Reply.
	Frame()
	// PushHeader returns what must go ahead of n bytes of pushes that bypass Reply.
	// Any goroutine may call it.
	PushHeader(n int) []byte
}

// SetFramer frames all output from here on. Reply must be empty, and SendBulk is no longer allowed.
func (c *Conn) SetFramer(f Framer) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.framer = f
}

// announcePushesLocked is called before n bytes of pushes go to the outbox.
func (c *Conn) announcePushesLocked(n int) {
	if c.framer != nil {
		c.out.copy(c.framer.PushHeader(n))
	}
}
