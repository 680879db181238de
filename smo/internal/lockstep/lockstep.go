// Package lockstep runs the active set without the Gram matrix. As Hx + g = −A(b − xA)ᵀ, the
// gradients of a whole batch are one matrix product, so the batch takes its rounds together.
package lockstep

import (
	"cmp"
	"math"
	"slices"

	"github.com/thresh/thresh/smo/internal/activeset"
	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/smo/internal/qp"
	"github.com/thresh/thresh/vec"
)

// Solver leaves no problem. A signal that is done gives its slot to the next.
type Solver struct {
	slots   []*slot // the busy ones first
	busy    int
	most    int           // slots for which the supports of this call have left room
	waiting []*qp.Problem // the next is last

	scratch                        activeset.Scratch
	terms                          []qp.Term
	residuals, gradients, products data.Matrix // the first two have a row for each busy slot
}

// slot is one problem on its way.
type slot struct {
	p   *qp.Problem
	set activeset.WorkingSet
}

// LeastBatch is the number of signals from which a product is bound by arithmetic, and not
// by reading the atoms.
const LeastBatch = 24

// Reset forgets the last call.
func (l *Solver) Reset() { l.most = math.MaxInt }

func (l *Solver) Solve(open []*qp.Problem) ([]*qp.Problem, error) {
	m, width := open[0].Model, data.StripRows
	if len(open) <= width*3/2 { // rather than a second, thin batch
		width = len(open)
	}
	rowBytes := 8 * int64(m.H.Atoms+m.Input.Length)
	width = int(max(1, min(int64(width), m.Memory/4/rowBytes)))
	l.gradients = data.Reshape(l.gradients, width, m.H.Atoms)
	l.busy, l.waiting = 0, append(l.waiting[:0], open...)
	slices.Reverse(l.waiting)
	for l.busy > 0 || len(l.waiting) > 0 {
		if err := l.fill(min(width, l.most)); err != nil {
			return nil, err
		}
		if err := l.multiply(m); err != nil {
			return nil, err
		}
		for i := l.busy - 1; i >= 0; i-- {
			if err := l.advance(i, l.gradients.Row(i)); err != nil {
				return nil, err
			}
		}
		l.shrink(m.Memory / 4)
	}
	return nil, nil
}

// fill gives the free slots to waiting problems. At x = 0 the gradient is known.
func (l *Solver) fill(width int) error {
	for l.busy < width && len(l.waiting) > 0 {
		if l.busy == len(l.slots) {
			l.slots = append(l.slots, new(slot))
		}
		s, last := l.slots[l.busy], len(l.waiting)-1
		s.p, l.waiting = l.waiting[last], l.waiting[:last]
		s.set.Begin(s.p)
		l.busy++
		if !s.p.Opts.SumToOne {
			copy(l.gradients.Row(0), s.p.G)
			if err := l.advance(l.busy-1, l.gradients.Row(0)); err != nil {
				return err
			}
		}
	}
	return nil
}

// advance takes slot i through a round. If that was its last, it changes places with the last busy one.
func (l *Solver) advance(i int, gradient []float64) error {
	s := l.slots[i]
	done, err := s.set.Round(&l.scratch, s.p, gradient)
	if done {
		l.busy--
		l.slots[i], l.slots[l.busy] = l.slots[l.busy], s
	}
	return cmp.Or(s.p.Placed(err), s.p.Ctx.Err())
}

// multiply computes the gradients. The atoms are the product's left side, which is read in
// place, so each part of the result is transposed while it is in the cache.
func (l *Solver) multiply(m *qp.Model) error {
	if l.busy == 0 {
		return nil
	}
	d := m.H.Dictionary
	l.residuals = data.Reshape(l.residuals, l.busy, d.Length)
	for i, s := range l.slots[:l.busy] {
		l.terms = s.set.Terms(l.terms)
		s.p.Residual(l.residuals.Row(i), l.terms, 0)
	}
	vec.Scale(l.residuals.Data, -1, l.residuals.Data)
	residuals := data.Dense(l.residuals)
	part := max(4*data.StripRows, 1<<15/l.busy)
	for first := 0; first < d.Count && m.Ctx.Err() == nil; first += part {
		count := min(part, d.Count-first)
		l.products = data.Reshape(l.products, count, l.busy)
		m.H.Multiply(l.products, d.Span(first, count), residuals.Span(0, l.busy))
		vec.Transpose(l.gradients.Slice(0, l.busy, first, first+count), l.products)
	}
	return m.Ctx.Err()
}

// shrink closes slots if their supports have outgrown the memory.
// A problem that loses its slot begins again later.
func (l *Solver) shrink(memory int64) {
	var bytes int64
	for _, s := range l.slots {
		bytes += s.set.Bytes()
	}
	for last := len(l.slots) - 1; bytes > memory && last > 0; last-- {
		if last < l.busy {
			l.waiting, l.busy = append(l.waiting, l.slots[last].p), last
		}
		bytes -= l.slots[last].set.Bytes()
		l.slots, l.most = slices.Delete(l.slots, last, last+1), last
	}
}
