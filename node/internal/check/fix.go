package check

import (
	"fmt"
	"io"
	"slices"

	"ebb/internal/aof"
	"ebb/internal/vfs"
)

// cuttable reports whether damage is among commands. An RDB whose first bytes
// are damaged is taken for a bad command, so the first file must start like one.
func (t target) cuttable(damage *aof.Damage) bool {
	if !damage.Cuttable || damage.Offset > 0 || damage.Path != t.files[0] {
		return damage.Cuttable
	}
	file, err := vfs.OS{}.Open(damage.Path)
	if err != nil {
		return false
	}
	defer file.Close()
	var first [1]byte
	_, err = io.ReadFull(file, first[:])
	return err == nil && (first[0] == '*' || first[0] == '#')
}

// A shortening is one file's part in a repair.
type shortening struct {
	path       string
	size, keep int64
}

// cut ends the AOF at damage. Later increments are emptied, not removed, so the
// manifest stays true.
func (c Checker) cut(t target, damage *aof.Damage) error {
	plan, err := planCut(t.files, damage)
	if err != nil {
		return err
	}
	for _, s := range plan {
		kept, err := keepCopy(s.path)
		if err != nil {
			return fmt.Errorf("copy %s: %w; nothing was cut", s.path, err)
		}
		c.printf("Copied %s to %s\n", s.path, kept)
	}
	// The damage goes last. Otherwise a crash here would leave an AOF that
	// loads, with a gap in the middle.
	var dropped int64
	for _, s := range slices.Backward(plan) {
		if err := vfs.Cut(vfs.OS{}, s.path, s.keep); err != nil {
			return err
		}
		c.printf("Cut %s from %d to %d bytes\n", s.path, s.size, s.keep)
		dropped += s.size - s.keep
	}
	c.printf("Dropped %d bytes, and every write in them\n", dropped)
	return nil
}

func planCut(files []string, damage *aof.Damage) (plan []shortening, err error) {
	keep := damage.Offset
	for _, path := range files[slices.Index(files, damage.Path):] {
		size, err := vfs.OS{}.Size(path)
		if err != nil {
			return nil, err
		}
		if size > keep {
			plan = append(plan, shortening{path, size, keep})
		}
		keep = 0
	}
	return plan, nil
}

// keepCopy copies a file to a name that no earlier repair has used.
func keepCopy(path string) (string, error) {
	for n := 1; ; n++ {
		kept := fmt.Sprintf("%s.before-fix-%d", path, n)
		if taken, err := vfs.Exists(vfs.OS{}, kept); err != nil {
			return "", err
		} else if !taken {
			return kept, vfs.CopyFrom(vfs.OS{}, path, 0, kept)
		}
	}
}
