package qp

import (
	"math"

	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/vec"
)

// Signal is what is kept of a signal b once its products with the atoms are known.
type Signal struct {
	Row     int
	Scaling data.Scaling // that gives the b in use
	Unit    int          // the true b is 2^unit times the one in use
	Energy  float64      // k(b, b)
}

// Problem is the model for one signal.
type Problem struct {
	*Model
	Signal
	G      []float64
	GUnit  int // the true g is 2^GUnit times the one in use
	Lambda float64
	Total  float64 // what x sums to, under SumToOne
	Scale  float64 // to which violations are relative: the largest |gᵢ|
	Goal   float64 // the absolute violation at which the solver stops
	Coarse bool    // see shouldRetry
	Close  bool    // the code so far is within the residual at which pursuit stops

	Start []Term // the code with which one solver hands it to another
	Steps int    // that led to it
	Tried uint   // the solvers that it was handed to, as the host numbers them

	Unsettled bool // the code may be inexact, and could not be solved again
}

// Pose completes a problem whose g is in the given unit, and returns the least λ at
// which its code is zero.
func (p *Problem) Pose(unit int) (lambdaMax float64) {
	least, greatest := p.G[0], p.G[0]
	if len(p.G) > data.FewEntries {
		least, greatest = p.Fused.Extent(p.G, true)
	} else {
		for _, g := range p.G[1:] {
			least, greatest = min(least, g), max(greatest, g)
		}
	}
	p.GUnit, p.Scale = unit, max(-least, greatest)
	p.Lambda = min(data.Ldexp(p.Opts.Lambda, -unit), math.MaxFloat64)
	if p.Opts.SumToOne {
		// The code is not zero even if g is, and its gradient is as large as H·x.
		p.Total = data.Ldexp(1, p.HUnit-unit)
		p.Scale = max(p.Scale, p.Total*p.Shortest*p.Shortest)
	}
	p.Goal = p.Aim * p.Scale
	return data.Ldexp(max(0, p.Slope(least), p.Slope(greatest)), unit)
}

// FitToHessian changes the unit of g if x or the objective might leave the range,
// and returns by how much.
func (p *Problem) FitToHessian() (shift int) {
	shift = data.Exponent(vec.MaxAbs(p.G)) - p.gExponent
	if p.Opts.SumToOne {
		shift = max(shift, p.gExponent+p.RidgeUnit)
	}
	if -data.SafeExponent <= shift && shift <= data.SafeExponent {
		return 0
	}
	data.Rescale(p.G, p.G, 1, -shift)
	return shift
}

// Steepest returns the coordinate that most violates optimality if its coefficient
// is zero and the gradient is s, by the paper's (23) and (32); or −1 and 0.
func (p *Problem) Steepest(s []float64) (int, float64) {
	zeros := p.Zeros[:len(s)]
	return p.Fused.Step(s, zeros, zeros, 0, p.Lambda, p.Opts.NonNegative)
}

func (p *Problem) Slope(s float64) float64 { return SlopeOf(s, p.Opts.NonNegative) }

// MostCorrelated returns the atom with the greatest slope times its weight, or −1.
func (p *Problem) MostCorrelated(buffer, s, weights []float64) int {
	p.Fused.Multiply(buffer, s, weights)
	best, _ := p.Steepest(buffer)
	return best
}

// Term is one coefficient of a code.
type Term struct {
	Atom  int
	Value float64
}

// Solution is the answer to a problem, in the problem's units.
type Solution struct {
	Terms      []Term
	Quadratic  float64 // ½xᵀHx + gᵀx
	Violation  float64
	Iterations int
	Residual   []float64 // b − xA, if the solver has it
	// IllConditioned is set if a pivot on the way kept under half of its digits.
	IllConditioned bool
}

// Quadratic returns ½xᵀHx + gᵀx, given s = Hx + g.
func (p *Problem) Quadratic(terms []Term, s []float64) float64 {
	var sum float64
	for _, t := range terms {
		sum += t.Value * (s[t.Atom] + p.G[t.Atom])
	}
	return sum / 2
}

