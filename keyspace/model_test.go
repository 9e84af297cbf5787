package keyspace

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"ebb/keyspace/value"
)

const (
	epoch          = 1_700_000_000_000
	modelDatabases = 2
	// typeBag is a collection of bytes, packed or large.
	typeBag = value.Type(typeMask)
)

var eventTest = Event{ClassGeneric, "test"}

// largeBag is a value.Large.
type largeBag struct{ elements []byte }

func (b *largeBag) Len() int           { return len(b.elements) }
func (b *largeBag) Size() int          { return cap(b.elements) }
func (b *largeBag) Clone() value.Large { return &largeBag{slices.Clone(b.elements)} }

func contents(v *value.Value) *[]byte {
	if bag, ok := v.Large.(*largeBag); ok {
		return &bag.elements
	}
	return &v.Packed
}

// lockedTx returns a Tx that holds every shard of ks.
func lockedTx(ks *Keyspace, observer Observer) *Tx {
	tx := ks.NewTx(observer, rand.New(rand.NewPCG(1, 2)))
	tx.Now = epoch
	tx.Lock(AllShards)
	return tx
}

func keyOf(n int) []byte { return strconv.AppendInt([]byte("key:"), int64(n), 10) }

type name struct {
	db  int
	key string
}

// state is what a key should hold.
type state struct {
	kind     value.Type
	contents string
	deadline int64
}

func stateOf(e Entry) state { return state{e.Type, string(*contents(&e.Value)), e.Deadline} }

func (s state) String() string {
	return fmt.Sprintf("{type %d, %d bytes %.12q, deadline %d}", uint8(s.kind), len(s.contents), s.contents, s.deadline)
}

// model applies random operations to a keyspace and to a map, and compares them.
type model struct {
	unobserved
	t      *testing.T
	tx     *Tx
	random *rand.Rand
	keys   []string
	want   map[name]state
	local  map[name]bool
	// written is the key being written, which may be cleared away if it is hidden.
	written name
}

// newModel keeps to keys of the given shards: few shards make for full pages.
func newModel(t *testing.T, seed uint64, keys int, shards Shards) *model {
	m := &model{t: t, random: rand.New(rand.NewPCG(seed, 0)), want: map[name]state{}, local: map[name]bool{}}
	m.tx = lockedTx(New(modelDatabases), m)
	for n := 0; len(m.keys) < keys; n++ {
		key := string(keyOf(n))
		if len(m.keys)%8 == 7 {
			key += strings.Repeat("k", oneOf(m, maxInlineKey-1, maxInlineKey, maxInlineKey+1, 5000)-len(key))
		}
		if ShardOf([]byte(key))&shards != 0 {
			m.keys = append(m.keys, key)
		}
	}
	m.keys[0] = ""
	return m
}

func oneOf[T any](m *model, choices ...T) T { return choices[m.random.IntN(len(choices))] }

func (m *model) due(n name) bool { return m.want[n].deadline > 0 && m.tx.Now > m.want[n].deadline }

// visible returns what a command should see.
func (m *model) visible(n name) (state, bool) {
	s, ok := m.want[n]
	if !ok || m.due(n) && m.tx.Due != IgnoreDue {
		return state{}, false
	}
	return s, true
}

func (m *model) Expired(db int, key []byte, deadline int64, cause Cause) {
	n := name{db, string(key)}
	allowed := m.tx.Due == DeleteDue || cause == Actively && m.local[n] || cause == Lazily && m.tx.Due == HideDue && n == m.written
	if !allowed || !m.due(n) || deadline != m.want[n].deadline {
		m.t.Fatalf("%.20q %v expired at %d, by cause %d under policy %d", key, m.want[n], m.tx.Now, cause, m.tx.Due)
	}
	delete(m.want, n)
}

func (m *model) pick() (name, DB, []byte) {
	n := name{m.random.IntN(modelDatabases), oneOf(m, m.keys...)}
	return n, m.tx.DB(n.db), []byte(n.key)
}

