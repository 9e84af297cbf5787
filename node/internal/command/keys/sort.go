package keys

import (
	"bytes"
	"cmp"
	"iter"
	"slices"

	"ebb/internal/resp"
	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

var sortCommands = []command.Spec{
	{
		Name: "sort", Arity: -2, Flags: command.Write | command.DenyOOM | command.Dangerous, Categories: sortable,
		Keys: command.KeySpec{First: 1, Last: 1, Step: 1, Patterns: sortPatterns, More: sortDestination},
		Use:  command.Reads, OtherUse: command.Overwrites, Demand: sortDemand, Run: sortKey,
	},
	{
		Name: "sort_ro", Arity: -2, Flags: command.ReadOnly | command.Dangerous, Categories: sortable,
		Keys: command.KeySpec{First: 1, Last: 1, Step: 1, Patterns: sortPatterns}, Demand: sortDemand, Run: sortKey,
	},
}

// sortable puts SORT in the ACL categories of the types that it sorts.
const sortable = command.InSet | command.InSortedSet | command.InList

const errSortScore command.Error = "ERR One or more scores can't be converted into double"

// sortOptions is what follows SORT's key.
type sortOptions struct {
	// by is a pattern with a star, or nil to sort by the elements themselves.
	by          []byte
	get         [][]byte
	alpha, desc bool
	// unsorted is set by a BY pattern without a star.
	unsorted      bool
	offset, count int64
	// storeAt is the position of the destination among the arguments, or 0.
	storeAt int
}

func parseSortOptions(args [][]byte, mayStore bool) (o sortOptions, err error) {
	o.count = -1
	for i := 2; i < len(args) && err == nil; i++ {
		switch word, left := args[i], len(args)-1-i; {
		case command.Is(word, "asc"), command.Is(word, "desc"):
			o.desc = command.Is(word, "desc")
		case command.Is(word, "alpha"):
			o.alpha = true
		case command.Is(word, "limit") && left >= 2:
			if o.offset, err = command.ParseInt(args[i+1]); err == nil {
				o.count, err = command.ParseInt(args[i+2])
			}
			i += 2
		case command.Is(word, "store") && left >= 1 && mayStore:
			i++
			o.storeAt = i
		case command.Is(word, "by") && left >= 1:
			i++
			o.by = args[i]
			o.unsorted = o.unsorted || !sortReachesKeys(o.by)
		case command.Is(word, "get") && left >= 1:
			i++
			o.get = append(o.get, args[i])
		default:
			err = command.ErrSyntax
		}
	}
	if o.unsorted {
		o.by = nil
	}
	return o, err
}

func sortReachesKeys(pattern []byte) bool { return bytes.IndexByte(pattern, '*') >= 0 }

// sortDestination finds the key after STORE.
func sortDestination(args [][]byte) (first, count int) {
	o, _ := parseSortOptions(args, true) // the handler reports a fault
	return o.storeAt, min(o.storeAt, 1)
}

// sortPatterns returns every word after BY or GET that can name keys.
func sortPatterns(args [][]byte) (patterns [][]byte) {
	for i := 2; i+1 < len(args); i++ {
		if (command.Is(args[i], "by") || command.Is(args[i], "get")) && sortReachesKeys(args[i+1]) {
			patterns = append(patterns, args[i+1])
		}
	}
	return patterns
}

// sortDemand takes every shard if a pattern can name any key.
func sortDemand(_ command.Caller, args [][]byte, d *command.Demand) {
	o, _ := parseSortOptions(args, true) // the handler reports a fault
	if o.by != nil || slices.ContainsFunc(o.get, sortReachesKeys) {
		d.Shards = keyspace.AllShards
	}
}

// sorter is one run of SORT.
type sorter struct {
	sortOptions
	db keyspace.DB
	// unordered means that the elements came in an order that another node
	// would not repeat, so that it must not show in the result.
	unordered bool
	// disputable means that Redis or Valkey, given the same command, might store
	// another list or fail.
	disputable bool
	// key is scratch space for the names that patterns make.
	key []byte
}

// sortItem is an element and what it is sorted by.
type sortItem struct {
	elem []byte
	// With ALPHA, score only puts the items that have a text after those without.
	score    float64
	text     []byte
	position int
}

// SORT key [BY pattern] [LIMIT offset count] [GET pattern ...] [ASC | DESC] [ALPHA] [STORE destination]
func sortKey(c *command.Call) error {
	options, err := parseSortOptions(c.Args, c.Spec.Is(command.Write))
	if err != nil {
		return err
	}
	source := c.DB.Get(c.Args[1]).Value
	s := sorter{sortOptions: options, db: c.DB, unordered: source.Type == value.TypeSet}
	if s.unsorted && s.unordered && (s.storeAt != 0 || c.FromScript) {
		s.unsorted, s.alpha = false, true
	}
	s.disputable = s.alpha && s.by != nil // Redis leaves the order of equal texts open
	items, err := s.order(&source)
	if err != nil {
		return err
	}
	if s.storeAt != 0 {
		return s.store(c, items)
	}
	c.Reply.Array(len(items) * max(len(s.get), 1))
	for result, found := range s.results(items) {
		if found {
			c.Reply.Bulk(result)
		} else {
			c.Reply.Null()
		}
	}
	return nil
}

// order returns the elements that LIMIT selects, in their final order.
func (s *sorter) order(source *value.Value) ([]sortItem, error) {
	elems, length, err := s.elements(source)
	if err != nil {
		return nil, err
	}
	from, to := int(min(max(s.offset, 0), int64(length))), length
	if s.count >= 0 {
		to = from + int(min(s.count, int64(length-from)))
	}
	if s.unsorted {
		return collectSortItems(elems, from, to), nil
	}
	items := collectSortItems(elems, 0, length)
	for i := range items {
		if !s.weigh(&items[i]) {
			return nil, errSortScore
		}
	}
	slices.SortFunc(items, s.compare)
	return items[from:to], nil
}

// elements yields a collection in its own order, which DESC reverses if there
// is no sorting to do that.
func (s *sorter) elements(v *value.Value) (elems iter.Seq[[]byte], length int, err error) {
	backward := s.unsorted && s.desc
	switch v.Type {
	case value.None, value.TypeList:
		if backward {
			return v.List().Backward(), v.List().Len(), nil
		}
		return v.List().All(), v.List().Len(), nil
	case value.TypeSet:
		return v.Set().All(), v.Set().Len(), nil
	case value.TypeZSet:
		pairs := v.ZSet().All()
		if backward {
			pairs = v.ZSet().Descend(0, v.ZSet().Len())
		}
		return func(yield func([]byte) bool) {
			pairs(func(member []byte, _ float64) bool { return yield(member) })
		}, v.ZSet().Len(), nil
	default:
		return nil, 0, command.ErrWrongType
	}
}

// collectSortItems copies the elements at positions [from, to).
func collectSortItems(elems iter.Seq[[]byte], from, to int) []sortItem {
	const blockSize = 4 << 10
	items, position := make([]sortItem, 0, to-from), 0
	block := []byte{}
	for elem := range elems {
		if position == to {
			break
		}
		if position++; position <= from {
			continue
		}
		if cap(block) < len(elem) {
			block = make([]byte, 0, max(len(elem), blockSize))
		}
		block = append(block, elem...)
		items = append(items, sortItem{elem: block, position: position})
		block = block[len(block):]
	}
	return items
}

// weigh finds what item is sorted by. It fails if that must be a number and is not.
func (s *sorter) weigh(item *sortItem) (ok bool) {
	weight, found := item.elem, true
	if s.by != nil {
		weight, found = s.lookUp(s.by, item.elem)
	}
	switch {
	case !found:
		return true
	case s.alpha:
		item.text, item.score = weight, 1
		return true
	}
	s.disputable = s.disputable || s.storeAt != 0 && !isPlainDecimal(weight)
	item.score, ok = parseSortScore(weight)
	return ok
}

// isPlainDecimal reports whether every version reads a number alike. Valkey and
// Redis 8 refuse some of the other forms.
func isPlainDecimal(text []byte) bool {
	return len(text) > 0 && !slices.ContainsFunc(text, func(b byte) bool { return (b < '0' || b > '9') && b != '-' && b != '.' })
}

// parseSortScore reads a number as Redis does here, as a C string: it ends at a
// zero byte, may start with spaces, and is 0 if empty.
func parseSortScore(text []byte) (float64, bool) {
	if text, _, _ = bytes.Cut(text, []byte{0}); len(text) == 0 {
		return 0, true
	}
	return resp.ParseFloat(bytes.TrimLeft(text, " \t\n\v\f\r"))
}

// compare is a total order, so that every node sorts alike.
func (s *sorter) compare(a, b sortItem) int {
	order := cmp.Compare(a.score, b.score)
	if order == 0 {
		order = bytes.Compare(a.text, b.text)
	}
	if order == 0 && (!s.alpha || s.unordered) {
		order = bytes.Compare(a.elem, b.elem)
	}
	if s.desc {
		order = -order
	}
	return cmp.Or(order, a.position-b.position)
}

// lookUp returns what a pattern names for elem: the string at "prefix*suffix",
// the field of the hash at "prefix*suffix->field", or elem itself for "#".
func (s *sorter) lookUp(pattern, elem []byte) (result []byte, found bool) {
	prefix, suffix, starred := bytes.Cut(pattern, []byte("*"))
	if !starred {
		return elem, string(pattern) == "#"
	}
	keySuffix, field, _ := bytes.Cut(suffix, []byte("->"))
	if len(field) == 0 {
		keySuffix = suffix
	}
	s.key = append(append(append(s.key[:0], prefix...), elem...), keySuffix...)
	switch entry := s.db.Get(s.key); {
	case len(field) > 0 && entry.Type == value.TypeHash:
		return entry.Hash().Get(field)
	case len(field) == 0 && entry.Type == value.TypeString:
		return entry.Packed, true
	}
	return nil, false
}

// results yields, for each item, what each GET finds and whether it found anything.
func (s *sorter) results(items []sortItem) iter.Seq2[[]byte, bool] {
	patterns := s.get
	if patterns == nil {
		patterns = [][]byte{[]byte("#")}
	}
	return func(yield func([]byte, bool) bool) {
		for _, item := range items {
			for _, pattern := range patterns {
				if !yield(s.lookUp(pattern, item.elem)) {
					return
				}
			}
		}
	}
}

func (s *sorter) store(c *command.Call, items []sortItem) error {
	destination, v := c.Args[s.storeAt], value.Value{Type: value.TypeList}
	for result, found := range s.results(items) {
		if !found {
			result = nil
		}
		v.List().PushBack(result, c.Limits())
	}
	if v.Empty() {
		if c.DB.Delete(destination, command.EventDel) && s.disputable {
			c.Effect("DEL").Bytes(destination)
		}
		return c.Count(0)
	}
	c.DB.Set(destination, v, keyspace.NoDeadline, keyspace.Event{Class: keyspace.ClassList, Name: "sortstore"})
	if s.disputable {
		c.Effect("DEL").Bytes(destination)
		push := c.Effect("RPUSH").Bytes(destination)
		for elem := range v.List().All() {
			push.Bytes(elem)
		}
	}
	return c.Count(v.List().Len())
}
