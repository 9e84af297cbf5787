package strings

import (
	"testing"

	"ebb/node/internal/command/commandtest"
)

func TestConditionalWritesAreReplicatedPlainly(t *testing.T) {
	h := commandtest.New(t, Commands...)
	h.Expect("SET k a IFEQ a", "(nil)")
	h.Expect("SET k a IFDNE short", "OK", "SET k a")
	h.Expect("DIGEST k", `"e6c632b61e964e1f"`)
	h.Expect("SET k b IFDNE E6C632B61E964E1F GET", `"a"`)
	h.Expect("SET k b IFDEQ e6c632b61e964e1f PX 5", "OK", "SET k b PXAT 1000005")
	h.Expect("SET k c IFDEQ short", "(error) ERR must be exactly 16 hexadecimal characters")
	h.Expect("SET k c XX IFEQ b", "(error) ERR syntax error")
	h.Expect("SET k c IFEQ b NX", "(nil)")
	h.Expect("SET k c IFEQ a XX", "(nil)")
	h.Expect("SET k b IFEQ b XX", "OK", "SET k b")
	h.Expect("SET k c IFNE a KEEPTTL", "OK", "SET k c KEEPTTL")
	h.Expect("DELEX k IFNE c", "(integer) 0")
	h.Expect("DELEX k NX c", "(error) ERR Invalid condition. Use IFEQ, IFNE, IFDEQ, or IFDNE")
	h.Expect("DELEX k IFEQ c", "(integer) 1", "DEL k")
	h.Expect("DELEX k IFNE c", "(integer) 0")

	h.Expect("MSETEX 2 a 1 b 2 NX EX 1", "(integer) 1", "SET a 1 PXAT 1001000", "SET b 2 PXAT 1001000")
	h.Expect("MSETEX 2 a 3 c 3 XX", "(integer) 0")
	h.Expect("MSETEX 2 a 3 c", "(error) ERR wrong number of key-value pairs")
	h.Expect("MSETEX 1 a 3 GET", "(error) ERR syntax error")
	h.Expect("DELIFEQ a 2", "(integer) 0")
	h.Expect("DELIFEQ a 1", "(integer) 1", "DEL a")
	h.Expect("MSETEX 1 b 3 PXAT 1", "(integer) 1", "DEL b")
}

func TestNewerBitOperatorsAreReplicatedAsTheirResult(t *testing.T) {
	h := commandtest.New(t, Commands...)
	h.Do("MSET x \x0f\xf0 y \x33 z \x55\x55\x01")
	h.Expect("BITOP DIFF r x y z", "(integer) 3", "SET r \x08\xa0\x00")
	h.Expect("BITOP DIFF1 r x y z", "(integer) 3", "SET r \x70\x05\x01")
	h.Expect("BITOP ANDOR r x y z", "(integer) 3", "SET r \x07\x50\x00")
	h.Expect("BITOP ONE r x y z", "(integer) 3", "SET r \x68\xa5\x01")
	h.Expect("BITOP ONE r none", "(integer) 0", "DEL r")
	h.Expect("BITOP diff r x", "(error) ERR BITOP DIFF must be called with at least two source keys.")
}
