package process

import (
	"bufio"
	"net"
	"testing"

	"ebb/internal/resp"
)

func TestTheWaitForAServerAsksWhatALoadingOneAccepts(t *testing.T) {
	for reply, want := range map[string]bool{
		string(resp.AppendBulkString(nil, "# Persistence\r\nloading:1\r\n")):                    false,
		string(resp.AppendBulkString(nil, "# Persistence\r\nloading:0\r\nasync_loading:1\r\n")): true,
		"-NOAUTH Authentication required.\r\n":                                                  true,
	} {
		addr, asked := answerOnce(t, reply)
		if got := hasStarted(addr); got != want {
			t.Errorf("after %q, hasStarted = %v", reply, got)
		}
		if name := <-asked; name != "INFO" {
			t.Errorf("it sent %q, want INFO", name)
		}
	}
}

// answerOnce serves one command, and reports its name.
func answerOnce(t *testing.T, reply string) (addr string, asked <-chan string) {
	t.Helper()
	listener, err := net.Listen("tcp", Loopback(0))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	names := make(chan string, 1)
	go func() {
		defer close(names)
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		defer conn.Close()
		if request, err := resp.ReadReply(bufio.NewReader(conn)); err == nil {
			names <- request.Elems[0].Text
			_, _ = conn.Write([]byte(reply))
		}
	}()
	return listener.Addr().String(), names
}
