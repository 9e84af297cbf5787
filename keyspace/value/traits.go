package value

// Traits are what a value holds that older RDB versions have no room for. The
// keyspace counts them at every change, so that a snapshot knows its version
// before it has read a key.
type Traits uint8

// The traits.
const (
	// FieldDeadlines marks a hash in which a field has a deadline.
	FieldDeadlines Traits = 1 << iota
	// Idempotence marks a stream with IDMP state: producers, or settings of its own.
	Idempotence
)

// traitsOf has a function for each type that can have traits. It must take constant time.
var traitsOf = [typeCount]func(Value) Traits{
	TypeHash: hashTraits,
	// A stream is defined in a package that imports this one.
	TypeStream: func(v Value) Traits { return v.Large.(interface{ Traits() Traits }).Traits() },
}

// HasTraits reports whether a value of this type can have any.
func (t Type) HasTraits() bool { return t < typeCount && traitsOf[t] != nil }

// Traits returns the value's traits, in constant time.
func (v Value) Traits() Traits {
	if !v.Type.HasTraits() {
		return 0
	}
	return traitsOf[v.Type](v)
}
