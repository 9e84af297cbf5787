package replication

import (
	"cmp"
	"context"
	"crypto/rand"
	"io"
	"net"
	"os"
	"time"

	"go.uber.org/zap"
)

// Options are what a Replicator needs from its caller. Only Host is required.
type Options struct {
	Host     Host
	Logger   *zap.Logger
	Settings Settings
	// Now measures ages: a replica's lag, BacklogTTL, OutputSoftFor and those in
	// Status. Time-outs and heartbeats run on real time, as the peer's do.
	Now func() time.Time
	// Random is the source of replication IDs and EOF marks.
	Random io.Reader
	// Dial connects to a master.
	Dial func(ctx context.Context, addr string) (net.Conn, error)
	// TempFile returns an empty file that is already unlinked.
	TempFile func() (*os.File, error)

	// Hold is asked before each batch from the master. It returns nil to let the
	// batch be applied, or else a channel that is closed when to ask again.
	Hold func() <-chan struct{}
	// Applied is told the position after each batch, before anything else is
	// applied or a snapshot is taken.
	Applied func(Position)
	// Synced returns the position up to which the data is safe on disk, or the
	// zero Position. Call Acknowledge when it has advanced.
	Synced func() Position

	// Admit returns the reply with which to refuse a member of a group, or nil.
	// Without it, all are refused. Acked is told what they acknowledge.
	Admit func(Member) error
	Acked func(member Member, offset int64)
}

// Settings are the options that can change while a Replicator runs.
type Settings struct {
	// ListeningPort and AnnounceIP are the address that a replica gives its
	// master. Without AnnounceIP the master uses the connection's.
	ListeningPort int
	AnnounceIP    string
	// A replica with a MasterAuth logs in with it, as MasterUser if that is set.
	MasterAuth, MasterUser string
	// BacklogSize is how many bytes of the stream are kept for replicas that
	// resume. Zero means 1 MiB.
	BacklogSize int64
	// BacklogTTL is how long a master without replicas keeps its backlog. Zero
	// means for ever.
	BacklogTTL time.Duration
	// Timeout is how long a peer may be silent. Zero means 60 s.
	Timeout time.Duration
	// PingPeriod is the time between a master's heartbeats. Zero means 10 s.
	PingPeriod time.Duration
	// DisklessDelay is how long a diskless sync waits for more replicas to
	// share its snapshot.
	DisklessDelay time.Duration
	// MaxLag is the oldest that a good replica's last acknowledgement may be.
	MaxLag time.Duration
	// Diskless sends snapshots straight to the replicas that can take them so,
	// and not through a temporary file.
	Diskless bool
	// DisableNoDelay lets the kernel merge small packets to replicas.
	DisableNoDelay bool
	// A replica is dropped when the memory held for it exceeds OutputHard, or
	// exceeds OutputSoft for longer than OutputSoftFor. Zero sizes mean no limit.
	OutputHard, OutputSoft int64
	OutputSoftFor          time.Duration
	// SpoolLimit is how many bytes of the stream may wait on disk for one
	// replica during its full sync. Zero keeps them all in memory.
	SpoolLimit int64
	// AckSynced makes a replica acknowledge only what Options.Synced has reached.
	AckSynced bool
}

func (o Options) withDefaults() Options {
	if o.Logger == nil {
		o.Logger = zap.NewNop()
	}
	if o.Admit == nil {
		o.Admit = func(Member) error { return errNoGroup }
	}
	if o.Acked == nil {
		o.Acked = func(Member, int64) {}
	}
	if o.Hold == nil {
		o.Hold = func() <-chan struct{} { return nil }
	}
	if o.Applied == nil {
		o.Applied = func(Position) {}
	}
	if o.Synced == nil {
		o.Synced = func() Position { return Position{} }
	}
	if o.Now == nil {
		o.Now = time.Now
	}
	if o.Random == nil {
		o.Random = rand.Reader
	}
	if o.Dial == nil {
		o.Dial = dialTCP
	}
	if o.TempFile == nil {
		o.TempFile = unlinkedTempFile
	}
	return o
}

func (s Settings) withDefaults() Settings {
	s.BacklogSize = cmp.Or(s.BacklogSize, 1<<20)
	s.Timeout = cmp.Or(s.Timeout, time.Minute)
	s.PingPeriod = cmp.Or(s.PingPeriod, 10*time.Second)
	return s
}
