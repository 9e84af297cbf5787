package node_test

import (
	"crypto/tls"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"go.uber.org/zap"

	"ebb/internal/process"
	"ebb/internal/resp"
	"ebb/internal/testenv"
	"ebb/node"
	"ebb/node/internal/nodetest"
)

// startTLS starts a node that has a TLS port besides its plain one.
func startTLS(t *testing.T, files testenv.Certificates, args ...string) (s *nodetest.Server, tlsPort int) {
	t.Helper()
	tlsPort = testenv.FreePort(t)
	return nodetest.Start(t, append(files.Directives("--bind", "127.0.0.1", "--tls-port", strconv.Itoa(tlsPort)), args...)...), tlsPort
}

func answersTLS(t *testing.T, port int, config *tls.Config) bool {
	conn, err := (&tls.Dialer{Config: config}).DialContext(t.Context(), "tcp", process.Loopback(port))
	return err == nil && answersPing(conn)
}

func answersPing(conn net.Conn) bool {
	c := resp.NewClient(conn)
	defer c.Close()
	c.Timeout = testenv.Patience
	reply, _ := c.Do("PING")
	return reply.Text == "PONG"
}

func TestTLSChecksClientCertificates(t *testing.T) {
	t.Parallel()
	files := testenv.NewCertificates(t)
	s, port := startTLS(t, files)
	known, anonymous, stranger := files.Config(t), files.Config(t), files.Config(t)
	anonymous.Certificates, stranger.Certificates = nil, testenv.NewCertificates(t).Config(t).Certificates
	for mode, want := range map[string][3]bool{"yes": {true, false, false}, "optional": {true, true, false}, "no": {true, true, true}} {
		s.Dial(t).Expect("OK", "CONFIG", "SET", "tls-auth-clients", mode)
		if got := [3]bool{answersTLS(t, port, known), answersTLS(t, port, anonymous), answersTLS(t, port, stranger)}; got != want {
			t.Errorf("with %s, known, anonymous and strange clients are served: %v, want %v", mode, got, want)
		}
	}
	if reply, err := nodetest.Dial(t, process.Loopback(port)).Client.Do("PING"); err == nil {
		t.Errorf("the TLS port answered plain text with %v", reply)
	}
}

func TestTLSProtocols(t *testing.T) {
	t.Parallel()
	files := testenv.NewCertificates(t)
	s, port := startTLS(t, files, "--tls-protocols", "TLSv1.3")
	old := files.Config(t)
	old.MaxVersion = tls.VersionTLS12
	if answersTLS(t, port, old) {
		t.Error("TLS 1.2 is served before it is allowed")
	}
	s.Dial(t).Expect("OK", "CONFIG", "SET", "tls-protocols", "tlsv1.3 TLSv1.2")
	if !answersTLS(t, port, old) {
		t.Error("TLS 1.2 is refused after it is allowed")
	}
}

func TestTLSCertificatesReload(t *testing.T) {
	t.Parallel()
	files, renewed := testenv.NewCertificates(t), testenv.NewCertificates(t)
	s, port := startTLS(t, files)
	c, before, after := s.Dial(t), files.Config(t), renewed.Config(t)
	replace := func(path, with string) {
		if err := os.Rename(with, path); err != nil {
			t.Fatal(err)
		}
	}
	replace(files.Cert, renewed.Cert)
	c.Expect("OK", "CONFIG", "SET", "hz", "20")
	if reply := c.Do("CONFIG", "SET", "tls-cert-file", files.Cert); !strings.Contains(reply.Text, "does not match") || !answersTLS(t, port, before) {
		t.Errorf("a certificate without its key must be refused and change nothing; got %v", reply)
	}
	replace(files.Key, renewed.Key)
	replace(files.CAFile, renewed.CAFile)
	c.Expect("OK", "CONFIG", "SET", "tls-cert-file", files.Cert)
	if answersTLS(t, port, before) || !answersTLS(t, port, after) {
		t.Error("the new certificates are not in use")
	}
}

