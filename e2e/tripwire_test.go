package e2e

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"
)

// tripwire forwards connections, and runs a fault the first time that a client sends some text.
type tripwire struct {
	addr    string
	tripped atomic.Bool
}

// crossing is the write that has tripped a tripwire. Until the fault returns, nothing else passes on its connection.
type crossing struct {
	// deliver sends it on, and cut closes the client's end. Without either, it is lost.
	deliver, cut func()
}

func startTripwire(t *testing.T, target, text string, fault func(crossing)) *tripwire {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	w := &tripwire{addr: listener.Addr().String()}
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go w.forward(client, target, []byte(text), fault)
		}
	}()
	return w
}

func (w *tripwire) forward(client net.Conn, target string, text []byte, fault func(crossing)) {
	defer client.Close()
	server, err := net.Dial("tcp", target)
	if err != nil {
		return
	}
	var replying sync.Mutex
	go func() {
		defer server.Close()
		defer client.Close()
		_, _ = io.Copy(writerFunc(func(p []byte) (int, error) {
			replying.Lock()
			defer replying.Unlock()
			return client.Write(p)
		}), server)
	}()
	_, _ = io.Copy(writerFunc(func(p []byte) (int, error) {
		if !bytes.Contains(p, text) || w.tripped.Swap(true) {
			return server.Write(p)
		}
		replying.Lock()
		defer replying.Unlock()
		fault(crossing{deliver: func() { _, _ = server.Write(p) }, cut: func() { _ = client.Close() }})
		return len(p), nil
	}), client)
	_ = server.(*net.TCPConn).CloseWrite()
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

// bulk returns words as they stand in a command.
func bulk(words ...string) (text string) {
	for _, word := range words {
		text += fmt.Sprintf("$%d\r\n%s\r\n", len(word), word)
	}
	return text
}
