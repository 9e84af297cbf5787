package main

import (
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.uber.org/zap"

	"ebb/node"
)

func TestPingLogsIn(t *testing.T) {
	dir := t.TempDir()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	n, err := node.Start(node.Options{Listener: listener, Logger: zap.NewNop(), Args: []string{
		"--dir", dir, "--save", "", "--requirepass", "first", "--user", "probe on >second +ping",
	}})
	if err != nil {
		t.Fatal(err)
	}
	defer n.Close()
	file := filepath.Join(dir, "password")
	if err := os.WriteFile(file, []byte("\ufeffsecond\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, test := range []struct {
		ebbPassword, redisPassword string
		flags                      []string
		want                       string
	}{
		{"", "", nil, "NOAUTH"},
		{"", "first", nil, "<nil>"},
		{"first", "wrong", nil, "<nil>"},
		{"first", "", []string{"--user", "probe"}, "WRONGPASS"},
		{"wrong", "", []string{"--user", "probe", "--password-file", file}, "<nil>"},
		{"first", "", []string{"--password-file", os.DevNull}, "must hold a password"},
	} {
		t.Setenv("EBB_PASSWORD", test.ebbPassword)
		t.Setenv("REDISCLI_AUTH", test.redisPassword)
		cmd := rootCommand()
		cmd.SetOut(io.Discard)
		cmd.SetArgs(append([]string{"ping", n.Addr().String(), "--timeout", "1m"}, test.flags...))
		if got := fmt.Sprint(cmd.Execute()); !strings.Contains(got, test.want) {
			t.Errorf("%+v: got %s", test, got)
		}
	}
}
