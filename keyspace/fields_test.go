package keyspace

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"ebb/keyspace/internal/pages"
	"ebb/keyspace/value"
)

// fieldState is what a field should hold.
type fieldState struct {
	value    string
	deadline int64
	local    bool
}

type hashState map[string]fieldState

// fieldModel applies random operations to hashes in a keyspace and in maps, and compares them.
type fieldModel struct {
	unobserved
	t      *testing.T
	tx     *Tx
	random *rand.Rand
	limits value.Limits
	// keys are all of one shard, and fields is how many names there are.
	keys   []string
	fields int
	want   map[name]hashState
	// writing means that a replica may clear away what it hides.
	writing bool
}

func (m *fieldModel) due(f fieldState) bool { return f.deadline != 0 && m.tx.Now > f.deadline }

func (m *fieldModel) visible(n name) hashState {
	live := hashState{}
	for field, f := range m.want[n] {
		if !m.due(f) || m.tx.Due == IgnoreDue {
			live[field] = fieldState{value: f.value, deadline: f.deadline}
		}
	}
	return live
}

func (m *fieldModel) FieldsExpiring(db int, key []byte, fields []value.Field, cause Cause) {
	want := m.want[name{db, string(key)}]
	for _, got := range fields {
		f := want[string(got.Name)]
		allowed := m.tx.Due == DeleteDue || m.tx.Due == HideDue && (cause == Actively && f.local || cause == Lazily && m.writing)
		if !allowed || !m.due(f) || f.deadline != got.Deadline || f.value != string(got.Value) {
			m.t.Fatalf("%+v of %.20q expired as %+v at %d, by cause %d under policy %d", f, key, got, m.tx.Now, cause, m.tx.Due)
		}
		delete(want, string(got.Name))
	}
}

func (m *fieldModel) pick() (name, DB, []byte) {
	n := name{m.random.IntN(modelDatabases), m.keys[m.random.IntN(len(m.keys))]}
	if m.want[n] == nil {
		m.want[n] = hashState{}
	}
	return n, m.tx.DB(n.db), []byte(n.key)
}

// hashStateOf also checks that every way to read the hash agrees.
func (m *fieldModel) hashStateOf(v value.Value) hashState {
	h, got := v.Hash(), hashState{}
	for f := range h.Fields() {
		atName, _ := h.At(len(got))
		held, _ := h.Get(f.Name)
		again, _ := h.Field(f.Name)
		if string(atName) != string(f.Name) || string(held) != string(f.Value) || again.Deadline != f.Deadline {
			m.t.Fatalf("Fields, At, Get and Field disagree about %q", f.Name)
		}
		got[string(f.Name)] = fieldState{value: string(f.Value), deadline: f.Deadline}
	}
	scanned := 0
	h.Scan(0, math.MaxInt32, func(_, _ []byte) { scanned++ })
	if h.Len() != len(got) || scanned != len(got) {
		m.t.Fatalf("Fields gives %d, Len %d and Scan %d", len(got), h.Len(), scanned)
	}
	return got
}

func (m *fieldModel) get() {
	n, db, key := m.pick()
	m.tx.ReadsOnly = m.random.IntN(4) > 0
	entry, want := db.Get(key), m.visible(n)
	if got := m.hashStateOf(entry.Value); !maps.Equal(got, want) || entry.Exists() != (len(want) > 0) {
		m.t.Fatalf("under policy %d at %d, %.20q holds %v, want %v", m.tx.Due, m.tx.Now, key, got, want)
	}
	if m.tx.Due == DeleteDue && !m.tx.ReadsOnly && len(m.want[n]) != len(want) {
		m.t.Fatalf("%.20q kept due fields from a read that may lead to a change", key)
	}
	m.tx.ReadsOnly = false
}

func (m *fieldModel) edit() {
	n, db, key := m.pick()
	names := make([][]byte, 1+m.random.IntN(1+m.fields>>m.random.IntN(8)))
	for i := range names {
		names[i] = strconv.AppendInt(nil, m.random.Int64N(int64(m.fields)), 10)
	}
	m.writing = true
	op, spread := m.random.IntN(8), int64(1)<<m.random.IntN(12)
	err := db.EditFields(key, names, 1, func(v *value.Value, exists bool) Event {
		if exists != (len(m.visible(n)) > 0) {
			m.t.Fatalf("%.20q: exists is %t with %v", key, exists, m.want[n])
		}
		for _, field := range names {
			m.editField(v.Hash(), m.want[n], field, op, m.tx.Now+m.random.Int64N(spread))
		}
		return eventTest
	})
	if err != nil {
		m.t.Fatal(err)
	}
}

