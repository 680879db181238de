package dictionary

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/thresh/thresh/gsp"
	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/smo"
	"github.com/thresh/thresh/vec"
)

type matrix = vec.Matrix[float64]

// learner is a model at work, in float64.
type learner struct {
	ctx         context.Context
	opts        *Options
	atoms, a, b matrix
	seen        int64
	mostKept    float64 // of the sums, from one step to the next
	exploring   bool    // the next step renews an atom even if none is idle; see idleAtoms

	batch, gradients matrix
}

func newLearner(ctx context.Context, opts *Options, atoms matrix) *learner {
	return &learner{
		ctx: ctx, opts: opts, atoms: atoms, mostKept: 1,
		a: vec.NewMatrix[float64](atoms.Rows, atoms.Rows, nil), b: vec.NewMatrix[float64](atoms.Rows, atoms.Cols, nil),
	}
}

// start returns a learner with the caller's atoms, or else with signals.
func start[T vec.Float](ctx context.Context, opts *Options, atoms int, signals vec.Matrix[T], order *order) (*learner, error) {
	if given := opts.Start; given.Rows > 0 {
		if given.Rows != atoms || given.Cols != signals.Cols {
			return nil, fault.New(ErrShape, fmt.Sprintf("%s: the start is %d×%d, for %d atoms of length %d", pkg, given.Rows, given.Cols, atoms, signals.Cols))
		}
		return resume(ctx, opts, &Model[float64]{Atoms: given})
	}
	l := newLearner(ctx, opts, vec.NewMatrix[float64](atoms, signals.Cols, nil))
	for j := range min(atoms, signals.Rows) {
		convert(l.atoms.Row(j), signals.Row(order.next()))
	}
	order.left = 0
	return l, l.makeFeasible()
}

// resume returns a learner with a copy of a model.
func resume[T vec.Float](ctx context.Context, opts *Options, m *Model[T]) (*learner, error) {
	if m.Atoms.Rows == 0 {
		return nil, fault.New(ErrShape, pkg+": the model has no atoms")
	}
	l := newLearner(ctx, opts, converted[float64](m.Atoms))
	for j := range l.atoms.Rows {
		if err := fault.Finite(pkg, fmt.Sprint("atom ", j), l.atoms.Row(j)); err != nil {
			return nil, err
		}
	}
	if a, b := m.CodeProducts, m.SignalProducts; m.Seen > 0 {
		if a.Rows != l.a.Rows || a.Cols != l.a.Cols || b.Rows != l.b.Rows || b.Cols != l.b.Cols {
			return nil, fault.New(ErrShape, pkg+": the model's sums do not fit its atoms")
		}
		l.a, l.b, l.seen = a.Clone(), b.Clone(), m.Seen
	}
	return l, l.makeFeasible()
}

// gather returns so many signals, whose rows next gives.
func gather[T vec.Float](l *learner, signals vec.Matrix[T], count int, next func() int) matrix {
	if l.batch.Rows < count {
		l.batch = vec.NewMatrix[float64](count, signals.Cols, nil)
	}
	for i := range count {
		convert(l.batch.Row(i), signals.Row(next()))
	}
	return l.batch.Slice(0, count, 0, signals.Cols)
}

// coding returns the options of the codes. More digits would be lost in the noise of a batch.
func (l *learner) coding() *smo.Options {
	return &smo.Options{Lambda: l.opts.Lambda, NonZeros: l.opts.NonZeros, NonNegative: l.opts.NonNegative, Tolerance: 1e-7}
}

// step is one round of the paper's Algorithm 1.
func (l *learner) step(batch matrix) error {
	coder, err := smo.NewCoder(l.atoms, nil)
	if err != nil {
		return err
	}
	codes, err := coder.Encode(l.ctx, batch, l.coding())
	if err != nil {
		return err
	}
	before := l.seen
	l.accumulate(batch, codes)
	var residuals matrix
	if period := l.renewalPeriod(); l.seen/period > before/period || l.exploring {
		residuals = l.worstResiduals(batch, codes)
	}
	l.updateAtoms()
	l.renew(residuals)
	l.exploring = false
	if l.opts.Sparsity == 0 {
		return nil
	}
	return l.makeFeasible()
}

