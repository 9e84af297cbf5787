package consensus

import "github.com/hashicorp/raft"

// store is Raft's log and term, with writes that wait for a full disk to have
// room again. Raft panics if it cannot store its term, which would take the data
// path down with it.
type store struct {
	raft.LogStore
	raft.StableStore
	consensus *Consensus
}

// termKey is the one key whose failure Raft does not survive.
const termKey = "CurrentTerm"

func (s store) StoreLog(entry *raft.Log) error { return s.StoreLogs([]*raft.Log{entry}) }

func (s store) StoreLogs(entries []*raft.Log) error {
	return s.write(func() error { return s.LogStore.StoreLogs(entries) })
}

func (s store) DeleteRange(from, to uint64) error {
	return s.write(func() error { return s.LogStore.DeleteRange(from, to) })
}

func (s store) Set(key, value []byte) error {
	return s.write(func() error { return s.StableStore.Set(key, value) })
}

func (s store) SetUint64(key []byte, value uint64) error {
	err := s.write(func() error { return s.StableStore.SetUint64(key, value) })
	if string(key) == termKey {
		return nil // the server is closing, and will store no vote or entry in this term either
	}
	return err
}

// write fails only when the server closes.
func (s store) write(commit func() error) error {
	for c := s.consensus; ; {
		if err := c.writer.Do(commit); err == nil || !c.sleep(c.timeout/retriesPerTimeout) {
			return err
		}
	}
}
