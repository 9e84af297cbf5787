package group

import (
	"bufio"
	"encoding/json"
	"errors"
	"path/filepath"
	"sync"
	"time"

	"go.uber.org/zap"

	"ebb/internal/machine"
	"ebb/internal/mutex"
	"ebb/internal/vfs"
	"ebb/replication/group/internal/disk"
	"ebb/replication/group/internal/protocol"
)

// A voter that restarts is intact only if its files still hold all that it ever
// acknowledged. The files cannot say so themselves: an AOF that was cut, or put
// back from a backup, is just a shorter AOF. So the member keeps a proof beside
// them, and at the next start the files must pass three tests against it:
//
//   - They reach the last position in it. Each position is appended before it is
//     acknowledged, without an fsync of its own, which would double a write's cost.
//   - None has changed since the member last ran. That covers a repair after a
//     power cut, which may have taken the last positions with it.
//   - stateFile is the very file that the member wrote, and not a copy. That
//     covers a backup that has the proof in it too. A member that dies between
//     writing the two files fails this test, since a backup could look the same.
//
// A failed test costs little: the voter counts again once it has caught up.
//
// The proof is also written anew, and synced, twice a timeout. That keeps it short
// and recent, and tells whether the disk works even while nothing else uses it.

const (
	proofFile = "proof.jsonl"
	// longestProofPeriod keeps the proof recent whatever the timeout.
	longestProofPeriod = 500 * time.Millisecond
	// proofSlack is how long after the last synced claim the member may have gone on writing.
	proofSlack = 2500 * time.Millisecond
	// maxProofBytes bounds the file while it cannot be written anew.
	maxProofBytes = 16 << 20
)

// claim is one line of proofFile. The last whole one counts.
type claim struct {
	// Holds is set if the data files hold all that the member ever acknowledged,
	// provided that they still reach this position.
	Holds *protocol.Position `json:"holds,omitempty"`
	// Epoch is the latest that the member knew to have a master.
	Epoch int64 `json:"epoch"`
	AtMs  int64 `json:"at_ms"`
	// GroupMs is the group's time as the member last knew it, so that a restart of
	// the whole group does not take it back.
	GroupMs int64 `json:"group_ms,omitempty"`
	// StateChangedNs is when stateFile last changed, by the file system.
	StateChangedNs int64 `json:"state_changed_ns"`
}

// proof keeps proofFile. It is safe for concurrent use, and only note does not wait for the disk.
type proof struct {
	files  vfs.FS
	dir    string
	watch  *disk.Watch
	writer *disk.Writer

	// renewing is taken before appending. The latter guards out and size.
	renewing, appending mutex.Long
	out                 vfs.File
	size                int

	mu sync.Mutex
	// A claim Holds only while the member is intact and its files are durable.
	intact, durable bool
	position        protocol.Position
	latest          claim
}

func newProof(files vfs.FS, dir string, watch *disk.Watch) *proof {
	return &proof{files: files, dir: dir, watch: watch, writer: watch.Writer()}
}

func (p *proof) path() string { return filepath.Join(p.dir, proofFile) }

// read returns the last claim, or the zero one.
func (p *proof) read() (last claim) {
	file, err := p.files.Open(p.path())
	if err != nil {
		return last
	}
	defer file.Close()
	for lines := bufio.NewScanner(file); lines.Scan(); {
		var next claim
		if json.Unmarshal(lines.Bytes(), &next) == nil {
			last = next
		}
	}
	return last
}

// note changes what the next claims will say.
func (p *proof) note(change func(*proof)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	change(p)
}

func (p *proof) line() []byte {
	p.mu.Lock()
	defer p.mu.Unlock()
	c := p.latest
	if c.AtMs = time.Now().UnixMilli(); p.intact && p.durable {
		c.Holds = &p.position
	}
	line, _ := json.Marshal(c) // it holds nothing that JSON cannot
	return append(line, '\n')
}

