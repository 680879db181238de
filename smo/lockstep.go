package smo

import (
	"slices"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// lockstep solves linear problems without the Gram matrix. As Hx = A(xA)ᵀ, the
// gradients of a whole batch are one matrix product, so the batch goes through
// its rounds together. A signal that is done gives its lane to the next.
type lockstep[T vec.Float] struct {
	*job[T]
	lanes, idle []*lane[T]
	width       int   // the most lanes
	next        int   // the first row of the input that has not begun
	postponed   []int // rows that lost their lane for lack of memory

	products kernel.Block[T] // of the lanes' fits with the atoms
}

// lane is one signal on its way.
type lane[T vec.Float] struct {
	problem[T]
	set         workingSet[T]
	fit         []T // xA, or at first the signal
	begun, done bool
}

// atomsPerTask is the part of the dictionary that one task multiplies.
const atomsPerTask = 4 * stripRows

func (j *job[T]) solveInStep() error {
	n, length := j.codes.atoms, j.coder.length
	cores := j.workersFor(float64(j.input.Rows+rowBatch) * float64(n) * float64(length))
	l := lockstep[T]{job: j}
	l.width = batchSize * (1 + cores/16)
	if j.input.Rows <= l.width*3/2 { // rather than a second, thin batch
		l.width = j.input.Rows
	}
	l.width = int(max(1, min(int64(l.width), j.memory/2/l.laneBytes())))
	for l.fill(); len(l.lanes) > 0; l.fill() {
		if err := l.multiply(cores); err != nil {
			return err
		}
		if err := j.spread(cores, len(l.lanes), l.advance); err != nil {
			return err
		}
		l.retire()
	}
	return nil
}

// laneBytes is the memory of a lane whatever its support.
func (l *lockstep[T]) laneBytes() int64 {
	return int64(2*l.codes.atoms+3*l.coder.length) * int64(kernel.Size[T]())
}

// fill gives the free lanes to new signals.
func (l *lockstep[T]) fill() {
	for len(l.lanes) < l.width && (l.next < l.input.Rows || len(l.postponed) > 0) {
		row := l.next
		if last := len(l.postponed) - 1; last >= 0 {
			row, l.postponed = l.postponed[last], l.postponed[:last]
		} else {
			l.next++
		}
		if len(l.idle) == 0 {
			l.idle = append(l.idle, &lane[T]{fit: make([]T, l.coder.length)})
		}
		ln := l.idle[len(l.idle)-1]
		l.idle, l.lanes = l.idle[:len(l.idle)-1], append(l.lanes, ln)
		ln.signal = l.coder.prepare(ln.fit, l.input.Row(row), row)
		ln.begun, ln.done = false, false
		ln.set.reset()
	}
}

// multiply computes the products of every lane's fit with every atom.
func (l *lockstep[T]) multiply(cores int) error {
	n, count := l.codes.atoms, len(l.lanes)
	l.hire(1)
	packer := l.workers[0] // whose buffers outlive the call
	fits := reshape(packer.prepared.matrix, count, l.coder.length)
	l.products = reshape(packer.products, count, n)
	packer.prepared.matrix, packer.products = fits, l.products
	for i, ln := range l.lanes {
		copy(fits.Row(i), ln.fit)
	}
	packer.pack(vectors[T]{matrix: fits})
	return l.spread(cores, (n+atomsPerTask-1)/atomsPerTask, func(w *worker[T], task int) error {
		first := task * atomsPerTask
		atoms := l.coder.atoms.span(first, min(atomsPerTask, n-first))
		w.multiply(l.products.Part(0, first, count, atoms.len()), &packer.few, atoms)
		return l.ctx.Err()
	})
}

// advance takes lane i through one round.
func (l *lockstep[T]) advance(w *worker[T], i int) (err error) {
	ln, s := l.lanes[i], l.products.Row(i)
	if ln.begun {
		vec.Axpy(s, 1, ln.g, s)
	} else {
		ln.problem = l.pose(ln.signal, append(ln.g[:0], s...), -1, l.coder.unit+ln.unit)
		ln.begun = true
		copy(s, ln.g)
	}
	if ln.done, err = ln.set.round(w, &ln.problem, s); err != nil {
		return l.placed(err, ln.row)
	}
	if ln.done {
		return w.deliver(&ln.problem, ln.set.solution(w.terms))
	}
	atoms, coef := ln.set.terms(w)
	for k := range atoms {
		atoms[k] *= l.coder.atoms.matrix.Stride
	}
	clear(ln.fit)
	l.fused.Combine(ln.fit, coef, l.coder.atoms.matrix.Data, atoms)
	return nil
}

// retire frees the lanes that are done. If large supports have outgrown the
// memory, it also closes lanes for good, whose signals begin again later.
func (l *lockstep[T]) retire() {
	var bytes int64
	for _, ln := range l.lanes {
		bytes += l.laneBytes() + ln.set.bytes()
		if ln.done {
			l.idle = append(l.idle, ln)
		}
	}
	l.lanes = slices.DeleteFunc(l.lanes, func(ln *lane[T]) bool { return ln.done })
	for ; bytes > l.memory && l.width > 1; l.width-- {
		var ln *lane[T]
		switch {
		case len(l.idle) > 0:
			ln = l.idle[0]
			l.idle = slices.Delete(l.idle, 0, 1)
		case len(l.lanes) > 1:
			ln = l.lanes[len(l.lanes)-1]
			l.lanes = slices.Delete(l.lanes, len(l.lanes)-1, len(l.lanes))
			l.postponed = append(l.postponed, ln.row)
		default:
			return
		}
		bytes -= l.laneBytes() + ln.set.bytes()
	}
}
