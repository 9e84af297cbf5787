package aof

import "slices"

// Write hands everything appended so far to the operating system, where it
// survives a crash of the process.
func (l *Log) Write() error {
	target := l.appended.Load()
	if l.written.Load() >= target {
		return nil
	}
	l.writeMu.Lock()
	defer l.writeMu.Unlock()
	if l.written.Load() >= target {
		return nil
	}
	return l.writeAll()
}

// Sync makes everything appended so far survive a power cut, if the Log is attached.
func (l *Log) Sync() error {
	target := l.appended.Load()
	if l.synced.Load() >= target {
		return nil
	}
	l.syncMu.Lock()
	defer l.syncMu.Unlock()
	if l.synced.Load() >= target {
		return nil
	}
	return l.syncAll()
}

// syncAll needs syncMu. Writes go on during its fsync.
func (l *Log) syncAll() error {
	l.writeMu.Lock()
	err := l.writeAll()
	l.mu.Lock()
	written, reached, dropped := l.written.Load(), l.onDisk, l.dropped
	l.dropped = nil
	var f *file
	if len(l.files) > 0 {
		f = l.files[0]
	}
	counts := f != nil && f.listed
	l.mu.Unlock()
	l.writeMu.Unlock()

	for _, old := range dropped {
		_ = old.Close() // it has been synced, or given up
	}
	if err != nil {
		return err
	}
	if f != nil {
		if err := l.syncFile(f); err != nil {
			return err
		}
	}
	if counts {
		l.stream.Vouch(reached.Position)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.synced.Store(written)
	if counts && slices.Contains(l.files, f) {
		l.durable = reached
		l.announceLocked()
	}
	return nil
}

// syncFile gives up on a file that fails. The kernel may have thrown the pages away.
func (l *Log) syncFile(f *file) error {
	err := f.Sync()
	if err != nil {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.failure.Store(&err)
		l.detachLocked()
	}
	return err
}

// writeAll needs writeMu.
func (l *Log) writeAll() error {
	for {
		l.mu.Lock()
		l.markStreamLocked()
		target, last := l.appended.Load(), len(l.files) <= 1
		if len(l.files) == 0 {
			l.mu.Unlock()
			return l.wrote(target, l.Err())
		}
		f := l.files[0]
		bytes, end := f.buffer, f.end
		f.bufferAt, f.buffer, l.spare = f.length(), l.spare, nil
		l.mu.Unlock()

		if err := l.writeFile(f, bytes, end); err != nil || last {
			return l.wrote(target, err)
		}
		if err := l.syncFile(f); err != nil {
			return err
		}
		l.retire(f)
	}
}

func (l *Log) wrote(sequence int64, err error) error {
	if err == nil {
		l.written.Store(sequence)
	}
	return err
}

// writeFile keeps what it could not write for the next attempt, which goes on
// from the very byte.
func (l *Log) writeFile(f *file, bytes []byte, end Progress) (err error) {
	n := 0
	if len(bytes) > 0 {
		n, err = f.Write(bytes)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if f.size += int64(n); f.listed {
		l.size += int64(n)
	}
	if !slices.Contains(l.files, f) {
		return l.Err()
	}
	if err != nil {
		l.failure.Store(&err)
		f.bufferAt -= int64(len(bytes) - n)
		if f.buffer = append(bytes[n:], f.buffer...); l.bufferedLocked() > maxUnwritten {
			l.failure.Store(&errBacklog)
			l.detachLocked()
		}
		return err
	}
	if l.onDisk = end; f.listed {
		l.failure.Store(nil)
	}
	if cap(bytes) <= keptBuffer {
		l.spare = bytes[:0]
	}
	return l.Err()
}

func (l *Log) retire(f *file) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.files) > 0 && l.files[0] == f {
		l.files, l.dropped = l.files[1:], append(l.dropped, f)
	}
}
