package smo

import (
	"slices"

	"github.com/thresh/thresh/vec"
)

// batch is consecutive rows of the input, whose products with the atoms are one
// matrix product.
type batch struct {
	vectors  // the signals as the atoms' kernel takes them
	count    int
	signals  []signal
	products matrix
	guesses  []guess   // if there are few atoms
	problems []problem // if they are solved at once

	scalingBuffer []scaling
	squareBuffer  []float64
}

// g returns row i of the products.
func (b *batch) g(i int) []float64 { return b.products.Data[i*b.products.Stride:][:b.products.Cols] }

// batchSize is the most signals in a batch. The product packs the atoms for each
// batch, which at this size is 3% of its work.
const batchSize = 2 * stripRows

// solveInBatches gives each worker batches of problems.
func (j *job) solveInBatches() error {
	rows, n := j.signals, j.atoms
	workers := min(rows, j.workersFor(float64(rows)*float64(n)*float64(min(n, j.input.length)+256)))
	rowBytes := 8 * int64(n+min(j.input.length, pieceLength)+1)
	if j.normal != nil {
		rowBytes = j.normal.rowBytes(j)
	}
	room := j.memory / rowBytes
	if j.gram.Data == nil {
		room /= 2 // the dictionary's cache may be full as well
	}
	workers = int(max(1, min(int64(workers), room/(rowBatch*3/2))))
	size := batchSize
	if workers > 1 {
		size = min(size, (rows+4*workers-1)/(4*workers))
	}
	size = int(max(1, min(int64(size), room/int64(workers)-rowBatch)))
	return j.spread(workers, (rows+size-1)/size, func(w *worker, task int) error {
		if err := j.ctx.Err(); err != nil {
			return err
		}
		first := task * size
		return w.solveBatch(first, min(size, rows-first))
	})
}

func (w *worker) solveBatch(first, count int) error {
	j, b := w.job, &w.batch
	b.count, b.signals = count, resize(b.signals, count)
	if err := w.correlate(first); err != nil {
		return err
	}
	if j.normal != nil {
		return w.solveAtOnce()
	}
	if j.hasFewAtoms() {
		return w.solveByTableaux()
	}
	for i := range count {
		if err := w.solveFromBatch(i); err != nil {
			return err
		}
	}
	return nil
}

// solveFromBatch solves and delivers problem i of the batch on its own.
func (w *worker) solveFromBatch(i int) error {
	if err := w.poseFromBatch(&w.problem, i); err != nil {
		return err
	}
	return w.solveAndDeliver(&w.problem)
}

// describe returns a signal, given its squared length under a scaling that keeps
// that in range. Its energy is its squared length as the kernel takes it.
func (j *job) describe(row int, measured scaling, energy float64) (signal, error) {
	d, s := j.dictionary, signal{row: row, scaling: measured, energy: energy}
	switch {
	case !finite(energy):
		return s, j.notFinite(row)
	case d.normalize:
		s.scaling = measured.toUnitLength(energy)
		s.energy *= s.scaling.factor * s.scaling.factor
		return s, nil
	case !d.kernel.linear():
		s.scaling.unit = d.unit
	case j.opts.SumToOne && (energy == 0 || measured.unit < d.unit):
		s.scaling.unit, s.unit = d.unit, d.unit // the fit is as long as an atom
	default:
		s.unit = measured.unit
	}
	s.energy = ldexp(energy, 2*(measured.unit-s.scaling.unit))
	return s, nil
}

