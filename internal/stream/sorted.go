package stream

import (
	"iter"
	"slices"
	"sync/atomic"
	"unsafe"
)

// An owner is one stream, as the pieces of its memory know it.
//
// Each piece is stamped with the owner that allocated it, and only an owner with
// that stamp may change it in place. Clone gives both streams new stamps, so
// each copies a piece when it first changes it, and the other's view stays whole.
type owner struct {
	stamp uint64
	// bytes is the size of all the pieces that the stream reaches, shared or not.
	bytes int
}

var lastStamp atomic.Uint64

func (o *owner) restamp() { o.stamp = lastStamp.Add(1) }

func bytesOf[T any](s []T) int {
	var item T
	return cap(s) * int(unsafe.Sizeof(item))
}

// replace puts next in the place of a piece, and accounts for the difference.
func replace[T any](o *owner, piece *[]T, next []T) {
	o.bytes += bytesOf(next) - bytesOf(*piece)
	*piece = next
}

// pageItems is the most items in a page, and so the most that a change moves or copies.
const pageItems = 256

// sorted is a sequence in pages, whose user keeps it in order. Adding at its end
// and removing at its start, which is what streams mostly do, move nothing and
// leave the pages full; a B-tree would leave them half empty.
//
// A copy of the struct is a clone under any other stamp, so its items may
// themselves hold sequences. The zero value is empty.
type sorted[T any] struct {
	// No page is empty, unless it is the only one. That one is kept for its buffer.
	pages  []page[T]
	length int
	stamp  uint64
}

// page holds the items buffer[start:].
type page[T any] struct {
	buffer []T
	start  int
	stamp  uint64
}

func (p *page[T]) items() []T { return p.buffer[p.start:] }

// A place is an item's position, or the one after the last item. The zero place
// is the first. An insertion or a removal invalidates places, and pointers to items.
type place struct{ page, item int }

// end returns the place after the last item.
func (s *sorted[T]) end() place {
	if s.length == 0 {
		return place{}
	}
	last := len(s.pages) - 1
	return place{last, len(s.pages[last].items())}
}

// at returns the item at p, which must not be changed, or nil at the end.
func (s *sorted[T]) at(p place) *T {
	if s.length > 0 {
		if items := s.pages[p.page].items(); p.item < len(items) {
			return &items[p.item]
		}
	}
	return nil
}

// next returns the place after that of an item.
func (s *sorted[T]) next(p place) place {
	if p.item++; p.item == len(s.pages[p.page].items()) && p.page+1 < len(s.pages) {
		return place{p.page + 1, 0}
	}
	return p
}

// previous returns the place before p, which must not be the first.
func (s *sorted[T]) previous(p place) place {
	if p.item == 0 {
		return place{p.page - 1, len(s.pages[p.page-1].items()) - 1}
	}
	return place{p.page, p.item - 1}
}

// last returns the last item, or nil.
func (s *sorted[T]) last() *T {
	if s.length == 0 {
		return nil
	}
	buffer := s.pages[len(s.pages)-1].buffer
	return &buffer[len(buffer)-1]
}

// from yields the items from p on.
func (s *sorted[T]) from(p place) iter.Seq[*T] {
	return func(yield func(*T) bool) {
		for item := s.at(p); item != nil && yield(item); item = s.at(p) {
			p = s.next(p)
		}
	}
}

func (s *sorted[T]) all() iter.Seq[*T] { return s.from(place{}) }

// seek returns the place of the first item that is not before the one sought,
// and whether it is that one. order compares an item with the one sought.
func (s *sorted[T]) seek(order func(*T) int) (p place, found bool) {
	if s.length == 0 {
		return place{}, false
	}
	if o := order(s.last()); o < 0 {
		return s.end(), false
	} else if o == 0 {
		return s.previous(s.end()), true
	}
	if o := order(s.at(place{})); o >= 0 {
		return place{}, o == 0
	}
	for high := len(s.pages) - 1; p.page < high; {
		middle := (p.page + high) / 2
		if buffer := s.pages[middle].buffer; order(&buffer[len(buffer)-1]) < 0 {
			p.page = middle + 1
		} else {
			high = middle
		}
	}
	items := s.pages[p.page].items()
	for high := len(items) - 1; p.item < high; {
		if middle := (p.item + high) / 2; order(&items[middle]) < 0 {
			p.item = middle + 1
		} else {
			high = middle
		}
	}
	return p, order(&items[p.item]) == 0
}

// find returns the item sought, which must not be changed, or nil.
func (s *sorted[T]) find(order func(*T) int) *T {
	if p, found := s.seek(order); found {
		return s.at(p)
	}
	return nil
}