// bytesFor favours the sizes at which a value moves into a box or out of the draft.
func (m *model) bytesFor(key []byte) []byte {
	edge := max(maxInline-len(key), 1)
	size := oneOf(m, 0, 8, 8, 200, 200, 200, 255, 256, m.random.IntN(64), edge-1, edge, edge+1, draftSize, draftSize+1)
	b := bytes.Repeat([]byte{byte(m.random.Uint32())}, size)
	copy(b, strconv.Itoa(m.random.Int()))
	return b
}

func (m *model) deadline() int64 {
	near := m.tx.Now - 2 + m.random.Int64N(1<<m.random.IntN(20))
	return oneOf(m, NoDeadline, NoDeadline, near, near, near, near, math.MaxInt64, narrowEpoch+1<<40-m.random.Int64N(2))
}

func (m *model) store(n name, s state) { m.want[n], m.local[n] = s, m.tx.Due == HideDue }

func (m *model) agree(op string, n name, got, want bool) {
	if got != want {
		m.t.Fatalf("%s of %.20q under policy %d: got %t, want %t", op, n.key, m.tx.Due, got, want)
	}
}

func (m *model) get() {
	n, db, key := m.pick()
	want, _ := m.visible(n)
	if got := stateOf(oneOf(m, db.Get, db.Peek, db.Inspect)(key)); got != want {
		m.t.Fatalf("%.20q holds %v, want %v", key, got, want)
	}
	_, present := m.want[n]
	m.agree("lazy expiry", n, present && m.due(n) && m.tx.Due == DeleteDue, false)
}

func (m *model) set() {
	n, db, key := m.pick()
	m.written = n
	old, _ := m.visible(n)
	v := value.String(m.bytesFor(key))
	if len(v.Packed) > 0 && m.random.IntN(4) == 0 {
		v = oneOf(m, value.Value{Type: typeBag, Packed: v.Packed}, value.Value{Type: typeBag, Large: &largeBag{v.Packed}})
	}
	s := stateOf(Entry{v, oneOf(m, m.deadline(), m.deadline(), KeepDeadline)})
	db.Set(key, v, s.deadline, eventTest)
	clear(key)
	clear(v.Packed)
	if s.deadline == KeepDeadline {
		s.deadline = old.deadline
		m.want[n] = s
	} else {
		m.store(n, s)
	}
}

func (m *model) edit() {
	n, db, key := m.pick()
	m.written = n
	s, existed := m.visible(n)
	kind := oneOf(m, value.TypeString, typeBag)
	event, keep, tail := Event{}, m.random.IntN(len(s.contents)+1), m.bytesFor(key)
	err := db.Edit(key, kind, func(v *value.Value, exists bool) Event {
		m.agree("Edit", n, exists == existed && string(*contents(v)) == s.contents, true)
		if event = oneOf(m, Event{}, eventTest, eventTest); event == eventTest {
			if kind == typeBag && v.Large == nil && m.random.IntN(3) == 0 {
				v.Large, v.Packed = &largeBag{slices.Clone(v.Packed)}, nil
			}
			keep = oneOf(m, 0, keep)
			*contents(v) = append((*contents(v))[:keep], tail...)
		}
		return event
	})
	m.agree("WRONGTYPE", n, errors.Is(err, ErrWrongType), existed && s.kind != kind)
	if event == eventTest {
		m.want[n] = state{kind, s.contents[:keep] + string(tail), s.deadline}
		if kind == typeBag && keep+len(tail) == 0 {
			delete(m.want, n)
		}
	}
}

func (m *model) delete() {
	n, db, key := m.pick()
	_, exists := m.visible(n)
	m.agree("Delete", n, db.Delete(key, eventTest), exists)
	if exists {
		delete(m.want, n)
	}
}

