package check

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"ebb/internal/aof"
	"ebb/internal/vfs"
)

// A target is one RDB or one AOF.
type target struct {
	// path is that of the manifest, or else of the only file.
	path  string
	isRDB bool
	// files are those that hold the data, in order.
	files []string
	// lockPath is what a server that uses the AOF holds.
	lockPath string
}

func (t target) kind() string {
	if t.isRDB {
		return "RDB"
	}
	return "AOF"
}

func (t target) refreshed() (target, error) { return targetAt(t.path) }

// find returns what path stands for. With an error it may still return some targets.
func find(path string) ([]target, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, err
	case info.IsDir():
		return findInDirectory(path)
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s is neither a file nor a directory", path)
	}
	t, err := targetAt(path)
	if err != nil {
		return nil, err
	}
	if t.isRDB || strings.HasSuffix(path, ".manifest") {
		return []target{t}, nil
	}
	// Sound commands can fail without the files before them, and a cut affects
	// the files after, so a part of an AOF stands for the whole.
	wholes, err := targetsIn(filepath.Dir(path), ".manifest")
	if i := slices.IndexFunc(wholes, t.isPartOf); i >= 0 {
		return wholes[i : i+1], nil
	} else if err != nil {
		return nil, err
	}
	return []target{t}, nil
}

func (t target) isPartOf(whole target) bool { return slices.Contains(whole.files, t.path) }

// findInDirectory takes an AOF's own directory, or a server's.
func findInDirectory(dir string) ([]target, error) {
	if targets, err := targetsIn(dir, ".manifest"); len(targets) > 0 || err != nil {
		return targets, err
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	targets, err := targetsIn(dir, ".rdb", ".aof")
	if slices.ContainsFunc(targets, isIncrement) {
		return nil, fmt.Errorf("%s holds an AOF's increments, but no manifest", dir)
	}
	for _, entry := range entries {
		// Stat follows links. A volume's lost+found is closed to all but root.
		inner := filepath.Join(dir, entry.Name())
		if info, statErr := os.Stat(inner); statErr != nil || !info.IsDir() || entry.Name() == "lost+found" {
			continue
		}
		found, foundErr := targetsIn(inner, ".manifest")
		if parts, _ := targetsIn(inner, ".incr.aof"); len(found) == 0 && foundErr == nil && len(parts) > 0 {
			foundErr = fmt.Errorf("%s holds an AOF's increments, but no manifest", inner)
		}
		targets, err = append(targets, found...), errors.Join(err, foundErr)
	}
	if len(targets) == 0 && err == nil {
		err = fmt.Errorf("%s holds no .rdb, .aof or .manifest file", dir)
	}
	return targets, err
}

func isIncrement(t target) bool { return strings.HasSuffix(t.path, ".incr.aof") }

// targetsIn returns the files of dir with these suffixes, except unfinished ones.
func targetsIn(dir string, suffixes ...string) (targets []target, err error) {
	names, err := vfs.OS{}.List(dir)
	for _, name := range names {
		matches := func(suffix string) bool { return strings.HasSuffix(name, suffix) }
		if strings.HasPrefix(name, "temp-") || !slices.ContainsFunc(suffixes, matches) {
			continue
		}
		if t, targetErr := targetAt(filepath.Join(dir, name)); targetErr != nil {
			err = errors.Join(err, targetErr)
		} else {
			targets = append(targets, t)
		}
	}
	return targets, err
}

// targetAt goes by the name. An RDB with another name is read as an AOF that
// ends after its preamble, which comes to the same.
func targetAt(path string) (target, error) {
	layout, isManifest := aof.LayoutOf(vfs.OS{}, path)
	if !isManifest {
		// This is where a server with the default appenddirname would move it.
		layout.Dir = filepath.Join(layout.Dir, "appendonlydir")
		return target{path: path, isRDB: strings.HasSuffix(path, ".rdb"), files: []string{path}, lockPath: lockOf(layout)}, nil
	}
	manifest, err := aof.Find(layout)
	if err != nil {
		return target{}, err
	}
	if manifest == nil {
		return target{}, fmt.Errorf("open %s: %w", path, os.ErrNotExist)
	}
	return target{path: path, files: manifest.Paths(), lockPath: lockOf(layout)}, nil
}

// lockOf must agree with persist.Store.
func lockOf(layout aof.Layout) string { return layout.Dir + "-" + layout.Name + ".lock" }
