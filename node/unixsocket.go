package node

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/user"
	"strconv"
	"syscall"
	"time"

	"ebb/node/internal/config"
)

// listenUnix opens unixsocket. Closing the listener removes the file.
func (n *Node) listenUnix(cfg *config.Config) (net.Listener, error) {
	path := cfg.Path(cfg.UnixSocket)
	if n.isStaleSocket(path) {
		if err := os.Remove(path); err != nil {
			return nil, fmt.Errorf("replace a stale unixsocket: %w", err)
		}
	}
	listener, err := new(net.ListenConfig).Listen(n.ctx, "unix", path)
	if err != nil {
		return nil, fmt.Errorf("open unixsocket: %w", err)
	}
	if cfg.UnixSocketGroup != "" {
		if err := giveToGroup(path, cfg.UnixSocketGroup); err != nil {
			return nil, errors.Join(fmt.Errorf("apply unixsocketgroup %s: %w", cfg.UnixSocketGroup, err), listener.Close())
		}
	}
	if cfg.UnixSocketPerm != 0 {
		if err := os.Chmod(path, cfg.UnixSocketPerm); err != nil {
			return nil, errors.Join(fmt.Errorf("apply unixsocketperm: %w", err), listener.Close())
		}
	}
	return listener, nil
}

// giveToGroup takes a group's name, or its number, which is all that an image without /etc/group has.
func giveToGroup(path, group string) error {
	if named, err := user.LookupGroup(group); err == nil {
		group = named.Gid
	}
	id, err := strconv.ParseUint(group, 10, 31)
	if err != nil {
		return errors.New("there is no such group")
	}
	return os.Chown(path, -1, int(id))
}

// isStaleSocket tells what a crash left behind from a running server's socket,
// and from a file that the directive names by mistake.
func (n *Node) isStaleSocket(path string) bool {
	if info, err := os.Lstat(path); err != nil || info.Mode().Type() != fs.ModeSocket {
		return false
	}
	conn, err := (&net.Dialer{Timeout: time.Second}).DialContext(n.ctx, "unix", path)
	if err == nil {
		_ = conn.Close()
	}
	return errors.Is(err, syscall.ECONNREFUSED)
}
