package qp

import (
	"cmp"
	"slices"

	"github.com/thresh/thresh/smo/internal/data"
)

// Growth describes a support that an active set has built. It takes k steps of O(k²) to a
// code with k non-zeros, at the speed of memory. So at times it offers its problem to
// solvers that move all coefficients at once, and goes on where it was if they fail.
type Growth struct {
	Support, Violators int
	// Orthogonal is set if, on average, a new atom lay more outside the span of the others than inside.
	Orthogonal bool
}

// FirstOffer is the support at which the steps so far have cost about as much as the few
// sweeps that show whether coordinate descent is quick. The next is at twice the size.
const FirstOffer = 48

// Offer hands over a problem whose gradient off the support of x is s. independence sums, over
// the steps, the share of the new atom's squared length that lay outside the span of the support.
func (p *Problem) Offer(x []Term, s []float64, steps int, independence float64) (solved bool, err error) {
	if p.Opts.Pursuit() || p.RidgeUnit != 0 || p.Coarse {
		return false, nil
	}
	g := Growth{Support: len(x), Orthogonal: 2*independence > float64(steps)}
	for _, v := range s {
		if p.Slope(v) > p.Lambda {
			g.Violators++
		}
	}
	p.Start, p.Steps = x, steps
	return p.HandOver(p, g)
}

// DenseGoal is the violation at which the solvers for dense codes stop. Their sums
// have thousands of terms, so by default they aim a hundred times higher.
func (p *Problem) DenseGoal() float64 {
	if p.Opts.Tolerance > 0 {
		return p.Goal
	}
	return 100 * p.Goal
}

// LostInRounding reports whether the rounding in a code of that magnitude is more than a
// thousandth of what the code gains over zero. The active set weighs that step by step.
func (p *Problem) LostInRounding(magnitude, objective float64) bool {
	return !p.Opts.SumToOne && !(p.PivotRounding(magnitude) <= -objective/1000)
}

// Iterate is a code with an entry for each atom.
type Iterate struct {
	X, S []float64 // S is Hx + g
	// Screened lets S be zero where x is, and the slope is sure to be under λ.
	Screened bool

	// As of the last check:
	Terms           []Term
	Slopes          []float64 // s, as violations leaves it
	Inside, Outside float64
	Enough          float64 // the violation that counts as optimal
	Errors          []float64
}

// Begin sets x to the problem's start.
func (it *Iterate) Begin(p *Problem) error {
	it.X, it.S, it.Slopes = data.Resize(it.X, len(p.G)), data.Resize(it.S, len(p.G)), data.Resize(it.Slopes, len(p.G))
	clear(it.X)
	for _, t := range p.Start {
		it.X[t.Atom] = t.Value
	}
	return it.Refresh(p)
}

// Refresh computes s.
func (it *Iterate) Refresh(p *Problem) error {
	it.Terms = NonZeroTerms(it.Terms, it.X)
	if it.Screened && p.H.Linear() && p.H.Dictionary.IsSparse() && len(it.Terms) > 0 {
		p.screenedGradient(it.S, it.Terms)
		return p.Ctx.Err()
	}
	return cmp.Or(p.Gradient(it.S, it.Terms), p.Ctx.Err())
}

// check, after refresh, delivers x if it is the answer.
func (it *Iterate) Check(p *Problem, steps int) (solved bool, err error) {
	it.Errors = data.Resize(it.Errors, len(it.Terms))
	copy(it.Slopes, it.S)
	it.Inside, it.Outside = p.Violations(it.Terms, it.Slopes, it.Errors)
	magnitude := p.Magnitude(it.Terms)
	it.Enough = max(p.DenseGoal(), min(SlopeMargin*Epsilon*magnitude*p.Longest, p.Tolerance*p.Scale))
	r := Solution{Terms: it.Terms, Quadratic: p.Quadratic(it.Terms, it.S), Violation: max(it.Inside, it.Outside), Iterations: steps}
	if !(r.Violation <= it.Enough) || p.Opts.NonNegative && slices.Min(it.X) < 0 || p.LostInRounding(magnitude, r.Quadratic+p.Penalty(r.Terms)) {
		return false, nil
	}
	return true, p.Deliver(p, r)
}
