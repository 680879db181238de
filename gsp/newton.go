package gsp

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
	"github.com/thresh/thresh/vec"
)

// This file is the paper's Algorithm 1. At the multiplier μ, vector i is
// thresholded at βᵢμ. The mean density D(μ), one minus the mean sparsity, falls
// as μ rises, and the answer is where it equals the goal 1 − s.

// point is D and what else a pass over the vectors tells, at one μ.
type point struct {
	mu   soft.Level
	mean float64 // D
	tally
}

// meets reports whether D is within aim of the goal, even if the capped vectors
// vanish and leave the mean.
func (p *point) meets(goal, aim float64) bool {
	return math.Abs(p.surplus(goal)) <= aim*float64(p.live-p.capped)
}

// margins divides a tolerance. The search aims within aim of the goal, and writing
// the result in T adds rounding. An input passes as it is within slack, which lies
// between the two, so projecting twice changes nothing.
func margins[T vec.Float](tolerance float64) (aim, slack float64) {
	standard := kernel.Pick[T](2e-6, 1e-9)
	if tolerance == 0 {
		tolerance = standard
	}
	// The kernels measure a density to about 3 roundings of a float32, and on the
	// longest vectors 50 of a float64.
	measuring := kernel.Pick[T](3e-7, 1e-14)
	// Three quarters of the standard tolerance are left to rounding.
	rounding := 0.75 * min(tolerance, standard)
	return max(tolerance-rounding, 2*kernel.Epsilon[T]()), max(tolerance-measuring, 4*kernel.Epsilon[T]())
}

// project solves the problem and writes its answer.
func (g *group[T]) project(s float64) (Result, error) {
	if g.entries == 0 {
		return Result{Sparsity: math.NaN(), Skipped: g.src.count()}, nil
	}
	aim, slack := margins[T](g.opts.Tolerance)
	g.goal, g.aim = 1-s, aim
	end, guess, binds := g.start(slack)
	if end.faulty {
		return Result{}, g.firstFault()
	}
	if binds && g.isExtreme(end.top) {
		return g.projectExtreme(s)
	}
	br := g.newBracket(end, g.goal, aim)
	br.guess = guess
	if binds && s == 1 {
		end = g.evaluate(soft.Level{Hi: math.Inf(1)}, between{})
		br.steps++
	} else if binds {
		end = g.findRoot(&br, end, math.MaxInt)
	}
	a := &g.answer
	*a = answer{unchanged: !binds, mu: end.mu, surplus: end.surplus(g.goal), written: a.written[:0]}
	if br.closed {
		if err := g.crossJump(&br); err != nil {
			return Result{}, err
		}
	}
	g.write()
	left := end.live - a.vanished
	result := Result{
		Sparsity:    math.NaN(),
		Iterations:  guess.failures + br.steps,
		Skipped:     end.skipped,
		Vanished:    g.src.count() - end.skipped - left,
		Uncertified: a.uncertified,
	}
	if left > 0 {
		result.Sparsity = min(max(s-a.surplus/float64(left), 0), 1)
	}
	return result, nil
}

// findRoot takes safeguarded Newton steps from p, the point of the last pass, until
// D meets the goal, the bracket has closed on a jump, or it has taken limit steps.
// It returns the last point.
func (g *group[T]) findRoot(br *bracket, p point, limit int) point {
	br.previous = p
	for ; br.steps < limit && !p.meets(br.goal, br.aim); br.steps++ {
		g.narrow(br, p)
		mu := g.nextMultiplier(br, &p)
		if br.closed {
			break
		}
		br.previous = p
		p = g.evaluate(mu, br.between(mu))
	}
	return p
}

