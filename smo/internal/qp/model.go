package qp

import (
	"context"
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/smo/internal/data"
)

// Epsilon is the spacing of float64 at 1, and SingleEpsilon that of float32.
const Epsilon, SingleEpsilon = 0x1p-52, 0x1p-23

// Settings is smo.Options, as the solvers need it.
type Settings struct {
	Lambda, Ridge, MaxResidual, Tolerance float64
	NonZeros                              int
	NonNegative, SumToOne, Plain          bool
}

// Pursuit reports whether the code is found by orthogonal matching pursuit.
func (o *Settings) Pursuit() bool { return o.NonZeros > 0 || o.MaxResidual > 0 }

// UsualTolerance returns the relative violation that counts as converged by default.
func (m *Model) UsualTolerance() float64 {
	tolerance, _ := new(Settings).tolerances(m.Single)
	return tolerance
}

// tolerances returns the relative violation that counts as converged, and the
// one at which the solver stops, for codes in float32 if single is set.
func (o *Settings) tolerances(single bool) (tolerance, aim float64) {
	if o.Tolerance > 0 {
		return o.Tolerance, o.Tolerance
	}
	// Rounding a code leaves a violation of about its type's ε times the size of its
	// terms. The defaults leave room for terms that cancel: 1000-fold in float32.
	tolerance = 1e-9
	if single {
		tolerance = 1e-4
	}
	if o.Plain {
		// Every digit costs as many steps as the last, so it aims just under what is
		// promised for float64.
		return tolerance, 5e-10
	}
	// A gradient is a float64 sum of up to some hundred terms, so it is good to 500ε.
	return tolerance, 1e-13
}

// Model is what all the problems of one call share. Each of them is
//
//	minimize ½xᵀ(H + ridge·I)x + gᵀx + λ‖x‖₁
//
// in float64, and in units that keep every product in range.
type Model struct {
	*Workspace
	Ctx    context.Context
	Fused  kernel.Fused[float64]
	Opts   Settings
	Input  data.Vectors // a signal in each row, or a g
	What   string       // names a row of the input
	Limit  int          // on iterations
	Memory int64        // in which one goroutine may work

	// Observed, if not nil, is 1 at the entries that a signal has and 0 at the others. The
	// model is then that signal's own, and H is that of the atoms on those entries.
	Observed []float64

	Diagonal []float64 // of H
	Zeros    []float64 // one for each atom, and a padding
	Norms    []float64 // √(Hᵢᵢ + ridge), which the comments call the atoms' lengths
	Longest  float64   // of the norms
	Shortest float64   // of those that are not zero

	// SlopeWeights rank the atoms' slopes: 1, or in pursuit one over the norm, so that
	// the steepest atom makes the least angle with the residual.
	SlopeWeights []float64

	Ridge     float64
	HUnit     int // the true H is 2^HUnit times the one in use
	RidgeUnit int // the part of HUnit that is there only to keep the ridge in range
	gExponent int // near which the largest |gᵢ| must lie

	Convex   bool // H is known to be positive semi-definite, and g to lie in its range
	Single   bool // the codes are rounded to float32
	RoundedH bool // the entries of H were rounded to float32

	Tolerance, Aim float64 // see tolerances
}

// SetHessian takes the diagonal of H, its unit, and its largest entry in that unit.
func (m *Model) SetHessian(diagonal []float64, unit int, largest float64) {
	// Beside a ridge that is 2^80 times larger, H is lost in rounding. So a still
	// larger ridge can be made smaller, and the code with it.
	const dominant = 80
	level := data.Exponent(largest)
	if m.Opts.Ridge > 0 {
		ridgeLevel := data.Exponent(m.Opts.Ridge) - unit
		m.RidgeUnit = max(0, ridgeLevel-level-dominant)
		if largest == 0 {
			m.RidgeUnit = ridgeLevel
		}
		level = max(level, ridgeLevel-m.RidgeUnit)
	}
	m.HUnit, m.gExponent = unit+m.RidgeUnit, level/2
	m.Ridge = math.Ldexp(m.Opts.Ridge, -m.HUnit)
	m.Zeros = data.Make[float64](data.Padded(len(diagonal)))
	m.SetDiagonal(diagonal, data.Make[float64](len(diagonal)), data.Make[float64](len(diagonal)))
}

// SetDiagonal sets what follows from the diagonal of H, in two arrays of its length.
func (m *Model) SetDiagonal(diagonal, norms, slopeWeights []float64) {
	m.Diagonal, m.Norms, m.SlopeWeights = diagonal, norms, slopeWeights
	shortest, longest, pursuit := math.Inf(1), 0.0, m.Opts.Pursuit()
	for i, d := range diagonal {
		norm := math.Sqrt(math.Abs(d + m.Ridge))
		norms[i], slopeWeights[i] = norm, 1
		if norm > longest && data.Finite(d) {
			longest = norm
		}
		if norm < shortest && norm > 0 {
			shortest = norm
		}
		if pursuit && norm > 0 {
			slopeWeights[i] = 1 / norm
		}
	}
	m.Shortest, m.Longest = min(shortest, longest), longest
	m.Tolerance, m.Aim = m.Opts.tolerances(m.Single)
	if m.Opts.Tolerance == 0 && !m.Opts.Plain && m.Longest > 0 {
		// A short atom's gradient is short too, however much the atom could explain.
		m.Aim *= m.Shortest / m.Longest
	}
}

// SignFree reports whether a coefficient may pass through zero at no cost.
func (m *Model) SignFree() bool { return m.Opts.Lambda == 0 && !m.Opts.NonNegative }

// SmallDictionary is the most atoms for which a step can afford the whole gradient: the
// rows of a few dozen atoms then stay in the second-level cache.
const SmallDictionary = 768

// TakesAllAtoms reports whether every step looks at every atom, as pursuit must.
func (m *Model) TakesAllAtoms() bool { return len(m.Norms) <= SmallDictionary || m.Opts.Pursuit() }

// Entries sets dst to H[rows, cols].
func (m *Model) Entries(dst data.Matrix, rows, cols []int) error {
	return m.H.Entries(dst, rows, cols, m.Observed)
}

// LowerEntries sets the lower triangle of dst, at least, to H on the atoms.
func (m *Model) LowerEntries(dst data.Matrix, atoms []int) error {
	for first := 0; first < len(atoms); first += data.StripRows {
		end := min(first+data.StripRows, len(atoms))
		if err := m.Entries(dst.Slice(first, len(atoms), first, end), atoms[first:], atoms[first:end]); err != nil {
			return err
		}
		if err := m.Ctx.Err(); err != nil {
			return err
		}
	}
	return nil
}