func (m *fieldModel) editField(h *value.Hash, want hashState, field []byte, op int, deadline int64) {
	f, had := want[string(field)]
	if _, found := h.Get(field); found != had || m.due(f) && m.tx.Due != IgnoreDue {
		m.t.Fatalf("a write finds %q: %t, want %+v", field, found, f)
	}
	content := strconv.Itoa(m.random.IntN(1 << m.random.IntN(30)))
	switch op {
	case 0:
		h.Delete(field)
		delete(want, string(field))
		return
	case 1:
		h.Set(field, []byte(content), &m.limits)
		f = fieldState{value: content}
	case 2:
		h.Update(field, []byte(content), &m.limits)
		f.value = content
	default:
		if op == 3 {
			deadline = NoDeadline
		}
		h.Update(field, []byte(content), &m.limits)
		h.SetDeadline(field, deadline, m.tx.Due == HideDue)
		f = fieldState{content, deadline, m.tx.Due == HideDue}
	}
	want[string(field)] = f
}

// transfer copies or moves a hash.
func (m *fieldModel) transfer() {
	from, db, key := m.pick()
	to, target, targetKey := m.pick()
	if from == to || !db.Peek(key).Exists() {
		return
	}
	m.writing = true
	arrived := m.visible(from)
	if m.random.IntN(2) == 0 {
		target.Set(targetKey, db.Peek(key).Clone(), NoDeadline, eventTest)
	} else {
		db.Move(key, target, targetKey, eventTest, eventTest)
		arrived, m.want[from] = m.want[from], nil
	}
	for field, f := range arrived {
		arrived[field] = fieldState{f.value, f.deadline, m.tx.Due == HideDue}
	}
	m.want[to] = arrived
}

func (m *fieldModel) list() {
	n, db, _ := m.pick()
	m.tx.ReadsOnly = true
	var scanned, all, want []string
	for _, key := range m.keys {
		if len(m.visible(name{n.db, key})) > 0 {
			want = append(want, key)
		}
	}
	for key := range db.All() {
		all = append(all, string(key))
	}
	db.Scan(0, math.MaxInt32, func(key []byte, _ value.Type) { scanned = append(scanned, string(key)) })
	random, ok := db.RandomKey()
	for _, keys := range [][]string{scanned, all, want} {
		slices.Sort(keys)
	}
	if !slices.Equal(all, want) || !slices.Equal(scanned, want) || ok != slices.Contains(want, string(random)) {
		m.t.Fatalf("All gives %.20q, Scan %.20q and RandomKey %.20q; want %.20q", all, scanned, random, want)
	}
	m.tx.ReadsOnly = false
}

func (m *fieldModel) expireAll() {
	m.tx.ExpireDue(math.MaxInt)
	for n, fields := range m.want {
		for field, f := range fields {
			if m.due(f) && (m.tx.Due == DeleteDue || f.local) {
				m.t.Fatalf("%q of %.20q outlived a review under policy %d", field, n.key, m.tx.Due)
			}
		}
	}
}

func (m *fieldModel) step() {
	m.writing = false
	m.tx.Now += m.random.Int64N(3)
	m.tx.Due = DuePolicy(m.random.IntN(3))
	switch n := m.random.IntN(100); {
	case n < 1:
		m.tx.DB(0).Swap(m.tx.DB(1))
		m.want = swapped(m.want)
	case n < 3:
		m.list()
	case n < 9 && m.tx.Due != IgnoreDue:
		m.tx.ExpireDue(1)
		m.tx.DB(0).ExpireDueFields(1)
		if n < 5 {
			m.expireAll()
		}
	case n < 12:
		m.tx.Compact(3)
	case n < 18:
		_, db, key := m.pick()
		db.SetDeadline(key, []int64{NoDeadline, math.MaxInt64}[n%2], eventTest)
	case n < 24:
		m.transfer()
	case n < 40:
		m.get()
	default:
		m.edit()
	}
}

func (m *fieldModel) contents() map[name]hashState {
	m.tx.Due = IgnoreDue
	all := map[name]hashState{}
	for n, fields := range m.want {
		if len(fields) > 0 {
			all[n] = m.visible(n)
		}
	}
	return all
}

// A snapshot that runs through each round must hold the hashes as they were at its start.
func TestFieldsAgainstModel(t *testing.T) {
	for seed, size := range []struct{ keys, fields, packed, steps int }{
		{3, 4, 512, 400}, {3, 6, 0, 400}, {8, 40, 20, 300}, {2, 900, 512, 60}, {600, 12, 512, 500},
	} {
		t.Run(fmt.Sprintf("%+v", size), func(t *testing.T) {
			m := &fieldModel{
				t: t, random: rand.New(rand.NewPCG(uint64(seed), 0)), fields: size.fields, want: map[name]hashState{},
				limits: value.Limits{HashEntries: size.packed, HashValue: 64}, keys: []string{string(make([]byte, maxInlineKey))},
			}
			m.tx = lockedTx(New(modelDatabases), m)
			for n := 0; len(m.keys) < size.keys; n++ {
				if ShardOf(keyOf(n)) == 1 {
					m.keys = append(m.keys, string(keyOf(n)))
				}
			}
			for range 10 {
				want := m.contents()
				snapshot, err := m.tx.Snapshot()
				if err != nil {
					t.Fatal(err)
				}
				for range size.steps {
					m.step()
				}
				checkInvariants(t, m.tx)
				m.expectSnapshot(snapshot, want)
			}
		})
	}
}