// nextMultiplier returns the μ to try after p, or closes the bracket.
func (g *group[T]) nextMultiplier(br *bracket, p *point) soft.Level {
	var mu soft.Level
	stairs := (g.weighted() || g.opts.Relative) && br.fitTrend(p, g.weighted())
	switch {
	case stairs:
		mu = br.stairStep()
	case br.loKnown && br.hi.slope < 0 && br.lo.slope < 0:
		mu = br.hermiteStep()
	default:
		mu = p.mu.Plus(newtonStep(p, &br.previous, br.goal, br.guess.power))
	}
	switch stalled := br.stalled(p, stairs); {
	case br.holds(br.guess.beyond):
		return br.guess.beyond
	case stalled:
		return g.safeStep(br)
	case !br.hiKnown && p.mu.Hi > 0 && mu.Hi > 2*p.mu.Hi:
		return br.middle() // a slope that has all but vanished overshoots by far
	case br.holds(mu):
		return mu
	case br.holds(br.falsePosition()):
		return br.falsePosition()
	}
	return g.safeStep(br)
}

// newtonStep is Newton's step on Dᵉ. D itself is convex and flattens as it
// falls, which makes plain steps fall short. If Dᵉ is a straight line then so is
// D/D′, with slope e, so the last two points tell the best power. With only one
// point it takes the power given.
func newtonStep(p, previous *point, goal, power float64) float64 {
	fall := math.Log(goal / p.mean)
	if chord, better := chordIfRough(p, previous); better {
		return chord * fall
	}
	power = fitPower(p, previous, power)
	if power == 0 {
		return p.reach() * fall
	}
	return p.reach() * math.Expm1(power*fall) / power
}

// hermiteStep returns where the cubic that has the values and slopes of √D at both
// ends of the bracket meets the goal. Near one end it is Newton's step from there.
func (br *bracket) hermiteStep() soft.Level {
	near, far := br.nearAndFar()
	span := far.mu.Minus(near.mu)
	start, rise := math.Sqrt(near.mean), math.Sqrt(far.mean)-math.Sqrt(near.mean)
	// In units of the span and the rise. Slopes up to 3 keep the cubic monotone.
	first := min(start/near.reach()/2*span/rise, 3)
	last := min((start+rise)/far.reach()/2*span/rise, 3)
	want := (math.Sqrt(br.goal) - start) / rise
	// Newton's method on the cubic. After a step of 1e-4·t, it is right to about 1e-8·t.
	t, step := want, math.Inf(1)
	for i := 0; i < 6 && math.Abs(step) > 1e-4*t; i++ {
		u := 1 - t
		value := t * (t*(3-2*t) + u*(first*u-last*t))
		slope := 6*t*u + first*u*(1-3*t) + last*t*(3*t-2)
		step = (value - want) / slope
		t = min(max(t-step, t/4), (1+t)/2)
	}
	return near.mu.Plus(t * span)
}

// reach returns D/D′.
func (p *point) reach() float64 { return p.mean * float64(p.live) / p.slope }

// defaultPower suits Gaussian data from μ = 0.
const defaultPower = 0.5

// fitPower returns the slope of D/D′ between two points, if they differ, within the
// range from heavy tails to bounded data.
func fitPower(p, previous *point, otherwise float64) float64 {
	fitted := (p.reach() - previous.reach()) / p.mu.Minus(previous.mu)
	if math.IsNaN(fitted) {
		return otherwise
	}
	return min(max(fitted, -0.5), 2)
}

// chordIfRough returns dμ/d(log D) between two points, and whether that is a
// better guide than their slopes, which it is if they miss it by a twentieth. Ties
// and weights make D a staircase on a small scale, whose slope at a point says little.
func chordIfRough(p, previous *point) (chord float64, better bool) {
	fall := math.Log(p.mean / previous.mean)
	if !(math.Abs(fall) < 1.5 && math.Abs(fall) > 1e-5) {
		return 0, false // too far apart for a chord, or so near that it is rounding
	}
	chord = p.mu.Minus(previous.mu) / fall
	return chord, !(math.Abs(chord/p.reach()+chord/previous.reach()-2) < 0.1)
}