func (s *sorted[T]) ownPages(o *owner) {
	if s.stamp != o.stamp {
		replace(o, &s.pages, slices.Clone(s.pages))
		s.stamp = o.stamp
	}
}

func (s *sorted[T]) ownPage(o *owner, index int) *page[T] {
	s.ownPages(o)
	p := &s.pages[index]
	if p.stamp != o.stamp {
		p.refit(o)
	}
	return p
}

// refit moves the items to a buffer of their own size.
func (p *page[T]) refit(o *owner) {
	replace(o, &p.buffer, slices.Clone(p.items()))
	p.start, p.stamp = 0, o.stamp
}

// edit returns the item at p, for a change that keeps its order.
func (s *sorted[T]) edit(o *owner, p place) *T { return &s.ownPage(o, p.page).items()[p.item] }

// insert puts item ahead of the one at p, and returns it as edit would.
func (s *sorted[T]) insert(o *owner, p place, item T) *T {
	if len(s.pages) == 0 {
		s.addPage(o, 0, nil)
	} else if len(s.pages[p.page].items()) == pageItems {
		p = s.split(o, p)
	}
	pg := s.ownPage(o, p.page)
	if items := pg.items(); len(pg.buffer) == cap(pg.buffer) {
		if pg.start > len(items)/4 || cap(pg.buffer) >= pageItems {
			pg.buffer = slices.Delete(pg.buffer, 0, pg.start)
		} else {
			replace(o, &pg.buffer, append(make([]T, 0, min(max(2*len(items), 1), pageItems)), items...))
		}
		pg.start = 0
	}
	pg.buffer = slices.Insert(pg.buffer, pg.start+p.item, item)
	s.length++
	return &pg.items()[p.item]
}

// split makes room at p, in a full page, and returns where that place then is.
func (s *sorted[T]) split(o *owner, p place) place {
	const half = pageItems / 2
	if p.item == pageItems {
		s.addPage(o, p.page+1, make([]T, 0, pageItems))
		return place{p.page + 1, 0}
	}
	pg := s.ownPage(o, p.page)
	upper := slices.Clone(pg.items()[half:])
	pg.buffer = slices.Delete(pg.buffer, pg.start+half, len(pg.buffer))
	s.addPage(o, p.page+1, upper)
	if p.item > half {
		return place{p.page + 1, p.item - half}
	}
	return p
}

func (s *sorted[T]) addPage(o *owner, index int, buffer []T) {
	s.ownPages(o)
	o.bytes += bytesOf(buffer)
	replace(o, &s.pages, slices.Insert(s.pages, index, page[T]{buffer: buffer, stamp: o.stamp}))
}

// remove takes out the item at p, and returns the place of what followed it.
func (s *sorted[T]) remove(o *owner, p place) place {
	pg := s.ownPage(o, p.page)
	if p.item == 0 {
		clear(pg.items()[:1])
		pg.start++
	} else {
		pg.buffer = slices.Delete(pg.buffer, pg.start+p.item, pg.start+p.item+1)
	}
	s.length--
	left, inner := len(pg.items()), p.page > 0 && p.page+1 < len(s.pages)
	switch {
	case s.length == 0:
		pg.buffer, pg.start = pg.buffer[:0], 0
		return place{}
	case left == 0:
		s.dropPage(o, p.page)
		if p.page == len(s.pages) {
			return s.end()
		}
		return p
	case inner && left < cap(pg.buffer)/4:
		pg.refit(o)
	}
	if p.item == left && p.page+1 < len(s.pages) {
		return place{p.page + 1, 0}
	}
	return p
}

func (s *sorted[T]) dropPage(o *owner, index int) {
	o.bytes -= bytesOf(s.pages[index].buffer)
	if index < len(s.pages)/2 {
		copy(s.pages[1:], s.pages[:index])
		s.pages[0] = page[T]{}
		replace(o, &s.pages, s.pages[1:])
	} else {
		s.pages = slices.Delete(s.pages, index, index+1)
	}
	// Dropping from the front hides the start of the array, which a copy lets go of.
	if n := len(s.pages); n == 1 || n < cap(s.pages)/4 {
		replace(o, &s.pages, slices.Clone(s.pages))
	}
}

// delete removes the item sought, if it is there.
func (s *sorted[T]) delete(o *owner, order func(*T) int) {
	if p, found := s.seek(order); found {
		s.remove(o, p)
	}
}

// add inserts an item that is not there yet. order compares with it.
func (s *sorted[T]) add(o *owner, order func(*T) int, item T) *T {
	p, _ := s.seek(order)
	return s.insert(o, p, item)
}

// bytes returns the size of the pages, without what their items point to.
func (s *sorted[T]) bytes() int {
	total := bytesOf(s.pages)
	for i := range s.pages {
		total += bytesOf(s.pages[i].buffer)
	}
	return total
}
