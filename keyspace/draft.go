package keyspace

import "ebb/keyspace/value"

// draft is a Tx's scratch space. A packed value is edited here and copied
// back, because its record has no room to grow.
type draft struct {
	value  value.Value
	buffer []byte
	key    []byte
}

const draftSize = 2 * maxInline

func (d *draft) of(t value.Type, packed []byte) *value.Value {
	if d.buffer == nil {
		d.buffer = make([]byte, draftSize)
	}
	d.value = value.Value{Type: t, Packed: append(d.buffer[:0], packed...)}
	return &d.value
}

// outgrown reports whether the value has left the buffer for memory of its
// own, which a box can then take over.
func (d *draft) outgrown() bool { return cap(d.value.Packed) > draftSize }