// correlate sets the products to the rows of g: minus the kernel of the batch's signals
// with every atom.
func (w *worker) correlate(first int) error {
	j, b, d := w.job, &w.batch, w.job.dictionary
	b.products = reshape(b.products, b.count, j.atoms)
	if d == nil {
		for i := range b.count {
			b.signals[i] = signal{row: first + i}
			j.input.read(b.products.Row(i), first+i, 0)
			if !finite(vec.MaxAbs(b.products.Row(i))) {
				return j.notFinite(first + i)
			}
		}
		return nil
	}
	b.vectors = j.input
	b.first, b.centre, b.scalingBuffer = first, d.mean, resize(b.scalingBuffer, b.count)
	asGiven := j.linear() && !d.normalize && !j.opts.SumToOne
	for i := range b.count {
		measured, energy := j.input.measure(w.piece[:], first+i)
		if asGiven && measured.unit == 0 && finite(energy) { // the usual outcome of describe
			b.signals[i], b.scalingBuffer[i] = signal{row: first + i, scaling: unscaled, energy: energy}, unscaled
			continue
		}
		s, err := j.describe(first+i, measured, energy)
		if err != nil {
			return err
		}
		b.signals[i], b.scalingBuffer[i] = s, s.scaling
		if s.scaling != unscaled {
			b.scalings = b.scalingBuffer
		}
	}
	if d.kernel.kind == RBF {
		b.squareBuffer = resize(b.squareBuffer, b.count)
		b.squares = b.squareBuffer
		w.square(&b.vectors)
	}
	if sparse, ok := j.input.table.(sparseRows); ok && j.linear() && j.skipsZeros(sparse) {
		w.correlateSparse(sparse)
	} else {
		d.kernel.evaluate(&w.multiplier, b.products, b.span(first, b.count), d.all())
	}
	vec.Scale(b.products.Data, -1, b.products.Data)
	return nil
}

// skipsZeros reports whether the signals' stored entries are taken one by one. That
// is about 20 times slower, for each, than a dense product.
func (j *job) skipsZeros(signals sparseRows) bool {
	return signals.density() < 1.0/20
}

// correlateSparse computes the inner products of the batch's sparse signals, as they
// are stored, with every atom, and then scales them.
func (w *worker) correlateSparse(signals sparseRows) {
	b, d := &w.batch, w.job.dictionary
	w.atom = resize(w.atom, d.length)
	for atom := range d.count {
		a := d.piece(w.atom, atom, 0)
		for i, s := range b.signals {
			b.products.Row(i)[atom] = signals.dot(s.row, a)
		}
	}
	for i, s := range b.signals {
		if s.scaling.unit == 0 {
			vec.Scale(b.products.Row(i), s.scaling.factor, b.products.Row(i))
		} else { // its products were out of range
			w.multiply(b.products.Slice(i, i+1, 0, d.count), b.span(s.row, 1), d.all())
		}
	}
}

// poseFromBatch sets p to the problem of signal i of the batch.
func (w *worker) poseFromBatch(p *problem, i int) error {
	j, b, d := w.job, &w.batch, w.job.dictionary
	p.model, p.signal, p.g = &j.model, b.signals[i], b.g(i)
	p.wary = false
	if j.linear() {
		w.pose(p, d.unit+p.unit)
		return nil
	}
	if d != nil {
		if err := d.kernel.check(p.g, "signal", p.row, d.all()); err != nil {
			return err
		}
		p.energy = d.kernel.self(&b.vectors, p.row, p.energy)
	}
	w.pose(p, p.fitToHessian())
	return nil
}

// pose completes a problem whose g is in the given unit.
func (w *worker) pose(p *problem, unit int) {
	w.lambdaMax = max(w.lambdaMax, p.pose(unit))
	if w.job.review != nil {
		p.nearest = slices.Index(p.g, slices.Min(p.g))
	}
}

// solveAndDeliver solves a problem on its own, from the rows of H.
func (w *worker) solveAndDeliver(p *problem) error {
	if err := p.ctx.Err(); err != nil {
		return err
	}
	w.stepwise++
	s, err := w.solve(p)
	if p.shouldRetry(err) {
		p.wary = true
		s, err = w.solve(p)
	}
	if err != nil {
		return w.job.placed(err, p.row)
	}
	return w.deliver(p, s)
}

func (w *worker) solve(p *problem) (solution, error) {
	if p.opts.Method == Plain {
		return w.solvePlain(p)
	}
	if w.job.triesQuickSet() && !p.wary {
		if s, solved, err := w.solveQuickly(p); solved || err != nil {
			return s, err
		}
	}
	return w.solveInRounds(p)
}
