package keyspace

// Class is a set of kinds of event, as notify-keyspace-events groups them.
type Class uint16

// The classes.
const (
	ClassGeneric Class = 1 << iota
	ClassString
	ClassList
	ClassSet
	ClassHash
	ClassZSet
	ClassExpired
	ClassEvicted
	ClassMiss
	ClassNew
)

// ClassDueFields is added to the class of the events that the expiry of fields
// raises. No command asked for those changes.
const ClassDueFields Class = 1 << 15

// The classes of the events that come with the replacement of a whole value.
const (
	ClassOverwritten Class = 1 << 13
	ClassTypeChanged Class = 1 << 14
)

// Event names what happened to a key. The zero Event means that nothing did.
type Event struct {
	Class Class
	Name  string
}

// Events that the keyspace raises by itself.
var (
	eventNew     = Event{ClassNew, "new"}
	eventMiss    = Event{ClassMiss, "keymiss"}
	eventExpired = Event{ClassExpired, "expired"}
	eventEvicted = Event{ClassEvicted, "evicted"}
	eventEmptied = Event{ClassGeneric, "del"}

	eventFieldsExpired = Event{ClassHash | ClassDueFields, "hexpired"}
	eventFieldsEmptied = Event{ClassGeneric | ClassDueFields, "del"}
)

// Events that the keyspace adds when a value is replaced.
var (
	eventOverwritten = Event{ClassOverwritten, "overwritten"}
	eventTypeChanged = Event{ClassTypeChanged, "type_changed"}
)

// Cause says what found that a key was due.
type Cause uint8

const (
	// Lazily means that a command came across the key.
	Lazily Cause = iota
	// Actively means that the expirer went looking for it.
	Actively
)

// Observer learns of everything that a Tx does to keys. It is called with the
// key's shard held, must not change the keyspace, and must not keep key.
type Observer interface {
	// Changed follows each change to a key, expiry included.
	Changed(db int, key []byte, event Event)
	// Noticed reports an event that is not itself a change: a miss, or that a
	// change makes a new key, replaces a whole value or gives a key another type.
	Noticed(db int, key []byte, event Event)
	// Expired precedes Changed when the keyspace deleted a key because it was
	// due. No command stands for that delete, so the observer must pass it on.
	Expired(db int, key []byte, deadline int64, cause Cause)
	// Replacing precedes a flush, a swap or an install, which give a database
	// other contents without reporting each key. next is the other database of
	// a swap, and nil otherwise. Both may be read during the call.
	Replacing(current DB, next *DB)
}

type unobserved struct{}

func (unobserved) Changed(int, []byte, Event)        {}
func (unobserved) Noticed(int, []byte, Event)        {}
func (unobserved) Expired(int, []byte, int64, Cause) {}
func (unobserved) Replacing(DB, *DB)                 {}
