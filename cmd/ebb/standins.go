package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"ebb/internal/standin"
)

// standIns returns the programs of a Redis image whose names the binary answers to.
func standIns() map[string]standin.Program {
	shell := func(args []string, streams standin.Streams) int {
		servers := map[string]standin.Program{
			"redis-server": redisServer, "valkey-server": redisServer, "docker-entrypoint.sh": entryPoint, "ebb": ebb,
		}
		return standin.Shell(args, streams, servers)
	}
	return map[string]standin.Program{
		"redis-server": redisServer, "valkey-server": redisServer, "docker-entrypoint.sh": entryPoint,
		"redis-cli": standin.CLI, "valkey-cli": standin.CLI,
		"sh": shell, "bash": shell, "grep": standin.Grep, "cat": standin.Cat, "sleep": standin.Sleep,
	}
}

// choose returns the program that a command line asks for, and its arguments. A
// stand-in's name is the binary's own, or else the first argument, which is where
// a container's command arrives.
func choose(argv []string) (standin.Program, []string) {
	for i, word := range argv[:min(2, len(argv))] {
		if program := standIns()[filepath.Base(word)]; program != nil {
			return program, argv[i+1:]
		}
	}
	if len(argv) > 1 && isServerArgument(argv[1]) {
		return redisServer, argv[1:]
	}
	return ebb, argv[1:]
}

// entryPoint is the script of Redis's image, which runs its arguments as a container's command.
func entryPoint(args []string, streams standin.Streams) int {
	program, args := choose(append([]string{"ebb"}, args...))
	return program(args, streams)
}

// isServerArgument reports whether a first argument is a directive or a config file.
func isServerArgument(arg string) bool {
	return strings.HasPrefix(arg, "--") && arg != "--help" && arg != "--version" || strings.HasSuffix(arg, ".conf")
}

// redisServer is "ebb server". In the image it starts without protected mode, as
// it does in Redis's, where every client is in another container.
func redisServer(args []string, streams standin.Streams) int {
	if os.Getenv("EBB_IMAGE") != "" && os.Getenv("EBB_PROTECTED_MODE") == "" {
		_ = os.Setenv("EBB_PROTECTED_MODE", "no") // the name and the value are valid
	}
	return ebb(append([]string{"server"}, args...), streams)
}

// linkCommand is for the image's build, which has no ln.
func linkCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "link dir",
		Short:   "Link the names of a Redis image's programs to the ebb in a directory",
		Example: "  ebb link /out/bin",
		Hidden:  true,
		Args:    cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			for name := range standIns() {
				if err := os.Symlink("ebb", filepath.Join(args[0], name)); err != nil {
					return fmt.Errorf("link %s: %w", name, err)
				}
			}
			return nil
		},
	}
}
