package smo

import (
	"github.com/thresh/thresh/smo/internal/hessian"
	"github.com/thresh/thresh/smo/internal/qp"
)

// chooseGram gives the call the whole of H if that pays, for the normal equations or
// for the other solvers.
func (j *job) chooseGram(forNormalEquations bool) (err error) {
	switch d := j.Dictionary; {
	case d == nil && j.Given.InPlace():
		j.Gram = j.Given.Double
	case d == nil && (j.Atoms <= qp.SmallDictionary || forNormalEquations):
		j.Gram = hessian.ScaledCopy[float64](&j.Given)
	case d != nil && j.wantsGram(forNormalEquations):
		j.Gram, err = d.WholeGram(j.ctx)
	case forNormalEquations && !j.Linear():
		j.Gram, err = d.NewGram(j.ctx)
	}
	return err
}

// wantsGram reports whether the call should use the coder's Gram matrix. Whether it
// exists already must not count, or a code's last bits would depend on earlier calls.
func (j *job) wantsGram(forNormalEquations bool) bool {
	d := j.Dictionary
	n, length, signals := float64(d.Count), float64(d.Length), float64(j.complete)
	switch {
	case !d.GramFits() || signals == 0:
		return false
	case forNormalEquations:
		return !d.Kernel.Linear() || n <= length // the matrix that is factored
	case j.precompute || n <= 64:
		return true
	case rowsOnDemand(&j.Model) && !j.Opts.Plain && 64*signals < n:
		return false
	case d.IsSparse() && d.Kernel.Linear() && n > qp.SmallDictionary:
		length = 6 * d.Stored() / n // the cost of an atom in a gradient
	case n*n*(length+256) <= 1<<31: // a matter of milliseconds, or of a few rounds
		return true
	}
	switch {
	case !d.Kernel.Linear() || j.Opts.Plain:
		return 64*signals >= n // each would compute some dozens of rows
	}
	// The matrix costs n/2 gradients, of which a signal needs about eight, or in
	// pursuit one for each atom. With short atoms, a gradient is cheaper to compute
	// than to read from it.
	return 2*float64(max(8, j.Opts.NonZeros))*signals >= n && length >= 256
}
