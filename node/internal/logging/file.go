package logging

import (
	"os"
	"sync"
)

// A logFile follows its name. Once logrotate has renamed or removed the file, the
// next line starts a new one, with no signal needed, as in Redis.
type logFile struct {
	mu     sync.Mutex
	file   *os.File
	closed bool
}

func openLogFile(path string) (*logFile, error) {
	file, err := openToAppend(path)
	return &logFile{file: file}, err
}

func openToAppend(path string) (*os.File, error) {
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
}

// Write keeps to the old file for as long as a new one cannot be opened.
func (f *logFile) Write(line []byte) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.closed && !f.stillNamed() {
		if next, err := openToAppend(f.file.Name()); err == nil {
			_ = f.file.Close() // nothing is buffered
			f.file = next
		}
	}
	return f.file.Write(line)
}

func (f *logFile) stillNamed() bool {
	held, heldErr := f.file.Stat()
	named, namedErr := os.Stat(f.file.Name())
	return heldErr == nil && namedErr == nil && os.SameFile(held, named)
}

func (f *logFile) Close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.closed = true
	return f.file.Close()
}