// vouch appends a position that is about to be acknowledged. If that fails, the
// proof stops being recent, and so stops proving anything.
func (p *proof) vouch(position protocol.Position) {
	claims := false
	p.note(func(p *proof) {
		if position.Compare(p.position) > 0 {
			p.position, claims = position, p.durable
		}
	})
	if !claims {
		return
	}
	p.appending.Lock()
	defer p.appending.Unlock()
	if p.out != nil && p.size < maxProofBytes {
		n, _ := p.out.Write(p.line())
		p.size += n
	}
}

func (p *proof) stateSaved() error {
	changed, err := p.files.ChangedAt(filepath.Join(p.dir, stateFile))
	if err != nil {
		return err
	}
	p.note(func(p *proof) { p.latest.StateChangedNs = changed.UnixNano() })
	return p.renew()
}

// renew durably replaces the file with one claim.
func (p *proof) renew() error {
	p.renewing.Lock()
	defer p.renewing.Unlock()
	return p.writer.Do(func() error {
		temp := vfs.TempName(p.path())
		next, err := p.files.Create(temp)
		if err != nil {
			return err
		}
		start := time.Now()
		if _, err = next.Write(p.line()); err == nil {
			err = next.Sync()
		}
		if err != nil {
			return errors.Join(err, next.Close())
		}
		p.watch.Sample(time.Since(start))
		if err := p.switchTo(next, temp); err != nil {
			return err
		}
		return p.files.SyncDir(p.dir)
	})
}

// switchTo repeats the claim, since the old file may have been given a later one meanwhile.
func (p *proof) switchTo(next vfs.File, name string) (err error) {
	p.appending.Lock()
	defer p.appending.Unlock()
	if _, err = next.Write(p.line()); err == nil {
		err = p.files.Rename(name, p.path())
	}
	if err == nil {
		p.out, next, p.size = next, p.out, 0
	}
	if next != nil {
		_ = next.Close() // nothing in it is kept
	}
	return err
}

func (p *proof) close() error {
	p.appending.Lock()
	defer p.appending.Unlock()
	out := p.out
	if p.out = nil; out == nil {
		return nil
	}
	return out.Close()
}

// weighProof reports whether the loaded data is intact, and readies the proof for the new run.
func (g *Group) weighProof(last state, c claim) (intact bool) {
	loaded := positionOf(g.opts.Replicator.Position())
	stateChanged, _ := g.machine.Files.ChangedAt(filepath.Join(g.opts.Dir, stateFile)) // a new member has none
	var doubt string
	switch {
	case last.Kept != nil:
		// Only a clean stop wrote the very position.
		intact = loaded == *last.Kept
	case c.Holds == nil:
	case g.machine.Flaws.Has(machine.NoIntactProof):
		intact = loaded.Epoch > 0
	case loaded.Compare(*c.Holds) < 0:
		doubt = "they end before what this member acknowledged"
	case stateChanged.UnixNano() != c.StateChangedNs:
		doubt = "they were copied or restored"
	case g.node.FilesChangedAt().After(time.UnixMilli(c.AtMs).Add(proofSlack)):
		doubt = "they were changed while this member was stopped"
	default:
		intact = true
	}
	if doubt != "" {
		g.log.Warn("This member's files do not count in an election until it has caught up", zap.String("because", doubt))
	}
	g.knownEpoch = max(c.Epoch, last.Record.Epoch)
	g.proof.note(func(p *proof) {
		p.intact, p.durable, p.position, p.latest.Epoch = intact, g.opts.Durable, loaded, g.knownEpoch
		p.latest.GroupMs = c.GroupMs
	})
	return intact
}

// EndDurability must succeed before a node that was Durable acknowledges anything unsynced.
func (g *Group) EndDurability() error {
	g.proof.note(func(p *proof) { p.durable = false })
	if !g.durable.Load() {
		return nil
	}
	err := g.proof.renew()
	g.durable.Store(err != nil)
	return err
}
