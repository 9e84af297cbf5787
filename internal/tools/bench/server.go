package bench

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"ebb/internal/tools/bench/results"
	"ebb/internal/tools/local"
)

// A Server is a binary that takes redis-server's arguments.
type Server struct {
	// Run makes its Name unique, and fills in its Version.
	results.Server
	isEbb bool
}

// Ebb returns the Ebb binary at path, which will run with its metrics on.
func Ebb(path string) Server { return Server{results.Server{Name: "ebb", Path: path}, true} }

// Redis returns the redis-server or compatible binary at path, or of that name on PATH.
func Redis(path string) Server {
	return Server{Server: results.Server{Name: filepath.Base(path), Path: path}}
}

// identify finds each binary and its version, so that a wrong path fails
// before anything is measured.
func identify(ctx context.Context, servers []Server) ([]Server, error) {
	servers = slices.Clone(servers)
	seen := make(map[string]int)
	for i := range servers {
		s := &servers[i]
		if err := s.locate(ctx); err != nil {
			return nil, fmt.Errorf("find server %s: %w", s.Path, err)
		}
		if seen[s.Name]++; seen[s.Name] > 1 {
			s.Name = fmt.Sprintf("%s#%d", s.Name, seen[s.Name])
		}
	}
	return servers, nil
}

func (s *Server) locate(ctx context.Context) error {
	path, err := exec.LookPath(s.Path)
	if err != nil {
		return err
	}
	if s.Path, err = filepath.Abs(path); err != nil {
		return err
	}
	ask := "--version"
	if s.isEbb {
		ask = "version"
	}
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	output, err := exec.CommandContext(ctx, s.Path, ask).CombinedOutput()
	if err != nil {
		return toolError(ask, err, output)
	}
	s.Version, _, _ = strings.Cut(string(output), "\n")
	return nil
}

// commandLine runs the server on loopback, with persistence off.
func (s Server) commandLine(port, metricsPort int) []string {
	line := []string{s.Path}
	if s.isEbb {
		line = append(line, "server", "--metrics-port", strconv.Itoa(metricsPort))
	}
	return append(line, "--port", strconv.Itoa(port), "--bind", local.Loopback, "--save", "", "--appendonly", "no")
}
