package gsp

import (
	"math"

	"github.com/thresh/thresh/internal/soft"
)

// With weights, or ties under many different rates, D is a staircase of small
// jumps, whose slope at a point says little. Its root is then an order statistic of
// the jumps, and is found as Floyd and Rivest find one: each step follows the trend
// and aims a little past the root, so that a bracket of k jumps becomes one of
// about √k.

// trend is d(log μ)/d(log D) over many jumps, or 0 where D is smooth.
type trend float64

// straightFall is a fall of log D over which its trend hardly bends.
const straightFall = 0.2

// stair returns a rough bound on a jump, in summed density: the density of the
// vector that a unit of density most likely belongs to, halved.
func (p *point) stair() float64 { return p.squares / p.density / 2 }

// fit measures the trend between two points, and reports whether they can tell it.
// D is a staircase if their chord is steeper than both tangents by the factor.
func (t *trend) fit(p, q *point, goal, factor float64) bool {
	const widest, fewest = 4, 4 // the fall of log D, and the stairs between them
	fall, run := math.Log(p.mean/q.mean), math.Log1p(p.mu.Minus(q.mu)/q.mu.Hi)
	if !(math.Abs(fall) < widest && math.Abs(run) < widest) {
		return false
	}
	steepest := max(-p.slope*p.mu.Hi/(p.mean*float64(p.live)), -q.slope*q.mu.Hi/(q.mean*float64(q.live)))
	switch {
	case -fall/run < factor*steepest && steepest > 0 && math.Abs(fall) < straightFall:
		*t = 0
	case math.Abs(p.surplus(goal)-q.surplus(goal)) < fewest*min(p.stair(), q.stair()):
		return false
	case -fall/run >= factor*steepest:
		*t = trend(run / fall)
	}
	return true
}

// nearAndFar returns the ends of the bracket, first the known one nearer the goal.
func (br *bracket) nearAndFar() (near, far *point) {
	if !br.loKnown || br.hiKnown && -br.hi.surplus(br.goal) < br.lo.surplus(br.goal) {
		return &br.hi, &br.lo
	}
	return &br.lo, &br.hi
}

// fitTrend takes the trend from the two points that tell it best, or keeps the one
// that it has. It reports whether D is a staircase.
func (br *bracket) fitTrend(p *point, weighted bool) bool {
	// Weights always bring jumps. Without them the slope also varies, by up to half,
	// as entries leave, so it takes more to tell of ties.
	factor := 2.0
	if weighted {
		factor = 1.02
	}
	t, both := &br.guess.trend, br.loKnown && br.hiKnown
	switch {
	case both && math.Log(br.lo.mean/br.hi.mean) < straightFall && t.fit(&br.lo, &br.hi, br.goal, factor):
	case t.fit(p, &br.previous, br.goal, factor):
	case both:
		t.fit(&br.lo, &br.hi, br.goal, factor)
	}
	return *t != 0
}

// stairStep follows the trend from the nearer end to a little past the root.
func (br *bracket) stairStep() soft.Level {
	near, far := br.nearAndFar()
	// The number of jumps up to the root varies by its square root, and the trend
	// is about a tenth off.
	surplus, stair := near.surplus(br.goal), near.stair()
	past := math.Sqrt(math.Abs(surplus)*stair) + math.Abs(surplus)/10 + stair/4
	if br.loKnown && br.hiKnown {
		past = min(past, math.Abs(far.surplus(br.goal))/3)
	}
	past = min(past/float64(near.live), br.goal/2)
	fall := math.Log((br.goal - math.Copysign(past, surplus)) / near.mean)
	return near.mu.Plus(near.mu.Hi * math.Expm1(float64(br.guess.trend)*fall))
}