func (m *fieldModel) expectSnapshot(snapshot *Snapshot, want map[name]hashState) {
	m.tx.Unlock()
	defer m.tx.Lock(AllShards)
	defer snapshot.Close()
	got, traits := map[name]hashState{}, value.Traits(0)
	err := snapshot.Each(func(item Item) error {
		got[name{item.DB, string(item.Key)}] = m.hashStateOf(item.Value)
		traits |= item.Traits()
		return nil
	})
	if err != nil || !maps.EqualFunc(got, want, maps.Equal) || traits != snapshot.Traits() {
		m.t.Fatalf("the snapshot has %d hashes with traits %b, want %d with %b: %v", len(got), traits, len(want), snapshot.Traits(), err)
	}
}

// checkFieldTimers fails unless each hash is filed by its earliest deadlines.
func checkFieldTimers(t testing.TB, s *store) {
	var filed [kinds][]pages.Ref
	hashes := 0
	eachRecord(s, func(ref pages.Ref, r record) {
		v := s.value(r)
		if r.flags()&fielded != fieldFlag(&v) {
			t.Fatalf("%.20q has the wrong flag for its fields", s.key(r))
		}
		if !r.has(fielded) {
			return
		}
		hashes++
		replicated, own := v.Hash().Earliest()
		for kind, at := range []int64{replicatedKind: replicated, localKind: own} {
			if got := r.fieldTimer(kind).deadline(); got != at {
				t.Fatalf("%.20q has a timer at %d, want %d", s.key(r), got, at)
			}
			if at != NoDeadline {
				filed[kind] = append(filed[kind], ref)
			}
		}
	})
	if hashes != s.fieldedCount() {
		t.Fatalf("%d hashes have field deadlines, but %d are counted", hashes, s.fieldedCount())
	}
	for kind := 0; kind < kinds && s.fields != nil; kind++ {
		var indexed []pages.Ref
		for n := range s.fields.byKind[kind].Len() {
			indexed = append(indexed, s.fields.byKind[kind].Nth(n))
		}
		if slices.Sort(indexed); !slices.Equal(indexed, filed[kind]) {
			t.Fatalf("the index has the hashes %v, want %v", indexed, filed[kind])
		}
	}
}

// fillHash gives key n fields that all have one deadline.
func fillHash(t *testing.T, db DB, key []byte, n int, deadline int64) {
	limits := value.DefaultLimits()
	err := db.Edit(key, value.TypeHash, func(v *value.Value, _ bool) Event {
		for i := range n {
			v.Hash().Set(keyOf(i), keyOf(i), &limits)
			v.Hash().SetDeadline(keyOf(i), deadline, false)
		}
		return eventTest
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestAHugeHashExpiresInSlices(t *testing.T) {
	const fields = 20_000
	tx := lockedTx(New(1), nil)
	db, huge, small := tx.DB(0), keyOf(0), keyOf(1)
	for n := 2; ShardOf(small) != ShardOf(huge); n++ {
		small = keyOf(n)
	}
	fillHash(t, db, huge, fields, epoch+10)
	fillHash(t, db, small, 1, epoch+11)
	expectExpired := func(after string, lazily, actively int64) {
		t.Helper()
		if got := tx.Counts().ExpiredFields; got != [2]int64{Lazily: lazily, Actively: actively} {
			t.Fatalf("after %s, %v fields have expired, want %d and %d", after, got, lazily, actively)
		}
	}

	tx.Now, tx.ReadsOnly = epoch+11, true
	if db.Get(huge).Exists() {
		t.Fatal("a hash whose fields are all due exists")
	}
	expectExpired("a read", fieldBatch, 0)
	tx.ReadsOnly = false
	if err := db.EditFields(huge, [][]byte{keyOf(0)}, 1, func(*value.Value, bool) Event { return Event{} }); err != nil {
		t.Fatal(err)
	}
	expectExpired("a write", 2*fieldBatch+1, 0)
	tx.ExpireDue(64)
	expectExpired("a slice", 2*fieldBatch+1, 64*fieldsPerReview)

	for range 2 {
		tx.Now++
		tx.ExpireDue(64)
	}
	if db.Holds(small) || !db.Holds(huge) {
		t.Fatal("the small hash had to wait for the huge one")
	}
	if db.Peek(huge); db.Holds(huge) {
		t.Fatal("an access that may lead to a change left due fields")
	}
	checkInvariants(t, tx)
}

func TestAHashPaysNothingOnceItsDeadlinesAreGone(t *testing.T) {
	for _, fields := range []int{3, 1000} {
		tx := lockedTx(New(1), nil)
		db, key := tx.DB(0), keyOf(0)
		fillHash(t, db, key, fields, NoDeadline)
		plain := db.SizeOf(key)
		fillHash(t, db, key, fields, epoch+1000)
		timed := db.SizeOf(key)
		fillHash(t, db, key, fields, NoDeadline)
		if again := db.SizeOf(key); again != plain || timed <= plain || timed > plain+64+int64(8*fields) {
			t.Errorf("%d fields take %d bytes, %d with deadlines, and then %d", fields, plain, timed, again)
		}
	}
}
