package node

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"go.uber.org/zap"
	"golang.org/x/sys/unix"

	"ebb/node/internal/config"
)

// checkDir looks ahead at a dir that save points could not write to. Redis starts
// all the same, and so does Ebb, except in its image: there the cause is a volume
// from another image, and a node that looks healthy would keep nothing.
func (n *Node) checkDir(cfg *config.Config) error {
	if len(cfg.SavePoints) == 0 || !errors.Is(unix.Access(cfg.Dir, unix.W_OK), fs.ErrPermission) {
		return nil
	}
	denied := &fs.PathError{Op: "write to", Path: cfg.Dir, Err: fs.ErrPermission}
	if cfg.InImage {
		return denied
	}
	n.log.Warn("Cannot write to dir", zap.Error(explainDenial(denied, cfg.Dir)))
	return nil
}

// explainDenial adds the owner and the way out to an error from a file in dir that
// the process may not use. It returns any other error as it is.
func explainDenial(err error, dir string) error {
	denied, ok := errors.AsType[*fs.PathError](err)
	if !ok || !errors.Is(denied, fs.ErrPermission) || !strings.HasPrefix(denied.Path+"/", dir+"/") {
		return err
	}
	// A file that could not be made is its directory's fault.
	for path := denied.Path; len(path) >= len(dir); path = filepath.Dir(path) {
		info, statErr := os.Stat(path)
		if statErr != nil {
			continue
		}
		owner, ok := info.Sys().(*syscall.Stat_t)
		if !ok || int(owner.Uid) == os.Geteuid() {
			return fmt.Errorf("%w; %s has the mode %o", err, path, info.Mode().Perm())
		}
		return fmt.Errorf(`%w; %s belongs to user %d, and Ebb runs as user %d: run Ebb as the owner `+
			`(in a Compose file, user: "%[3]d:%[5]d"), or give it the files with: chown -R %[4]d:%[6]d %[7]s`,
			err, path, owner.Uid, os.Geteuid(), owner.Gid, os.Getegid(), dir)
	}
	return err
}
