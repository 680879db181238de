package smo

import (
	"github.com/thresh/thresh/vec"
)

// chooseGram gives the call the whole of H if that pays, for the normal equations or
// for the other solvers.
func (j *job) chooseGram(forNormalEquations bool) (err error) {
	switch d := j.dictionary; {
	case d == nil && j.given.inPlace():
		j.gram = j.given.double
	case d != nil && j.wantsGram(forNormalEquations):
		j.gram, err = j.wholeGram()
	case d == nil && j.atoms <= smallDictionary, forNormalEquations && !j.linear():
		j.gram, err = j.newGram()
	}
	return err
}

// wantsGram reports whether the call should use the coder's Gram matrix. Whether it
// exists already must not count, or a code's last bits would depend on earlier calls.
func (j *job) wantsGram(forNormalEquations bool) bool {
	d := j.dictionary
	n, length, signals := float64(d.count), float64(d.length), float64(j.signals)
	switch {
	case n*float64(d.rowBytes()) > float64(d.gramMemory):
		return false
	case forNormalEquations:
		return !d.kernel.linear() || n <= length // the matrix that is factored
	case d.precompute || n <= 64 || n*n*(length+256) <= 1<<31: // a matter of milliseconds, or of a few rounds
		return true
	case !d.kernel.linear() || j.opts.Method == Plain:
		return 64*signals >= n // each would compute some dozens of rows
	}
	// The matrix costs n/2 gradients, of which a signal needs about eight, or in
	// pursuit one for each atom. With short atoms, a gradient is cheaper to compute
	// than to read from it.
	return 2*float64(max(8, j.opts.NonZeros))*signals >= n && length >= 256
}

// wholeGram returns the Gram matrix, which the first call to need it makes.
func (j *job) wholeGram() (matrix, error) {
	d := j.dictionary
	if d.gram.Load() == nil {
		select {
		case d.building <- struct{}{}:
			defer func() { <-d.building }()
		case <-j.ctx.Done():
			return matrix{}, j.ctx.Err()
		}
	}
	if gram := d.gram.Load(); gram != nil {
		return *gram, nil
	}
	d.rows.clear()
	gram, err := j.newGram()
	if err == nil {
		d.gram.Store(&gram)
	}
	return gram, err
}

// newGram returns H in a new matrix.
func (j *job) newGram() (matrix, error) {
	n, d := j.atoms, j.dictionary
	if d == nil {
		return scaledCopy[float64](&j.given, n), nil
	}
	gram := reshape(matrix{}, n, n)
	bands := (n + stripRows - 1) / stripRows
	return gram, j.spread(j.workersFor(float64(n)*float64(n)*float64(d.length)/2), bands, func(w *worker, band int) error {
		first := (bands - 1 - band) * stripRows // the longest first
		return w.fillBand(gram, first, min(first+stripRows, n))
	})
}

// fillBand computes columns first to end−1 down to the diagonal, and their mirror image.
func (w *worker) fillBand(gram matrix, first, end int) error {
	if err := w.job.ctx.Err(); err != nil {
		return err
	}
	d := w.job.dictionary
	d.kernel.evaluate(&w.multiplier, gram.Slice(0, end, first, end), d.span(0, end), d.span(first, end-first))
	if first > 0 {
		vec.Transpose(gram.Slice(first, end, 0, first), gram.Slice(0, first, first, end))
	}
	for i := first; i < end; i++ {
		if err := d.kernel.check(gram.Row(i)[:end], "atom", i, d.all()); err != nil {
			return err
		}
	}
	return nil
}

// entries sets dst to H[rows, cols].
func (w *worker) entries(dst matrix, rows, cols []int) error {
	j := w.job
	if len(cols) == 0 {
		return nil
	}
	if j.gram.Data == nil && j.dictionary != nil {
		return w.compute(dst, rows, j.dictionary.only(cols))
	}
	for i, row := range rows {
		to, from := dst.Row(i), w.holdRow(row)
		for l, col := range cols {
			to[l] = from[col]
		}
	}
	return nil
}

// compute sets dst to the kernel of the atoms that rows names with others.
func (w *worker) compute(dst matrix, rows []int, others selection) error {
	d := w.job.dictionary
	d.kernel.evaluate(&w.multiplier, dst, d.only(rows), others)
	for i, row := range rows {
		if err := d.kernel.check(dst.Row(i), "atom", row, others); err != nil {
			return err
		}
	}
	return nil
}
