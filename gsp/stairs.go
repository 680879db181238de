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

// stair is the size to expect of a jump in summed density. A vector jumps by less than
// its density, and a denser one is more likely to, so it is half of Σd²/Σd.
func (p *point) stair() float64 { return p.Squares / p.Density / 2 }

// steepness returns −d(log D)/d(log μ).
func (p *point) steepness() float64 { return -p.mu.Hi / p.reach() }

// fit measures the trend between two points, if they can tell it. D is a staircase if
// their chord is steeper than both tangents. Weights always bring jumps. Without them the
// slope also varies, by up to half, as entries leave, so it takes more to tell of ties.
func (t *trend) fit(p, q *point, weighted bool) {
	factor := 1.5
	if weighted {
		factor = 1.02
	}
	fall, run := math.Log(p.mean/q.mean), math.Log1p(p.mu.Minus(q.mu)/q.mu.Hi)
	switch {
	case !(math.Abs(fall) < 4 && math.Abs(run) < 4): // too far apart for a chord
	case -fall/run > factor*max(p.steepness(), q.steepness()):
		*t = trend(run / fall)
	case math.Abs(fall) < 0.2: // so near that the tangents would show a bend
		*t = 0
	}
}

// nearAndFar returns the ends of the bracket, first the known one nearer the goal.
func (br *bracket) nearAndFar() (near, far *point) {
	if !br.loKnown || br.hiKnown && -br.hi.surplus(br.goal) < br.lo.surplus(br.goal) {
		return &br.hi, &br.lo
	}
	return &br.lo, &br.hi
}

// fitTrend takes the trend from the ends of the bracket or, while one is missing, from the
// last two points if a few jumps lie between them.
func (br *bracket) fitTrend(p *point, weighted bool) {
	const fewest = 4
	switch q := &br.previous; {
	case br.loKnown && br.hiKnown && br.hi.mean > 0:
		br.guess.trend.fit(&br.lo, &br.hi, weighted)
	case math.Abs(p.surplus(br.goal)-q.surplus(br.goal)) > fewest*min(p.stair(), q.stair()):
		br.guess.trend.fit(p, q, weighted)
	}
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
	past = min(past/float64(near.Live), br.goal/2)
	fall := math.Log((br.goal - math.Copysign(past, surplus)) / near.mean)
	return near.mu.Plus(near.mu.Hi * math.Expm1(float64(br.guess.trend)*fall))
}
