package replication

import "strconv"

const (
	multiCommand  = "*1\r\n$5\r\nMULTI\r\n"
	execCommand   = "*1\r\n$4\r\nEXEC\r\n"
	pingCommand   = "*1\r\n$4\r\nping\r\n"
	getAckCommand = "*3\r\n$8\r\nREPLCONF\r\n$6\r\nGETACK\r\n$1\r\n*\r\n"

	// noDB stands where no database is needed, or none is selected.
	noDB = -1
)

// Unit is the effects of one command, transaction or script.
type Unit struct {
	// Commands is one or more commands in RESP, and may include SELECTs.
	Commands []byte
	// DB is the database that the commands start in, and EndDB the one they
	// leave selected. Both are -1 if they need no database.
	DB, EndDB int
	// Atomic wraps the commands in MULTI and EXEC.
	Atomic bool
}

// AppendTo appends the unit as it appears in a stream that has database
// selected selected, or -1 for none. It also returns the database selected
// afterwards.
func (u Unit) AppendTo(dst []byte, selected int) ([]byte, int) {
	dst = append(u.appendPrefix(dst, selected), u.Commands...)
	if u.Atomic {
		dst = append(dst, execCommand...)
	}
	return dst, u.selectedAfter(selected)
}

func (u Unit) appendPrefix(dst []byte, selected int) []byte {
	if u.Atomic {
		dst = append(dst, multiCommand...)
	}
	if u.DB == noDB || u.DB == selected {
		return dst
	}
	var scratch [20]byte
	digits := strconv.AppendInt(scratch[:0], int64(u.DB), 10)
	dst = append(dst, "*2\r\n$6\r\nSELECT\r\n$"...)
	dst = append(strconv.AppendInt(dst, int64(len(digits)), 10), "\r\n"...)
	return append(append(dst, digits...), "\r\n"...)
}

func (u Unit) selectedAfter(selected int) int {
	switch {
	case u.EndDB != noDB:
		return u.EndDB
	case u.DB != noDB:
		return u.DB
	default:
		return selected
	}
}
