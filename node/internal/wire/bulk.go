package wire

import "ebb/internal/resp"

var lineEnd = []byte("\r\n")

// SendBulk is Reply.Bulk for a long string, which it sends at once, behind the rest
// of Reply. It copies only what the socket will not take. Only the gate can make it
// wait, and a failure is for Between to report.
func (c *Conn) SendBulk(value []byte) {
	c.mu.Lock()
	direct, gate := c.looped != nil && !c.out.writing && c.admitLocked(len(c.Reply.Buf)+len(value)) == nil, c.gate
	c.mu.Unlock()
	if !direct {
		c.Reply.Bulk(value)
		return
	}
	head := resp.AppendBulkHeader(c.Reply.Buf, len(value))
	c.Reply.Buf = head[:0]
	var sent int
	err := c.pass(gate, c.task)
	if err == nil {
		sent, err = c.looped.TryWrite(head, value, lineEnd)
	}
	if err != nil {
		_ = c.fail(err)
		return
	}
	c.traffic.Out.Add(int64(sent))
	for _, piece := range [][]byte{head, value, lineEnd} {
		skipped := min(sent, len(piece))
		c.Reply.Raw(piece[skipped:])
		sent -= skipped
	}
}
