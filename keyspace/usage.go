package keyspace

// A record's usage word is the second of its last use, modulo 1<<24.
const usageMask = 1<<24 - 1

func (tx *Tx) firstUsage() uint32 { return uint32(tx.Now/1000) & usageMask }

// touch counts a use. It skips an idle write, which would dirty the cache line.
func (tx *Tx) touch(r record) {
	if usage := tx.firstUsage(); r.usage() != usage {
		r.setUsage(usage)
	}
}
