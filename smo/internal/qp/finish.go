package qp

import (
	"math"
	"slices"

	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/vec"
)

// From H and g, ‖b − xA‖² has an error of a few ε times the squares of b and of the terms.
// Below closeFit times those it would keep fewer than nine digits.
const closeFit = 0x1p-20

// Figures is what is known of a code beside its coefficients.
type Figures struct{ Objective, Violation, Residual float64 }

// Finish rounds a solution's terms to the caller's type, and puts them in order. It returns
// figures that are true of the rounded code.
func (p *Problem) Finish(s *Solution) (f Figures, converged bool, err error) {
	strict, _ := p.Opts.tolerances(false)
	cutShort := s.Iterations >= p.Limit && s.Violation > strict*p.Scale
	sortByAtom(s.Terms)
	objective := s.Quadratic + p.Penalty(s.Terms) // which rounding moves only in the second order
	x, moved, err := p.round(s.Terms)
	if err != nil {
		return f, false, p.Placed(err)
	}
	s.Terms = x
	penalty, magnitude := p.Penalty(x), p.Magnitude(x)
	s.Quadratic = objective - penalty

	// The solver's violation, with all that rounding can add, serves as an upper bound.
	// If it is too loose for that, or above the tolerance, the code is measured afresh.
	s.Violation += moved * p.Longest
	tolerance, uncertainty := p.Tolerance*p.Scale, (moved+SlopeMargin*Epsilon*magnitude)*p.Longest
	afresh := uncertainty > tolerance/4 || !(s.Violation+uncertainty <= tolerance)
	if afresh {
		s.Quadratic, s.Violation, err = p.measure(x)
		if err != nil {
			return f, false, err
		}
	}

	toSignal := 2*p.GUnit - p.HUnit - 2*p.Unit
	squared := p.squaredResidual(s.Quadratic)
	sizes := p.Energy + magnitude*magnitude
	if p.Opts.SumToOne { // each proportion is rounded as if it were 1
		sizes += float64(len(x)) * p.Longest * p.Longest
	}
	if s.Residual != nil && moved == 0 {
		squared = vec.Dot(s.Residual, s.Residual)
	} else if p.H.Linear() && len(x) > 0 && (afresh || p.RidgeUnit != 0 || squared < closeFit*sizes) {
		squared = p.ResidualEnergy(x)
	}
	if p.Convex {
		squared = max(0, squared)
	}
	objective = squared/2 + data.Ldexp(penalty, toSignal)
	if afresh && len(x) > 0 && !p.Opts.SumToOne && objective-p.Energy/2 > 0x1p-40*math.Abs(p.Energy) {
		// Coefficients that underflow can leave the others worse than none.
		*s = Solution{Terms: x[:0], Violation: math.Inf(1), Iterations: s.Iterations}
		return p.Finish(s)
	}

	f = Figures{Objective: data.Ldexp(objective, 2*p.Unit), Residual: data.Ldexp(math.Sqrt(squared), p.Unit)}
	if p.H.Dictionary == nil {
		f.Residual = math.NaN()
	}
	if p.Scale > 0 {
		f.Violation = s.Violation / p.Scale
	}
	return f, f.Violation <= p.Tolerance && !cutShort, nil
}

// sortByAtom sorts a few terms by insertion, which is quickest.
func sortByAtom(x []Term) {
	if len(x) > 64 {
		slices.SortFunc(x, func(a, b Term) int { return a.Atom - b.Atom })
		return
	}
	for i := 1; i < len(x); i++ {
		t, at := x[i], i
		for ; at > 0 && x[at-1].Atom > t.Atom; at-- {
			x[at] = x[at-1]
		}
		x[at] = t
	}
}

// measure returns ½xᵀHx + gᵀx and the violation of x, from the data alone. The first
// is of no use for the linear kernel, whose residual gives the objective.
func (p *Problem) measure(x []Term) (quadratic, violation float64, err error) {
	p.gradientBuffer, p.errors = data.Resize(p.gradientBuffer, len(p.G)), data.Resize(p.errors, len(x))
	s := p.gradientBuffer
	if p.H.Linear() {
		p.gradientFromResidual(s, x)
	} else {
		err = p.Gradient(s, x)
		quadratic = p.Quadratic(x, s)
	}
	inside, outside := p.Violations(x, s, p.errors)
	return quadratic, max(inside, outside), err
}

// round changes x to what the caller will see, in the problem's units, and drops its
// zeros. It returns Σ‖changeᵢ·atom i‖, which bounds how far xA has moved.
func (p *Problem) round(x []Term) (rounded []Term, moved float64, err error) {
	unit := p.GUnit - p.HUnit
	if p.Opts.SumToOne {
		moved = p.makeSumExact(x)
	}
	rounded = x[:0]
	for _, t := range x {
		value := p.toType(data.Ldexp(t.Value, unit))
		if !data.Finite(value) {
			return nil, 0, ErrTooLarge
		}
		value = data.Ldexp(value, -unit)
		moved += math.Abs(value-t.Value) * p.Norms[t.Atom]
		if value != 0 {
			rounded = append(rounded, Term{t.Atom, value})
		}
	}
	return rounded, moved, nil
}

func (m *Model) toType(x float64) float64 {
	if m.Single {
		return float64(float32(x))
	}
	return x
}

// makeSumExact rounds proportions to multiples of the type's spacing below 1, and
// gives the largest what is left. Every partial sum is then exact, in any order. The
// exception is an atom so long that its small proportion needs all its digits.
func (p *Problem) makeSumExact(x []Term) (moved float64) {
	const long = 256 // times the magnitude of x: the grid then costs it 8 bits
	spacing := Epsilon / 2
	if p.Single {
		spacing = SingleEpsilon / 2
	}
	largest, limit := 0, long*p.Magnitude(x)/p.Total
	for i, t := range x {
		if t.Value > x[largest].Value {
			largest = i
		}
	}
	rest := 1.0
	for i, t := range x {
		if i == largest {
			continue
		}
		proportion := p.toType(t.Value / p.Total)
		if p.Norms[t.Atom] <= limit {
			proportion = math.Round(proportion/spacing) * spacing
		}
		rest -= proportion
		x[i].Value = proportion * p.Total
		moved += math.Abs(x[i].Value-t.Value) * p.Norms[t.Atom]
	}
	moved += math.Abs(rest*p.Total-x[largest].Value) * p.Norms[x[largest].Atom]
	x[largest].Value = rest * p.Total
	return moved
}
