package report

import "time"

// Persistence is the state of the node's files.
type Persistence struct {
	// Loading is nil once the data is loaded.
	Loading *Loading
	// Unsaved counts the changes since the last save of the RDB.
	Unsaved int64
	// LastSave is when that succeeded, or else when the node started.
	LastSave      time.Time
	Save, Rewrite Job
	LastLoad      LastLoad
	// AOF is nil while appendonly is off.
	AOF *AOF
}

// LastLoad counts the keys of the last RDB loaded: those that were due, and the others.
type LastLoad struct{ Kept, Expired int64 }

// Loading is the progress of the load at start-up.
type Loading struct {
	Started               time.Time
	Elapsed               time.Duration
	TotalBytes, ReadBytes int64
}

// Job is the saving of the RDB, or the rewriting of the AOF.
type Job struct {
	Running, Scheduled bool
	Runs               int64
	// Failures counts the runs since the last that succeeded.
	Failures int
	// Elapsed is the time of the running one, and LastTook that of the one before.
	Elapsed, LastTook time.Duration
}

// ElapsedSeconds is -1 unless the job is running, as in Redis.
func (j Job) ElapsedSeconds() int64 {
	if !j.Running {
		return -1
	}
	return int64(j.Elapsed.Seconds())
}

// LastSeconds is -1 until the job has run, as in Redis.
func (j Job) LastSeconds() int64 {
	if j.Runs == 0 || j.Runs == 1 && j.Running {
		return -1
	}
	return int64(j.LastTook.Seconds())
}

// AOF is the state of the append-only file.
type AOF struct {
	// BaseSize is Size as it was after the last rewrite or load.
	Size, BaseSize, Buffered int64
	Failing                  bool
}

// AOFFailing reports whether the AOF is on and cannot be written.
func (p *Persistence) AOFFailing() bool { return p.AOF != nil && p.AOF.Failing }

func status(ok bool) string {
	if ok {
		return "ok"
	}
	return "err"
}

func writePersistence(t *text, r *Report) {
	p := &r.Persistence
	t.flag("loading", p.Loading != nil)
	t.flag("async_loading", r.Replication.Syncing())
	t.integer("rdb_changes_since_last_save", p.Unsaved)
	t.flag("rdb_bgsave_in_progress", p.Save.Running)
	t.integer("rdb_last_save_time", p.LastSave.Unix())
	t.field("rdb_last_bgsave_status", status(p.Save.Failures == 0))
	t.integer("rdb_last_bgsave_time_sec", p.Save.LastSeconds())
	t.integer("rdb_current_bgsave_time_sec", p.Save.ElapsedSeconds())
	t.integer("rdb_saves", p.Save.Runs)
	t.integer("rdb_last_load_keys_expired", p.LastLoad.Expired)
	t.integer("rdb_last_load_keys_loaded", p.LastLoad.Kept)
	t.flag("aof_enabled", p.AOF != nil)
	t.flag("aof_rewrite_in_progress", p.Rewrite.Running)
	t.flag("aof_rewrite_scheduled", p.Rewrite.Scheduled)
	t.integer("aof_last_rewrite_time_sec", p.Rewrite.LastSeconds())
	t.integer("aof_current_rewrite_time_sec", p.Rewrite.ElapsedSeconds())
	t.field("aof_last_bgrewrite_status", status(p.Rewrite.Failures == 0))
	t.integer("aof_rewrites", p.Rewrite.Runs)
	t.count("aof_rewrites_consecutive_failures", p.Rewrite.Failures)
	t.field("aof_last_write_status", status(!p.AOFFailing()))
	if p.AOF != nil {
		t.integer("aof_current_size", p.AOF.Size)
		t.integer("aof_base_size", p.AOF.BaseSize)
		t.integer("aof_buffer_length", p.AOF.Buffered)
	}
	if l := p.Loading; l != nil {
		done := float64(l.ReadBytes) / float64(max(l.TotalBytes, 1))
		t.integer("loading_start_time", l.Started.Unix())
		t.integer("loading_total_bytes", l.TotalBytes)
		t.integer("loading_loaded_bytes", l.ReadBytes)
		t.fieldf("loading_loaded_perc", "%.2f", 100*done)
		if done > 0 {
			t.integer("loading_eta_seconds", int64(l.Elapsed.Seconds()*(1-done)/done))
		}
	}
}
