package sim

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"time"

	"ebb/internal/sim/simdisk"
	"ebb/internal/sim/simnet"
	"ebb/node"
)

// dataset is keys that are written once, and must be there ever after.
type dataset struct {
	prefix          string
	keys, valueSize int
}

var (
	small = dataset{"data", 50, 100}
	// large takes three timeouts to pass over a narrow link, as 3M keys do over a real one.
	large  = dataset{"data", 300, 4 << 10}
	narrow = simnet.Shape{Delay: simnet.LAN.Delay, BytesPerSecond: 400 << 10}
)

func (d dataset) bytes() int { return d.keys * d.valueSize }

func (d dataset) key(i int) string { return fmt.Sprintf("%s:%d", d.prefix, i) }

// value is random, so that compression does not make the data small.
func (d dataset) value(i int) string {
	value := make([]byte, d.valueSize)
	_, _ = rand.NewChaCha8([32]byte{byte(i), byte(i >> 8), byte(i >> 16)}).Read(value) // it cannot fail
	return string(value)
}

// store writes a data set, and returns once all of it is acknowledged.
func (h *host) store(d dataset) {
	const batch = 50
	c := h.connect()
	defer c.Close()
	for first := 0; first < d.keys; first += batch {
		command := []string{"MSET"}
		for i := first; i < min(first+batch, d.keys); i++ {
			command = append(command, d.key(i), d.value(i))
		}
		reply, err := c.Do(command...)
		h.world.must(errors.Join(err, reply.Err()))
	}
}

// storeAlone leaves a data set in the files of a node that has never been in a group.
func (h *host) storeAlone(d dataset, args ...string) {
	h.startWith(args)
	h.world.must(h.awaitStart())
	h.store(d)
	h.world.must(h.stop())
}

// mustHold fails unless the node has all of a data set.
func (h *host) mustHold(d dataset) {
	command := []string{"EXISTS"}
	for i := range d.keys {
		command = append(command, d.key(i))
	}
	if held := int(h.do(command...).Int); held != d.keys {
		h.world.failf(lostData, "%v holds %d of the %d keys that the group was given", h, held, d.keys)
	}
	if last := d.keys - 1; h.do("GET", d.key(last)).Text != d.value(last) {
		h.world.failf(lostData, "%v has another value for %s", h, d.key(last))
	}
}

// repair runs "ebb check --fix" on the files of a node that is down. Before that
// it damages the AOF at the command that holds key, if one is given and is there.
func (h *host) repair(key string) {
	h.awaitOperator()
	h.world.notef("repair the AOF of %v; damaged key: %q", h, key)
	h.world.must(h.disk.Edit(func(dir string) error {
		increments, err := filepath.Glob(filepath.Join(dir, "appendonlydir", "*.incr.aof"))
		if err != nil || len(increments) == 0 {
			return err
		}
		for _, path := range slices.Backward(increments) {
			err = errors.Join(err, damage(path, key))
		}
		return errors.Join(err, node.Check(io.Discard, filepath.Join(dir, "appendonlydir"), node.CheckOptions{Fix: true}))
	}))
}

// restore puts back a backup's files, all but those in the subdirectory keep, if one is named.
func (h *host) restore(backup simdisk.Backup, keep string) {
	h.awaitOperator()
	h.world.notef("replace the files of %v with %d from a backup; keep %q", h, len(backup), keep)
	h.disk.Restore(backup, keep)
}

// awaitOperator waits until someone could have touched the files of a node that has just gone down.
func (h *host) awaitOperator() { time.Sleep(max(time.Until(h.bootsAt), timeout/10)) }

// damage spoils the length before a key in an AOF.
func damage(path, key string) error {
	text, err := os.ReadFile(path)
	at := bytes.Index(text, fmt.Appendf(nil, "$%d\r\n%s\r\n", len(key), key))
	if err != nil || key == "" || at < 0 {
		return err
	}
	text[at] = '?'
	return os.WriteFile(path, text, 0o600)
}
