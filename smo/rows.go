package smo

import (
	"slices"
	"sync"
)

// rowBatch is the most rows of H that are computed in one pass over the atoms.
const rowBatch = 32

// holdRow returns a row of H, valid until releaseRow, or nil if it is not at hand.
func (w *worker) holdRow(atom int) []float64 {
	if w.job.gram.Data != nil {
		return w.job.gram.Row(atom)
	}
	c := w.job.dictionary
	if c == nil {
		w.fresh = reshape(w.fresh, 1, w.job.given.length)
		w.job.given.read(w.fresh.Row(0), atom, 0)
		return w.fresh.Row(0)
	}
	if gram := c.gram.Load(); gram != nil {
		return gram.Row(atom)
	}
	if i := slices.Index(w.freshAtoms, atom); i >= 0 {
		return w.fresh.Row(i)
	}
	c.rows.RLock()
	row := c.rows.byAtom[atom]
	w.holding = row != nil
	if !w.holding {
		c.rows.RUnlock()
	}
	return row
}

func (w *worker) releaseRow() {
	if w.holding {
		w.holding = false
		w.job.dictionary.rows.RUnlock()
	}
}

// computeRows returns the row of H for an atom. The same pass over the atoms
// gives those of the likely ones that the cache lacks.
func (w *worker) computeRows(atom int, likely []int) ([]float64, error) {
	if err := w.job.ctx.Err(); err != nil {
		return nil, err
	}
	c := w.job.dictionary
	w.freshAtoms = append(w.freshAtoms[:0], atom)
	if c.kernel.custom == nil { // which gains nothing from a batch
		w.freshAtoms = c.rows.appendMissing(w.freshAtoms, likely)
	}
	w.fresh = reshape(w.fresh, rowBatch, c.count) // all at once, to leave no garbage
	if err := w.compute(w.fresh, w.freshAtoms, c.all()); err != nil {
		return nil, err
	}
	c.rows.store(w.freshAtoms, w.fresh)
	return w.fresh.Row(0), nil
}

// rowCache keeps the newest rows of a Gram matrix that is not held whole. It
// reuses their memory, so it makes no garbage.
type rowCache struct {
	sync.RWMutex
	capacity int
	byAtom   map[int][]float64
	ring     []int // the atoms, from the oldest on
	oldest   int
}

func (c *rowCache) clear() {
	c.Lock()
	defer c.Unlock()
	c.byAtom, c.ring, c.oldest = nil, nil, 0
}

// appendMissing fills a batch with those of the atoms that are not kept.
func (c *rowCache) appendMissing(batch, atoms []int) []int {
	c.RLock()
	defer c.RUnlock()
	for _, atom := range atoms {
		if len(batch) < rowBatch && atom != batch[0] && c.byAtom[atom] == nil {
			batch = append(batch, atom)
		}
	}
	return batch
}

func (c *rowCache) store(atoms []int, rows matrix) {
	c.Lock()
	defer c.Unlock()
	if c.byAtom == nil {
		c.byAtom = make(map[int][]float64)
	}
	for i, atom := range atoms {
		if c.capacity == 0 || c.byAtom[atom] != nil {
			continue
		}
		var row []float64
		if len(c.ring) < c.capacity {
			row, c.ring = make([]float64, rows.Cols), append(c.ring, atom)
		} else {
			row = c.byAtom[c.ring[c.oldest]]
			delete(c.byAtom, c.ring[c.oldest])
			c.ring[c.oldest], c.oldest = atom, (c.oldest+1)%c.capacity
		}
		copy(row, rows.Row(i))
		c.byAtom[atom] = row
	}
}
