package smo

import (
	"math"
	"slices"

	"github.com/thresh/thresh/vec"
)

// From H and g, ‖b − xA‖² has an error of a few ε times the squares of b and of the terms.
// Below closeFit times those it would keep fewer than nine digits.
const closeFit = 0x1p-20

// deliver rounds a solution to the caller's type and units, and stores it with
// figures that are true of the rounded code.
func (w *worker) deliver(p *problem, s solution) error {
	j := w.job
	strict, _ := p.opts.tolerances(false)
	cutShort := s.iterations >= p.limit && s.violation > strict*p.scale
	sortByAtom(s.terms)
	objective := s.quadratic + p.penalty(s.terms) // which rounding moves only in the second order
	x, moved, err := p.round(s.terms)
	if err != nil {
		return j.placed(err, p.row)
	}
	w.terms = x
	penalty, magnitude := p.penalty(x), p.magnitude(x)
	s.quadratic = objective - penalty

	// The solver's violation, with all that rounding can add, serves as an upper bound.
	// If it is too loose for that, or above the tolerance, the code is measured afresh.
	s.violation += moved * p.longest
	tolerance, doubt := p.tolerance*p.scale, (moved+slopeMargin*epsilon*magnitude)*p.longest
	afresh := doubt > tolerance/4 || !(s.violation+doubt <= tolerance)
	if afresh {
		s.quadratic, s.violation, err = w.measure(p, x)
		if err != nil {
			return err
		}
	}

	toSignal := 2*p.gUnit - p.hUnit - 2*p.unit
	squared := p.squaredResidual(s.quadratic)
	sizes := p.energy + magnitude*magnitude
	if p.opts.SumToOne { // each proportion is rounded as if it were 1
		sizes += float64(len(x)) * p.longest * p.longest
	}
	if s.residual != nil && moved == 0 {
		squared = vec.Dot(s.residual, s.residual)
	} else if j.linear() && len(x) > 0 && (afresh || p.ridgeUnit != 0 || squared < closeFit*sizes) {
		squared = w.residualEnergy(p, x)
	}
	if p.convex {
		squared = max(0, squared)
	}
	objective = squared/2 + ldexp(penalty, toSignal)
	if afresh && len(x) > 0 && !p.opts.SumToOne && objective-p.energy/2 > 0x1p-40*math.Abs(p.energy) {
		// Coefficients that underflow can leave the others worse than none.
		return w.deliver(p, solution{terms: x[:0], violation: math.Inf(1), iterations: s.iterations})
	}

	f := figures{objective: ldexp(objective, 2*p.unit), residual: ldexp(math.Sqrt(squared), p.unit)}
	if j.dictionary == nil {
		f.residual = math.NaN()
	}
	if p.scale > 0 {
		f.violation = s.violation / p.scale
	}
	w.writer.write(p.row, x, p.gUnit-p.hUnit, f, s.iterations, f.violation <= p.tolerance && !cutShort)
	if j.review != nil {
		if err := j.review(w, p, x); err != nil {
			return err
		}
	}
	j.tellProgress()
	return nil
}

// sortByAtom sorts a few terms by insertion, which is quickest.
func sortByAtom(x []term) {
	if len(x) > 64 {
		slices.SortFunc(x, func(a, b term) int { return a.atom - b.atom })
		return
	}
	for i := 1; i < len(x); i++ {
		t, at := x[i], i
		for ; at > 0 && x[at-1].atom > t.atom; at-- {
			x[at] = x[at-1]
		}
		x[at] = t
	}
}

// measure returns ½xᵀHx + gᵀx and the violation of x, from the data alone. The first
// is of no use for the linear kernel, whose residual gives the objective.
func (w *worker) measure(p *problem, x []term) (quadratic, violation float64, err error) {
	w.s, w.errors = resize(w.s, w.job.atoms), resize(w.errors, len(x))
	if w.job.linear() {
		w.gradientFromResidual(p, w.s, x)
	} else {
		err = w.gradient(p, w.s, x)
		quadratic = p.quadratic(x, w.s)
	}
	inside, outside := p.violations(x, w.s, w.errors)
	return quadratic, max(inside, outside), err
}

// round changes x to what the caller will see, in the problem's units, and drops its
// zeros. It returns Σ‖changeᵢ·atom i‖, which bounds how far xA has moved.
func (p *problem) round(x []term) (rounded []term, moved float64, err error) {
	unit := p.gUnit - p.hUnit
	if p.opts.SumToOne {
		moved = p.makeSumExact(x)
	}
	rounded = x[:0]
	for _, t := range x {
		value := p.toType(ldexp(t.value, unit))
		if !finite(value) {
			return nil, 0, errOverflow
		}
		value = ldexp(value, -unit)
		moved += math.Abs(value-t.value) * p.norms[t.atom]
		if value != 0 {
			rounded = append(rounded, term{t.atom, value})
		}
	}
	return rounded, moved, nil
}

func (m *model) toType(x float64) float64 {
	if m.single {
		return float64(float32(x))
	}
	return x
}

// makeSumExact rounds proportions to multiples of the type's spacing below 1, and
// gives the largest what is left. Every partial sum is then exact, in any order. The
// exception is an atom so long that its small proportion needs all its digits.
func (p *problem) makeSumExact(x []term) (moved float64) {
	const long = 256 // times the magnitude of x: the grid then costs it 8 bits
	spacing := epsilon / 2
	if p.single {
		spacing = singleEpsilon / 2
	}
	largest, limit := 0, long*p.magnitude(x)/p.total
	for i, t := range x {
		if t.value > x[largest].value {
			largest = i
		}
	}
	rest := 1.0
	for i, t := range x {
		if i == largest {
			continue
		}
		proportion := p.toType(t.value / p.total)
		if p.norms[t.atom] <= limit {
			proportion = math.Round(proportion/spacing) * spacing
		}
		rest -= proportion
		x[i].value = proportion * p.total
		moved += math.Abs(x[i].value-t.value) * p.norms[t.atom]
	}
	moved += math.Abs(rest*p.total-x[largest].value) * p.norms[x[largest].atom]
	x[largest].value = rest * p.total
	return moved
}
