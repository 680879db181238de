package smo

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/memory"
	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/smo/internal/qp"
	"github.com/thresh/thresh/vec"
)

// writer stores one worker's codes.
type writer interface {
	// write stores 2^unit·x, whose terms are in order, as the code of a row.
	write(row int, x []qp.Term, unit int, f qp.Figures, iterations int, converged bool)
	// flush must follow the last write.
	flush()
}

// pageWriter fills a page in buffers of its own, and then copies it at its exact size.
type pageWriter[T vec.Float] struct {
	codes  *Codes[T]
	open   *page[T] // nil between pages
	number uint32   // of the open page
	buffer page[T]
	// recent holds, by a hash of their atoms, where earlier codes of the page have
	// theirs. Dense codes, and those in a small dictionary, nearly always find them.
	recent [256]uint16
}

// pageSize is the number of entries after which a page is closed. Every code starts
// before it, so a uint16 holds its place.
const pageSize = 1 << 15

func (c *Codes[T]) newWriter() writer { return &pageWriter[T]{codes: c} }

func (w *pageWriter[T]) write(row int, x []qp.Term, unit int, f qp.Figures, iterations int, converged bool) {
	if w.open == nil {
		w.openPage()
	}
	first := len(w.buffer.value)
	w.buffer.value = slices.Grow(w.buffer.value, len(x))[:first+len(x)]
	var hash uint
	for i, t := range x {
		w.buffer.value[first+i] = T(data.Ldexp(t.Value, unit))
		hash += 1<<(t.Atom&7) + uint(t.Atom>>3) // distinct for the sets of 8 atoms
	}
	at := &w.recent[hash%uint(len(w.recent))]
	if !w.holds(int(*at), x) {
		*at = uint16(len(w.buffer.index))
		w.buffer.index = append(w.buffer.index, len(x))
		for _, t := range x {
			w.buffer.index = append(w.buffer.index, t.Atom)
		}
	}
	w.codes.figures[row] = f
	steps := int32(min(iterations, math.MaxInt32))
	if !converged {
		steps = ^steps
	}
	w.codes.places[row] = place{steps, w.number, *at, uint16(first)}
	if max(len(w.buffer.index), len(w.buffer.value)) >= pageSize {
		w.flush()
	}
}

// holds reports whether the atoms of x are listed at a place in the page.
func (w *pageWriter[T]) holds(at int, x []qp.Term) bool {
	if at >= len(w.buffer.index) || w.buffer.index[at] != len(x) {
		return false
	}
	for i, atom := range w.buffer.index[at+1:][:len(x)] {
		if atom != x[i].Atom {
			return false
		}
	}
	return true
}

func (w *pageWriter[T]) openPage() {
	w.codes.mutex.Lock()
	defer w.codes.mutex.Unlock()
	w.open, w.number = new(page[T]), uint32(len(w.codes.pages))
	w.codes.pages = append(w.codes.pages, w.open)
}

func (w *pageWriter[T]) flush() {
	if w.open == nil {
		return
	}
	*w.open = page[T]{memory.Make[int](theCodes, len(w.buffer.index)), memory.Make[T](theCodes, len(w.buffer.value))}
	copy(w.open.index, w.buffer.index)
	copy(w.open.value, w.buffer.value)
	w.open, w.buffer.index, w.buffer.value = nil, w.buffer.index[:0], w.buffer.value[:0]
	clear(w.recent[:])
}