// horizon returns the number of signals over which the sums fade by a factor of e. At first
// it is the paper's, with ρ = 8. It then grows only as a root, since the atoms move by about one
// step in each horizon, and would take long to leave a saddle. It has a few signals for each atom.
func (l *learner) horizon() float64 {
	papers, atoms := float64(l.seen)/8, float64(l.atoms.Rows)
	return max(4*atoms, min(papers, math.Sqrt(16*atoms*papers)))
}

// accumulate adds a batch to the sums.
func (l *learner) accumulate(batch matrix, codes *smo.Codes[float64]) {
	kept := min(math.Exp(-float64(batch.Rows)/l.horizon()), l.mostKept)
	l.seen += int64(batch.Rows)
	vec.Scale(l.a.Data, kept, l.a.Data)
	vec.Scale(l.b.Data, kept, l.b.Data)
	for i := range batch.Rows {
		index, value := codes.Row(i)
		for k, atom := range index {
			row := l.a.Row(atom)
			for m, other := range index {
				row[other] += value[k] * value[m]
			}
			vec.Axpy(l.b.Row(atom), value[k], batch.Row(i), l.b.Row(atom))
		}
	}
}

// updateAtoms is the paper's Algorithm 2: atom j goes to Bⱼ − Σₖ Aⱼₖdₖ over the other atoms, at
// unit length. That sum is a matrix product for a block of atoms, which is then corrected as they move.
func (l *learner) updateAtoms() {
	const block = 24
	n, d := l.atoms.Rows, l.atoms.Cols
	if l.gradients.Data == nil {
		l.gradients = vec.NewMatrix[float64](min(block, n), d, nil)
	}
	for first := 0; first < n; first += block {
		end := min(first+block, n)
		falls := l.gradients.Slice(0, end-first, 0, d)
		copy(falls.Data, l.b.Slice(first, end, 0, d).Data)
		vec.AddMul(falls, -1, l.a.Slice(first, end, 0, n), l.atoms)
		for j := first; j < end; j++ {
			atom, next, a := l.atoms.Row(j), falls.Row(j-first), l.a.Row(j)
			vec.Axpy(next, a[j], atom, next)
			if !l.toUnitLength(next) {
				continue
			}
			vec.Axpy(atom, -1, next, atom) // for now, minus its move
			for k := j + 1; k < end; k++ {
				vec.Axpy(falls.Row(k-first), a[k], atom, falls.Row(k-first))
			}
			copy(atom, next)
		}
	}
}

// toUnitLength gives a vector the signs and the length of an atom, and reports whether anything was left of it.
func (l *learner) toUnitLength(v []float64) bool {
	if l.opts.NonNegativeAtoms {
		for i, x := range v {
			v[i] = max(x, 0)
		}
	}
	largest := vec.MaxAbs(v)
	if !(largest > 1e-300 && largest <= math.MaxFloat64) {
		return false
	}
	vec.Scale(v, 1/largest, v)
	vec.Scale(v, 1/math.Sqrt(vec.Dot(v, v)), v)
	return true
}

// makeFeasible gives the atoms their signs, their length and their sparsity. One of zeros is drawn at random.
func (l *learner) makeFeasible() error {
	random := rand.New(rand.NewPCG(l.opts.Seed, uint64(l.seen)+2))
	normalize := func() {
		for j := range l.atoms.Rows {
			for atom := l.atoms.Row(j); !l.toUnitLength(atom); {
				for i := range atom {
					atom[i] = random.NormFloat64()
				}
			}
		}
	}
	if normalize(); l.opts.Sparsity == 0 {
		return nil
	}
	_, err := gsp.ProjectRows(l.atoms, l.atoms, l.opts.Sparsity, nil)
	normalize()
	return err
}