func TestTLSReplicationWithRedis(t *testing.T) {
	t.Parallel()
	files, topPort := testenv.NewCertificates(t), strconv.Itoa(testenv.FreePort(t))
	top := nodetest.Dial(t, testenv.StartRedis(t, files.Directives("--tls-port", topPort)...).Addr)
	top.Expect("OK", "SET", "synced", "1")
	middle, port := startTLS(t, files, "--tls-replication", "yes", "--replicaof", "127.0.0.1", topPort)
	testenv.Eventually(t, "Ebb to follow Redis", middle.Dial(t).Linked)
	bottom := nodetest.Dial(t, testenv.StartRedis(t, files.Directives("--tls-replication", "yes", "--replicaof", "127.0.0.1", strconv.Itoa(port))...).Addr)
	testenv.Eventually(t, "Redis to follow Ebb", func() bool { return bottom.Do("GET", "synced").Text == "1" })
	top.Expect("OK", "SET", "streamed", "2")
	testenv.Eventually(t, "a write to pass down the chain", func() bool { return bottom.Do("GET", "streamed").Text == "2" })
	if replica := top.Info("slave0"); !strings.Contains(replica, "port="+strconv.Itoa(port)+",") {
		t.Errorf("Ebb announced %s, want its TLS port %d", replica, port)
	}
}

func TestTLSReplicaChecksItsMaster(t *testing.T) {
	t.Parallel()
	files := testenv.NewCertificates(t)
	master, port := startTLS(t, files, "--tls-auth-clients", "no")
	if answersTLS(t, port, testenv.NewCertificates(t).Config(t)) {
		t.Error("a server that another authority signed for is trusted")
	}
	master.Dial(t).Expect("OK", "CONFIG", "SET", "tls-auth-clients", "yes")
	replica := nodetest.Start(t, "--tls-replication", "yes", "--tls-ca-cert-dir", filepath.Dir(files.CAFile),
		"--tls-client-cert-file", files.Cert, "--tls-client-key-file", files.Key)
	replica.FollowThrough(t, master, port)
}

func TestTLSAndSocketMistakesAreNamed(t *testing.T) {
	t.Parallel()
	files := testenv.NewCertificates(t)
	port := strconv.Itoa(testenv.FreePort(t))
	for want, args := range map[string][]string{
		"nowhere to listen":      nil,
		"needs tls-cert-file":    {"--tls-port", port},
		"need tls-ca-cert-file":  {"--tls-replication", "yes"},
		"holds none in PEM form": files.Directives("--tls-port", port, "--tls-ca-cert-file", files.Key),
		"needs group-secret":     files.Directives("--tls-port", port, "--group-join", "127.0.0.1:"+port),
		"cannot be chosen":       {"--tls-ciphers", "DEFAULT:!MEDIUM"},
		"cannot be left out":     {"--tls-protocols", "TLSv1.1 TLSv1.3"},
		"octal":                  {"--unixsocketperm", "778"},
		"open unixsocket":        {"--unixsocket", files.Key}, // not a socket, so not to be replaced
	} {
		n, err := node.Start(node.Options{Logger: zap.NewNop(), Args: append([]string{"--port", "0", "--bind", "127.0.0.1", "--dir", t.TempDir()}, args...)})
		if err == nil {
			_ = n.Close()
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, want %q", args, err, want)
		}
	}
}

func TestUnixSocket(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	path := filepath.Join(dir, "s")
	stale, err := net.ListenUnix("unix", &net.UnixAddr{Name: path})
	if err != nil {
		t.Fatal(err)
	}
	stale.SetUnlinkOnClose(false)
	_ = stale.Close()

	opts := node.Options{Logger: zap.NewNop(), Args: []string{"--port", "0", "--dir", dir, "--unixsocket", "s", "--unixsocketperm", "660"}}
	n, err := node.Start(opts)
	if err != nil {
		t.Fatal(err)
	}
	if second, err := node.Start(opts); err == nil {
		t.Error("a second node took the socket", second.Close())
	}
	if info, err := os.Stat(path); err != nil || info.Mode() != fs.ModeSocket|0o660 {
		t.Errorf("the socket's file: %v, %v", info, err)
	}
	if conn, err := new(net.Dialer).DialContext(t.Context(), "unix", path); err != nil || !answersPing(conn) {
		t.Errorf("the socket does not answer (%v)", err)
	}
	if err := n.Close(); err != nil {
		t.Fatal(err)
	}
	if _, err := os.Stat(path); !os.IsNotExist(err) {
		t.Errorf("the socket's file is still there (%v)", err)
	}
}
