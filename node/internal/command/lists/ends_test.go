package lists

import (
	"testing"
	"time"

	"ebb/keyspace/value"
	"ebb/node/internal/command/commandtest"
)

func TestBlockingPopAsksToWaitOrReplicatesAsAPlainPop(t *testing.T) {
	h := commandtest.New(t, Commands...)
	wait := h.Expect("BLPOP a b 1.5", "").Blocked
	if wait == nil || len(wait.Keys) != 2 || wait.Type != value.TypeList || wait.Timeout != 1500*time.Millisecond {
		t.Fatalf("got the request %#v, want one for two lists and 1.5s", wait)
	}
	h.Expect("RPUSH b x y z", "(integer) 3", "RPUSH b x y z")
	h.Expect("BLPOP a b 1.5", `1) "b" 2) "x"`, "LPOP b")
	h.Expect("BLMPOP 0 2 a b RIGHT COUNT 5", `1) "b" 2) 1) "z" 2) "y"`, "RPOP b 2")
}
