package smo

import (
	"slices"

	"github.com/thresh/thresh/vec"
)

// lockstep solves linear problems without the Gram matrix. As Hx + g = −A(b − xA)ᵀ,
// the gradients of a whole batch are one matrix product, so the batch goes through
// its rounds together. A signal that is done gives its slot to the next.
type lockstep struct {
	*job
	busy, idle []*slot
	width      int   // the most slots
	next       int   // the first row of the input that has not begun
	postponed  []int // rows that lost their slot for lack of memory

	residuals, products matrix // a row for each busy slot
}

// slot is one signal on its way.
type slot struct {
	problem
	set         workingSet
	residual    []float64 // b − xA
	squared     float64   // its squared length
	begun, done bool
}

// atomsPerTask is the part of the dictionary that one task multiplies.
const atomsPerTask = 4 * stripRows

func (j *job) solveInLockstep() error {
	cores := j.workersFor(float64(j.signals+rowBatch) * float64(j.atoms) * float64(j.input.length))
	l := lockstep{job: j}
	l.width = stripRows * (1 + cores/16)
	if j.signals <= l.width*3/2 { // rather than a second, thin batch
		l.width = j.signals
	}
	l.width = int(max(1, min(int64(l.width), j.memory/2/l.slotBytes())))
	for {
		if err := l.fill(); err != nil || len(l.busy) == 0 {
			return err
		}
		if err := l.multiply(cores); err != nil {
			return err
		}
		if err := j.spread(cores, len(l.busy), l.advance); err != nil {
			return err
		}
		l.retire()
	}
}

// slotBytes is the memory of a slot whatever its support.
func (l *lockstep) slotBytes() int64 { return 8 * int64(l.atoms+2*l.input.length) }

// fill gives the free slots to new signals.
func (l *lockstep) fill() error {
	w := l.workers[0]
	for len(l.busy) < l.width && (l.next < l.signals || len(l.postponed) > 0) {
		row := l.next
		if last := len(l.postponed) - 1; last >= 0 {
			row, l.postponed = l.postponed[last], l.postponed[:last]
		} else {
			l.next++
		}
		measured, energy := l.input.measure(w.piece[:], row)
		signal, err := l.describe(row, measured, energy)
		if err != nil {
			return err
		}
		if len(l.idle) == 0 {
			l.idle = append(l.idle, &slot{residual: make([]float64, l.input.length)})
		}
		s := l.idle[len(l.idle)-1]
		l.idle, l.busy = l.idle[:len(l.idle)-1], append(l.busy, s)
		s.problem, s.begun, s.done = problem{model: &l.model, signal: signal}, false, false
		s.setResidual(w, nil)
	}
	return nil
}

func (s *slot) setResidual(w *worker, x []term) {
	w.residual(&s.problem, s.residual, x, 0)
	s.squared = vec.Dot(s.residual, s.residual)
}

// multiply computes the products of every residual with every atom. The atoms are
// the product's left side, which is read in place, so the result is transposed.
func (l *lockstep) multiply(cores int) error {
	d, count := l.dictionary, len(l.busy)
	l.residuals, l.products = reshape(l.residuals, count, d.length), reshape(l.products, count, l.atoms)
	for i, s := range l.busy {
		copy(l.residuals.Row(i), s.residual)
	}
	residuals := newVectors(&denseTable[float64]{l.residuals})
	return l.spread(cores, (l.atoms+atomsPerTask-1)/atomsPerTask, func(w *worker, task int) error {
		first := task * atomsPerTask
		end := min(first+atomsPerTask, l.atoms)
		b := &w.batch
		b.products = reshape(b.products, end-first, count)
		w.multiply(b.products, d.span(first, end-first), residuals.span(0, count))
		vec.Transpose(l.products.Slice(0, count, first, end), b.products)
		return l.ctx.Err()
	})
}

// advance takes slot i through one round. In it the problem's g is the gradient.
func (l *lockstep) advance(w *worker, i int) error {
	s := l.busy[i]
	p := &s.problem
	p.g = l.products.Row(i)
	vec.Scale(p.g, -1, p.g)
	atZero := !s.begun
	if atZero {
		w.pose(p, l.dictionary.unit+p.unit)
		s.set.begin(p)
		s.begun = true
	}
	if !atZero || len(s.set.support) == 0 { // else x has moved to its start, and the gradient is stale
		if err := s.round(w); err != nil {
			return l.placed(err, p.row)
		}
	}
	if s.done {
		return w.deliver(p, s.set.result)
	}
	w.terms = s.set.terms(w.terms)
	s.setResidual(w, w.terms)
	return nil
}

func (s *slot) round(w *worker) (err error) {
	p := &s.problem
	w.terms = s.set.terms(w.terms)
	s.done, err = s.set.round(w, p, p.g, (s.squared-p.energy)/2)
	return err
}

// retire frees the slots that are done. If large supports have outgrown the
// memory, less what they may grow by in a round, it also closes slots for good, whose
// signals begin again later.
func (l *lockstep) retire() {
	bytesOf := func(s *slot) int64 { return l.slotBytes() + 8*int64(cap(s.set.basis.data)) }
	var bytes int64
	for _, s := range l.busy {
		if s.done {
			l.idle = append(l.idle, s)
		}
	}
	l.busy = slices.DeleteFunc(l.busy, func(s *slot) bool { return s.done })
	for _, s := range slices.Concat(l.busy, l.idle) {
		bytes += bytesOf(s)
	}
	for ; bytes > l.memory*2/3 && l.width > 1; l.width-- {
		var s *slot
		switch {
		case len(l.idle) > 0:
			s = l.idle[0]
			l.idle = slices.Delete(l.idle, 0, 1)
		case len(l.busy) > 1:
			s = l.busy[len(l.busy)-1]
			l.busy = slices.Delete(l.busy, len(l.busy)-1, len(l.busy))
			l.postponed = append(l.postponed, s.row)
		default:
			return
		}
		bytes -= bytesOf(s)
	}
}
