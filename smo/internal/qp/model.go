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

	m.Diagonal, m.Norms = diagonal, make([]float64, len(diagonal))
	m.Zeros = make([]float64, data.Padded(len(diagonal)))
	m.Shortest = math.Inf(1)
	for i, d := range diagonal {
		m.Norms[i] = math.Sqrt(math.Abs(d + m.Ridge))
		if m.Norms[i] > 0 && data.Finite(d) {
			m.Shortest, m.Longest = min(m.Shortest, m.Norms[i]), max(m.Longest, m.Norms[i])
		}
	}
	m.Shortest = min(m.Shortest, m.Longest)
	m.SlopeWeights = make([]float64, len(diagonal))
	for i, norm := range m.Norms {
		m.SlopeWeights[i] = 1
		if m.Opts.Pursuit() && norm > 0 {
			m.SlopeWeights[i] = 1 / norm
		}
	}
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
