package smo

import (
	"context"
	"math"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// epsilon is the spacing of float64 at 1, and singleEpsilon that of float32.
const epsilon, singleEpsilon = 0x1p-52, 0x1p-23

// Numbers from 1/safeRange to safeRange are used as they are, and others in a unit
// that is a power of two. The range holds every float32, and the fourth power of
// its ends, which the square of a coefficient can reach, is a float64.
const (
	safeExponent = 160
	safeRange    = 0x1p160
)

// model is what all the problems of one call share. Each of them is
//
//	minimize ½xᵀ(H + ridge·I)x + gᵀx + λ‖x‖₁
//
// in float64, and in units that keep every product in range.
type model struct {
	ctx   context.Context
	fused kernel.Fused[float64]
	opts  Options
	limit int // on iterations

	diagonal []float64 // of H
	zeros    []float64 // one for each atom, and a padding
	norms    []float64 // √(Hᵢᵢ + ridge), which the comments call the atoms' lengths
	longest  float64   // of the norms
	shortest float64   // of those that are not zero

	// slopeWeights rank the atoms' slopes: 1, or in pursuit one over the norm, so that
	// the steepest atom makes the least angle with the residual.
	slopeWeights []float64

	ridge     float64
	hUnit     int // the true H is 2^hUnit times the one in use
	ridgeUnit int // the part of hUnit that is there only to keep the ridge in range
	gExponent int // near which the largest |gᵢ| must lie

	convex   bool // H is known to be positive semi-definite, and g to lie in its range
	single   bool // the codes are rounded to float32
	roundedH bool // the entries of H were rounded to float32

	tolerance, aim float64 // see tolerances
}

// setHessian takes the diagonal of H, its unit, and its largest entry in that unit.
func (m *model) setHessian(diagonal []float64, unit int, largest float64) {
	// Beside a ridge that is 2^80 times larger, H is lost in rounding. So a still
	// larger ridge can be made smaller, and the code with it.
	const dominant = 80
	level := exponent(largest)
	if m.opts.Ridge > 0 {
		ridgeLevel := exponent(m.opts.Ridge) - unit
		m.ridgeUnit = max(0, ridgeLevel-level-dominant)
		if largest == 0 {
			m.ridgeUnit = ridgeLevel
		}
		level = max(level, ridgeLevel-m.ridgeUnit)
	}
	m.hUnit, m.gExponent = unit+m.ridgeUnit, level/2
	m.ridge = math.Ldexp(m.opts.Ridge, -m.hUnit)

	m.diagonal, m.norms = diagonal, make([]float64, len(diagonal))
	m.zeros = make([]float64, padded(len(diagonal)))
	m.shortest = math.Inf(1)
	for i, d := range diagonal {
		m.norms[i] = math.Sqrt(math.Abs(d + m.ridge))
		if m.norms[i] > 0 && finite(d) {
			m.shortest, m.longest = min(m.shortest, m.norms[i]), max(m.longest, m.norms[i])
		}
	}
	m.shortest = min(m.shortest, m.longest)
	m.slopeWeights = make([]float64, len(diagonal))
	for i, norm := range m.norms {
		m.slopeWeights[i] = 1
		if m.opts.pursuit() && norm > 0 {
			m.slopeWeights[i] = 1 / norm
		}
	}
	m.tolerance, m.aim = m.opts.tolerances(m.single)
	if m.opts.Tolerance == 0 && m.opts.Method == ActiveSet && m.longest > 0 {
		// A short atom's gradient is short too, however much the atom could explain.
		m.aim *= m.shortest / m.longest
	}
}

// signFree reports whether a coefficient may pass through zero at no cost.
func (m *model) signFree() bool { return m.opts.Lambda == 0 && !m.opts.NonNegative }

// signal is what is kept of a signal b once its products with the atoms are known.
type signal struct {
	row     int
	scaling scaling // that gives the b in use
	unit    int     // the true b is 2^unit times the one in use
	energy  float64 // k(b, b)
}

// problem is the model for one signal.
type problem struct {
	*model
	signal
	g       []float64
	gUnit   int // the true g is 2^gUnit times the one in use
	lambda  float64
	total   float64 // what x sums to, under SumToOne
	scale   float64 // to which violations are relative: the largest |gᵢ|
	goal    float64 // the absolute violation at which the solver stops
	nearest int     // for Classify, the atom with the least gᵢ
	wary    bool    // see shouldRetry
	close   bool    // the code so far is within the residual at which pursuit stops
}

// pose completes a problem whose g is in the given unit, and returns the least λ at
// which its code is zero.
func (p *problem) pose(unit int) (lambdaMax float64) {
	least, greatest := p.fused.Extent(p.g, true)
	p.gUnit, p.scale = unit, max(-least, greatest)
	p.lambda = min(ldexp(p.opts.Lambda, -unit), math.MaxFloat64)
	if p.opts.SumToOne {
		// The code is not zero even if g is, and its gradient is as large as H·x.
		p.total = ldexp(1, p.hUnit-unit)
		p.scale = max(p.scale, p.total*p.shortest*p.shortest)
	}
	p.goal = p.aim * p.scale
	return ldexp(max(0, p.slope(least), p.slope(greatest)), unit)
}

// fitToHessian changes the unit of g if x or the objective might leave the range,
// and returns by how much.
func (p *problem) fitToHessian() (shift int) {
	shift = exponent(vec.MaxAbs(p.g)) - p.gExponent
	if p.opts.SumToOne {
		shift = max(shift, p.gExponent+p.ridgeUnit)
	}
	if -safeExponent <= shift && shift <= safeExponent {
		return 0
	}
	rescale(p.g, p.g, 1, -shift)
	return shift
}

// steepest returns the coordinate that most violates optimality if its coefficient
// is zero and the gradient is s, by the paper's (23) and (32); or −1 and 0.
func (p *problem) steepest(s []float64) (int, float64) {
	zeros := p.zeros[:len(s)]
	return p.fused.Step(s, zeros, zeros, 0, p.lambda, p.opts.NonNegative)
}

func (p *problem) slope(s float64) float64 { return slopeOf(s, p.opts.NonNegative) }

// mostCorrelated returns the atom with the greatest slope times its weight, or −1.
func (p *problem) mostCorrelated(buffer, s, weights []float64) int {
	p.fused.Multiply(buffer, s, weights)
	best, _ := p.steepest(buffer)
	return best
}

// term is one coefficient of a code.
type term struct {
	atom  int
	value float64
}

// solution is the answer to a problem, in the problem's units.
type solution struct {
	terms      []term
	quadratic  float64 // ½xᵀHx + gᵀx
	violation  float64
	iterations int
	residual   []float64 // b − xA, if the solver has it
}

// quadratic returns ½xᵀHx + gᵀx, given s = Hx + g.
func (p *problem) quadratic(terms []term, s []float64) float64 {
	var sum float64
	for _, t := range terms {
		sum += t.value * (s[t.atom] + p.g[t.atom])
	}
	return sum / 2
}

// penalty returns λ‖x‖₁ + ½·ridge·‖x‖².
func (p *problem) penalty(terms []term) float64 {
	var sum float64
	for _, t := range terms {
		sum += p.lambda*math.Abs(t.value) + p.ridge*t.value*t.value/2
	}
	return sum
}

// magnitude returns the root of Σ‖xᵢ·atom i‖²: the size of the terms that add up
// to xA, to which the rounding in everything computed from x is proportional.
func (p *problem) magnitude(terms []term) float64 {
	var sum float64
	for _, t := range terms {
		size := t.value * p.norms[t.atom]
		sum += size * size
	}
	return math.Sqrt(sum)
}

// violations returns the largest violation of optimality on the support, and the
// largest off it. s is Hx + g. It becomes the gradient with the ridge and with the
// multiplier of SumToOne, but zero on the support, where errors gets what each
// condition is off by.
func (p *problem) violations(terms []term, s, errors []float64) (inside, outside float64) {
	least, greatest := math.Inf(1), math.Inf(-1)
	for i, t := range terms {
		errors[i] = s[t.atom] + p.ridge*t.value + math.Copysign(p.lambda, t.value)
		least, greatest = min(least, errors[i]), max(greatest, errors[i])
	}
	if p.opts.SumToOne {
		multiplier := (least + greatest) / 2
		subtract(s, multiplier)
		subtract(errors, multiplier)
		least, greatest = least-multiplier, greatest-multiplier
	}
	for _, t := range terms {
		s[t.atom] = 0
	}
	if !p.full(len(terms)) {
		_, outside = p.steepest(s)
	}
	return max(0, -least, greatest), outside
}

// full reports whether pursuit takes no more atoms into a support of that size.
func (p *problem) full(support int) bool {
	return p.close || p.opts.NonZeros > 0 && support >= p.opts.NonZeros
}

// singleResidual is the residual, over the signal's length, that is only the rounding of
// float32 data. Pursuit would fit it with atoms that have nothing to do with the signal.
const singleResidual = 4 * singleEpsilon

// stopsAtResidual reports whether pursuit must follow its residual.
func (p *problem) stopsAtResidual() bool {
	return p.opts.MaxResidual > 0 || p.opts.NonZeros > 0 && p.single && p.opts.Tolerance == 0 && p.energy > 0
}

// noteFit takes ½xᵀHx + gᵀx for the code so far, and sets close.
func (p *problem) noteFit(quadratic float64) {
	most := ldexp(p.opts.MaxResidual, -p.unit)
	most *= most
	if p.single && p.opts.Tolerance == 0 {
		most = max(most, singleResidual*singleResidual*p.energy)
	}
	p.close = p.close || p.stopsAtResidual() && p.squaredResidual(quadratic) <= most
}

// squaredResidual returns ‖b − xA‖² in the signal's unit, given ½xᵀHx + gᵀx.
func (p *problem) squaredResidual(quadratic float64) float64 {
	return p.energy + 2*ldexp(quadratic, 2*p.gUnit-p.hUnit-2*p.unit)
}

func subtract(x []float64, c float64) {
	for i := range x {
		x[i] -= c
	}
}

// The faults that a solver can meet. Their place is added by the caller.
var (
	errCurvature = fault.New(ErrCurvature, "negative curvature: the matrix or kernel is not positive semi-definite")
	errUnbounded = fault.New(ErrUnbounded, "the objective has no lower bound")
	errOverflow  = fault.New(ErrOverflow, "a coefficient is too large for its type")
)

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// exponent returns the e for which |x|/2^e lies in [½, 1), or 0 if x is zero.
func exponent(x float64) int {
	_, e := math.Frexp(x)
	return e
}

// ldexp is math.Ldexp, at no cost for the usual e of zero.
func ldexp(x float64, e int) float64 {
	if e == 0 {
		return x
	}
	return math.Ldexp(x, e)
}

// rescale sets dst to factor·2^e·x, in several steps if 2^e is out of range.
func rescale(dst, x []float64, factor float64, e int) {
	for {
		step := max(-safeExponent, min(e, safeExponent))
		vec.Scale(dst, ldexp(factor, step), x)
		if e == step {
			return
		}
		x, factor, e = dst, 1, e-step
	}
}
