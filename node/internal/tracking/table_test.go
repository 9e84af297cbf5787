package tracking

import "testing"

func TestAKeyDoesNotCollectDepartedReaders(t *testing.T) {
	var table Table
	stayer := NewClient(0)
	table.Start(stayer, Options{})
	table.Remember(stayer, []byte("k"))
	for id := range int64(1000) {
		c := NewClient(1 + id)
		table.Start(c, Options{})
		table.Remember(c, []byte("k"))
		table.Remember(c, []byte("k"))
		table.Stop(c)
	}
	if got, want := table.Stats(), (Stats{Clients: 1, Keys: 1, Items: 2}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	table.Stop(stayer)
	if got := table.Stats(); got != (Stats{}) || table.Active() {
		t.Errorf("with no client left: %+v, active %v", got, table.Active())
	}
}