// Penalty returns λ‖x‖₁ + ½·ridge·‖x‖².
func (p *Problem) Penalty(terms []Term) float64 {
	var sum float64
	for _, t := range terms {
		sum += p.Lambda*math.Abs(t.Value) + p.Ridge*t.Value*t.Value/2
	}
	return sum
}

// Magnitude returns the root of Σ‖xᵢ·atom i‖²: the size of the terms that add up
// to xA, to which the rounding in everything computed from x is proportional.
func (p *Problem) Magnitude(terms []Term) float64 {
	var sum float64
	for _, t := range terms {
		size := t.Value * p.Norms[t.Atom]
		sum += size * size
	}
	return math.Sqrt(sum)
}

// Violations returns the largest violation of optimality on the support, and the
// largest off it. s is Hx + g. It becomes the gradient with the ridge and with the
// multiplier of SumToOne, but zero on the support, where errors gets what each
// condition is off by.
func (p *Problem) Violations(terms []Term, s, errors []float64) (inside, outside float64) {
	least, greatest := math.Inf(1), math.Inf(-1)
	for i, t := range terms {
		errors[i] = s[t.Atom] + p.Ridge*t.Value + math.Copysign(p.Lambda, t.Value)
		least, greatest = min(least, errors[i]), max(greatest, errors[i])
	}
	if p.Opts.SumToOne {
		multiplier := (least + greatest) / 2
		Subtract(s, multiplier)
		Subtract(errors, multiplier)
		least, greatest = least-multiplier, greatest-multiplier
	}
	for _, t := range terms {
		s[t.Atom] = 0
	}
	if !p.Full(len(terms)) {
		_, outside = p.Steepest(s)
	}
	return max(0, -least, greatest), outside
}

// Full reports whether pursuit takes no more atoms into a support of that size.
func (p *Problem) Full(support int) bool {
	return p.Close || p.Opts.NonZeros > 0 && support >= p.Opts.NonZeros
}

// singleResidual is the residual, over the signal's length, that is only the rounding of
// float32 data. Pursuit would fit it with atoms that have nothing to do with the signal.
const singleResidual = 4 * SingleEpsilon

// StopsAtResidual reports whether pursuit must follow its residual.
func (p *Problem) StopsAtResidual() bool {
	return p.Opts.MaxResidual > 0 || p.Opts.NonZeros > 0 && p.Single && p.Opts.Tolerance == 0 && p.Energy > 0
}

// NoteFit takes ½xᵀHx + gᵀx for the code so far, and sets close.
func (p *Problem) NoteFit(quadratic float64) {
	if p.StopsAtResidual() {
		p.Close = p.Close || p.IsClose(p.squaredResidual(quadratic))
	}
}

// IsClose reports whether pursuit stops at that ‖b − xA‖².
func (p *Problem) IsClose(squared float64) bool {
	most := data.Ldexp(p.Opts.MaxResidual, -p.Unit)
	most *= most
	if p.Single && p.Opts.Tolerance == 0 {
		most = max(most, singleResidual*singleResidual*p.Energy)
	}
	return p.StopsAtResidual() && squared <= most
}

// squaredResidual returns ‖b − xA‖² in the signal's unit, given ½xᵀHx + gᵀx.
func (p *Problem) squaredResidual(quadratic float64) float64 {
	return p.Energy + 2*data.Ldexp(quadratic, 2*p.GUnit-p.HUnit-2*p.Unit)
}

func Subtract(x []float64, c float64) {
	for i := range x {
		x[i] -= c
	}
}

// CoordinateMinimum minimizes ½hx² + bx + λ|x|: the paper's (18) and (28).
func CoordinateMinimum(h, b, lambda float64, nonNegative bool) float64 {
	switch {
	case b < -lambda:
		return -(b + lambda) / h
	case b > lambda && !nonNegative:
		return -(b - lambda) / h
	}
	return 0
}

// NonZeroTerms appends the entries of x that are not zero to buffer[:0].
func NonZeroTerms(buffer []Term, x []float64) []Term {
	buffer = buffer[:0]
	for atom, value := range x {
		if value != 0 {
			buffer = append(buffer, Term{atom, value})
		}
	}
	return buffer
}
