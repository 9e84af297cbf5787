package node_test

import (
	"testing"

	"ebb/internal/network"
	"ebb/node/internal/nodetest"
)

func TestReplicaConnectsThroughOutboundProxy(t *testing.T) {
	t.Parallel()
	links := network.New()
	t.Cleanup(links.Close)
	master := nodetest.Start(t)
	if err := links.Register(0, master.Addr); err != nil {
		t.Fatal(err)
	}
	proxy, err := links.Proxy(1)
	if err != nil {
		t.Fatal(err)
	}
	replica := nodetest.Start(t, "--outbound-proxy", proxy)
	replica.Follow(t, master)

	links.Cut(0, 1)
	writer, reader := master.Dial(t), replica.Dial(t)
	writer.Expect("OK", "SET", "k", "v")
	writer.Expect("(integer) 0", "WAIT", "1", "100")
	reader.Expect("(nil)", "GET", "k")
	links.Heal()
	replica.AwaitSync(t, master)
	reader.Expect(`"v"`, "GET", "k")
}
