package smo

import (
	"context"
	"slices"
	"sync"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// wantsGram reports whether a call with so many signals should have the whole
// Gram matrix. Whether it exists already must not count, or a code's last bits
// would depend on earlier calls.
func (c *Coder[T]) wantsGram(signals int, method Method) bool {
	n, length := float64(c.atoms.len()), float64(c.length)
	switch {
	case n*float64(c.rowBytes()) > float64(c.memory):
		return false
	case c.precompute || n*n*(length+256) <= 1<<31: // a matter of milliseconds
		return true
	case !c.kernel.linear() || method == Plain:
		return 64*float64(signals) >= n // each would compute some dozens of rows
	}
	// The matrix costs n/2 gradients, of which a signal needs about eight. With
	// short atoms, a gradient is cheaper to compute than to read from it.
	return 16*float64(signals) >= n && length >= 256
}

// wholeGram returns the Gram matrix, which the first call to need it makes.
func (j *job[T]) wholeGram() (kernel.Block[T], error) {
	c := j.coder
	if c.gram.Load() == nil {
		select {
		case c.building <- struct{}{}:
			defer func() { <-c.building }()
		case <-j.ctx.Done():
			return kernel.Block[T]{}, j.ctx.Err()
		}
	}
	if gram := c.gram.Load(); gram != nil {
		return *gram, nil
	}
	c.rows.clear()
	n := c.atoms.len()
	gram := reshape(kernel.Block[T]{}, n, n)
	bands := (n + batchSize - 1) / batchSize
	err := j.spread(j.workersFor(float64(n)*float64(n)*float64(c.length)/2), bands, func(w *worker[T], band int) error {
		first := (bands - 1 - band) * batchSize // the widest first
		return c.fillBand(j.ctx, w, gram, first, min(batchSize, n-first))
	})
	if err == nil {
		c.gram.Store(&gram)
	}
	return gram, err
}

// fillBand computes some rows up to the diagonal, and their mirror image.
func (c *Coder[T]) fillBand(ctx context.Context, w *worker[T], gram kernel.Block[T], first, count int) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	band := gram.Part(first, 0, count, first+count)
	c.kernel.evaluate(&w.multiplier, band, c.atoms.span(first, count), c.atoms.span(0, band.Cols))
	for i := range count {
		if err := c.kernel.check(band.Row(i), "atom", first+i, c.atoms); err != nil {
			return err
		}
	}
	if first > 0 {
		w.fused.Transpose(gram.Part(0, first, first, count), band.Part(0, 0, count, first))
	}
	return nil
}

// entries sets dst to H[rows, cols].
func (w *worker[T]) entries(dst kernel.Block[T], rows, cols []int) error {
	if gram := w.job.gram; gram.Data != nil {
		for i, row := range rows {
			to, from := dst.Row(i), gram.Row(row)
			for l, col := range cols {
				to[l] = from[col]
			}
		}
		return nil
	}
	return w.compute(dst, rows, w.job.coder.atoms.only(cols))
}

// compute sets dst to the kernel of the atoms that rows names with others.
func (w *worker[T]) compute(dst kernel.Block[T], rows []int, others vectors[T]) error {
	c := w.job.coder
	c.kernel.evaluate(&w.multiplier, dst, c.atoms.only(rows), others)
	for i, row := range rows {
		if err := c.kernel.check(dst.Row(i), "atom", row, others); err != nil {
			return err
		}
	}
	return nil
}

// addRows adds Σ coef[i]·H[atoms[i]] to s.
func (w *worker[T]) addRows(s []T, atoms []int, coef []T) error {
	if gram := w.job.gram; gram.Data != nil {
		w.start = resize(w.start, len(atoms))
		for i, atom := range atoms {
			w.start[i] = atom * gram.Stride
		}
		w.fused.Combine(s, coef, gram.Data, w.start)
		return nil
	}
	for i, atom := range atoms {
		row := w.holdRow(atom)
		if row == nil {
			var err error
			if row, err = w.computeRows(atom, atoms[i+1:]); err != nil {
				return err
			}
		}
		vec.Axpy(s, coef[i], row, s)
		w.releaseRow()
	}
	return nil
}

// rowBatch is the most rows of H that are computed in one pass over the atoms.
const rowBatch = 32

// holdRow returns a row of H, valid until releaseRow, or nil if it is not at hand.
func (w *worker[T]) holdRow(atom int) []T {
	if w.job.gram.Data != nil {
		return w.job.gram.Row(atom)
	}
	c := w.job.coder
	if gram := c.gram.Load(); gram != nil {
		return gram.Row(atom)
	}
	if i := slices.Index(w.freshAtoms, atom); i >= 0 {
		return w.fresh.Row(i)
	}
	c.rows.RLock()
	row := c.rows.byAtom[atom]
	if w.holding = row != nil; !w.holding {
		c.rows.RUnlock()
	}
	return row
}

func (w *worker[T]) releaseRow() {
	if w.holding {
		w.holding = false
		w.job.coder.rows.RUnlock()
	}
}

// computeRows returns the row of H for an atom. The same pass over the atoms
// gives those of the likely ones that the cache lacks.
func (w *worker[T]) computeRows(atom int, likely []int) ([]T, error) {
	if err := w.job.ctx.Err(); err != nil {
		return nil, err
	}
	c := w.job.coder
	w.freshAtoms = append(w.freshAtoms[:0], atom)
	if c.kernel.custom == nil { // which gains nothing from a batch
		w.freshAtoms = c.rows.appendMissing(w.freshAtoms, likely)
	}
	w.fresh = reshape(w.fresh, rowBatch, c.atoms.len()) // all at once, to leave no garbage
	if err := w.compute(w.fresh, w.freshAtoms, c.atoms); err != nil {
		return nil, err
	}
	c.rows.store(w.freshAtoms, w.fresh)
	return w.fresh.Row(0), nil
}

// rowCache keeps the newest rows of a Gram matrix that is not held whole. It
// reuses their memory, so it makes no garbage.
type rowCache[T vec.Float] struct {
	sync.RWMutex
	capacity int
	byAtom   map[int][]T
	ring     []int // the atoms, from the oldest on
	oldest   int
}

func (c *rowCache[T]) clear() {
	c.Lock()
	defer c.Unlock()
	c.byAtom, c.ring, c.oldest = nil, nil, 0
}

// appendMissing fills a batch with those of the atoms that are not kept.
func (c *rowCache[T]) appendMissing(batch, atoms []int) []int {
	c.RLock()
	defer c.RUnlock()
	for _, atom := range atoms {
		if len(batch) < rowBatch && atom != batch[0] && c.byAtom[atom] == nil {
			batch = append(batch, atom)
		}
	}
	return batch
}

func (c *rowCache[T]) store(atoms []int, rows kernel.Block[T]) {
	c.Lock()
	defer c.Unlock()
	if c.byAtom == nil {
		c.byAtom = make(map[int][]T)
	}
	for i, atom := range atoms {
		if c.capacity == 0 || c.byAtom[atom] != nil {
			continue
		}
		var row []T
		if len(c.ring) < c.capacity {
			row, c.ring = make([]T, rows.Cols), append(c.ring, atom)
		} else {
			row = c.byAtom[c.ring[c.oldest]]
			delete(c.byAtom, c.ring[c.oldest])
			c.ring[c.oldest], c.oldest = atom, (c.oldest+1)%c.capacity
		}
		copy(row, rows.Row(i))
		c.byAtom[atom] = row
	}
}