func (m *model) setDeadline() {
	n, db, key := m.pick()
	s, exists := m.visible(n)
	s.deadline = m.deadline()
	m.agree("SetDeadline", n, db.SetDeadline(key, s.deadline, eventTest), exists)
	if exists {
		m.store(n, s)
	}
}

func (m *model) move() {
	from, db, key := m.pick()
	to, target, targetKey := m.pick()
	if from == to {
		return
	}
	m.written = to
	s, exists := m.visible(from)
	m.agree("Move", from, db.Move(key, target, targetKey, eventTest, eventTest), exists)
	if exists {
		delete(m.want, from)
		m.store(to, s)
	}
}

func (m *model) flush() {
	db := m.random.IntN(modelDatabases)
	m.tx.DB(db).Flush()
	maps.DeleteFunc(m.want, func(n name, _ state) bool { return n.db == db })
}

func (m *model) swap() {
	m.tx.DB(0).Swap(m.tx.DB(1))
	m.want, m.local = swapped(m.want), swapped(m.local)
}

func swapped[V any](old map[name]V) map[name]V {
	result := make(map[name]V, len(old))
	for n, v := range old {
		result[name{1 - n.db, n.key}] = v
	}
	return result
}

// purge deletes many keys, which leaves pages sparse enough to compact.
func (m *model) purge() {
	for range 2 * len(m.keys) {
		m.delete()
	}
}

func (m *model) expireAll() {
	m.tx.ExpireDue(math.MaxInt)
	for n := range m.want {
		m.agree("outliving a review", n, m.due(n) && (m.tx.Due == DeleteDue || m.local[n]), false)
	}
}

func (m *model) wander() {
	n, db, _ := m.pick()
	mustBeVisible := func(key []byte, _ value.Type) {
		_, ok := m.visible(name{n.db, string(key)})
		m.agree("listing", name{n.db, string(key)}, true, ok)
	}
	db.Scan(m.random.Uint64N(shardCount<<32), 5, mustBeVisible)
	if key, ok := db.RandomKey(); ok {
		mustBeVisible(key, value.None)
	}
	db.ExpireSample(3)
	m.tx.ExpireDue(2)
	m.tx.Compact(3)
}

func (m *model) step() {
	m.written = name{db: -1}
	m.tx.Now += m.random.Int64N(3)
	m.tx.Due = oneOf(m, DeleteDue, HideDue, IgnoreDue)
	switch n := m.random.IntN(3000); {
	case n < 5:
		oneOf(m, m.flush, m.swap, m.swap, m.purge, m.purge)()
	case n < 15:
		m.expireAll()
	case n < 150:
		m.wander()
	default:
		oneOf(m, m.set, m.set, m.set, m.edit, m.edit, m.get, m.delete, m.setDeadline, m.move)()
	}
}

func (m *model) check() {
	m.t.Helper()
	checkInvariants(m.t, m.tx)
	m.tx.Due = IgnoreDue
	got := map[name]state{}
	for db := range modelDatabases {
		for key, e := range m.tx.DB(db).All() {
			got[name{db, string(key)}] = stateOf(e)
		}
	}
	if err := difference(got, m.want); err != nil {
		m.t.Fatal(err)
	}
}

func difference(got, want map[name]state) error {
	for n, s := range want {
		if got[n] != s {
			return fmt.Errorf("%.20q in database %d holds %v, want %v", n.key, n.db, got[n], s)
		}
	}
	if len(got) != len(want) {
		return fmt.Errorf("%d keys, want %d", len(got), len(want))
	}
	return nil
}

func TestKeyspaceAgainstModel(t *testing.T) {
	for seed, keys := range []int{3, 16, 200, 1500} {
		t.Run(fmt.Sprint(keys, " keys"), func(t *testing.T) {
			m := newModel(t, uint64(seed), keys, 0b11)
			for range 20 {
				for range 750 {
					m.step()
				}
				m.check()
			}
		})
	}
}
