package machine

// Flaws is a set of safeguards to take out. A simulation does so to show that it
// would notice if one were lost.
type Flaws uint8

// The safeguards that can be taken out.
const (
	// NoCatchUpGrace deposes a master that is still bringing a majority up to
	// date, so that large data means elections for ever.
	NoCatchUpGrace Flaws = 1 << iota
	// NoFounderData lets a group forget the data that it was founded around.
	NoFounderData
	// NoIntactProof takes a voter for intact although its files were repaired or rolled back.
	NoIntactProof
	// NoReceipts leaves receipts out of the stream, so that a gateway takes a write for one that did not run.
	NoReceipts
	// NoGroupTime has each member judge deadlines by its own wall clock.
	NoGroupTime
)

// Has reports whether flaw is in the set.
func (f Flaws) Has(flaw Flaws) bool { return f&flaw != 0 }
