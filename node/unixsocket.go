package node

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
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
	if cfg.UnixSocketPerm != 0 {
		if err := os.Chmod(path, cfg.UnixSocketPerm); err != nil {
			return nil, errors.Join(fmt.Errorf("apply unixsocketperm: %w", err), listener.Close())
		}
	}
	return listener, nil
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
