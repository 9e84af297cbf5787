package history

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
)

// A stored Past is this line, a line of JSON, the backlog, and a CRC-32 of it all.
const pastHeader = "EBB-BACKLOG 1\n"

// Past is how a stream came to a place.
type Past struct {
	End     Place
	Lineage Lineage
	Lull    Lull
	// Backlog, joined, is the last bytes before End. There may be none.
	Backlog [][]byte `json:"-"`
}

// Write stores the Past.
func (p Past) Write(w io.Writer) error {
	facts, err := json.Marshal(p)
	if err != nil {
		return err
	}
	sum := crc32.NewIEEE()
	summed := io.MultiWriter(w, sum)
	for _, part := range slices.Concat([][]byte{[]byte(pastHeader), facts, []byte("\n")}, p.Backlog) {
		if _, err := summed.Write(part); err != nil {
			return err
		}
	}
	_, err = w.Write(sum.Sum(nil))
	return err
}

// ParsePast returns the past of a place from what Write stored. The stream may
// have gone on a little between the storing of the data and of its past. The
// backlog is part of stored.
func ParsePast(stored []byte, at Place) (p Past, err error) {
	size := len(stored) - crc32.Size
	if size < 0 || crc32.ChecksumIEEE(stored[:size]) != binary.BigEndian.Uint32(stored[size:]) {
		return Past{}, errors.New("its checksum is wrong")
	}
	body, known := bytes.CutPrefix(stored[:size], []byte(pastHeader))
	facts, backlog, _ := bytes.Cut(body, []byte("\n"))
	if !known || json.Unmarshal(facts, &p) != nil {
		return Past{}, errors.New("its format is unknown")
	}
	beyond := p.End.Offset - at.Offset
	if p.End.ID != at.ID || beyond < 0 || beyond > int64(len(backlog)) {
		return Past{}, fmt.Errorf("it ends at offset %d of %s, and the data is at %d of %s", p.End.Offset, p.End.ID, at.Offset, at.ID)
	}
	if beyond > 0 {
		p.Lull.Back(at.Offset)
	}
	p.End, p.Backlog = at, [][]byte{backlog[:int64(len(backlog))-beyond]}
	return p, nil
}
