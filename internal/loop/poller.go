package loop

// event is a change in a socket.
type event struct {
	fd int
	// input is arrived, hungUp, both or neither.
	input uint32
	// room means that a write may succeed.
	room bool
}
