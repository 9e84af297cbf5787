package sim

import (
	"fmt"
	"testing"
	"time"

	"ebb/internal/gateway"
)

func TestAFullDiskIsAPauseBehindAGateway(t *testing.T) {
	for _, write := range [][]string{{"INCR", "n"}, {"EVAL", "return redis.call('INCR', 'n')", "0"}} {
		play(t, func(w *world) {
			master, _ := w.form(3, "--appendonly", "yes")
			c := w.startGateway(gateway.Options{}).connect()
			master.disk.Fill()
			for n := range 20 {
				c.expect(fmt.Sprintf("(integer) %d", n+1), write...)
				time.Sleep(timeout / 10)
			}
		})
	}
}
