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
	return math.Abs(p.surplus(goal)) <= aim*p.counted()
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
		return Result{Sparsity: math.NaN(), Skipped: g.count}, nil
	}
	aim, slack := margins[T](g.tolerance)
	g.goal, g.aim = 1-s, aim
	end, guess, binds := g.start(slack)
	if end.faulty {
		if err := g.mend(); err != nil {
			return Result{}, err
		}
		g.closeVisits()
		return g.project(s)
	}
	if binds && g.isExtreme(end.Top) {
		return g.projectExtreme(s)
	}
	br := g.newBracket(end, g.goal, aim)
	br.guess = guess
	rest := g
	if binds && s == 1 {
		end = g.evaluate(soft.Level{Hi: math.Inf(1)})
		br.steps++
	} else if binds {
		end, rest = g.findRoot(&br, end, math.MaxInt)
	}
	a := &g.answer
	*a = answer[T]{unchanged: !binds, mu: end.mu, surplus: end.surplus(g.goal), patches: a.patches[:0], patched: a.patched[:0]}
	if br.closed {
		if err := g.crossJump(&br, rest); err != nil {
			return Result{}, err
		}
	}
	if !rest.pass.lands || br.closed {
		g.write()
	}
	result := Result{Sparsity: math.NaN(), Iterations: guess.failures + br.steps, Uncertified: a.uncertified}
	for i := range g.blocks {
		result.Skipped += g.blocks[i].skipped
	}
	left := end.Live - a.vanished
	result.Vanished = g.count - result.Skipped - left
	if left > 0 {
		result.Sparsity = min(max(s-a.surplus/float64(left), 0), 1)
	}
	return result, nil
}

// findRoot takes safeguarded Newton steps from p, the point of the last pass, until
// D meets the goal, the bracket has closed on a jump, or it has taken limit steps.
// It returns the last point, and the group that it was left with; see retire.
func (g *group[T]) findRoot(br *bracket, p point, limit int) (point, *group[T]) {
	rest := g
	br.previous = p
	for ; br.steps < limit && !p.meets(br.goal, br.aim); br.steps++ {
		above := br.narrow(p)
		rest.keepEnd(above)
		lands := rest.willLand(br, &p)
		if above != (br.previous.surplus(br.goal) > 0) && rest.mayRetire() && !lands {
			rest = rest.retire(br)
		}
		mu := rest.nextMultiplier(br, &p)
		if br.closed {
			break
		}
		// If the pass misses after all, the source must still be there.
		rest.pass.lands = lands && rest.apart && rest.without&earlyWriting == 0
		if lands {
			br.landings++
		}
		br.previous = p
		p = rest.evaluate(mu)
	}
	return p, rest
}

// willLand reports whether the step from p is so likely to meet the goal that its pass
// should write the result, while each block is in the cache. Newton's method squares the
// relative miss.
func (g *group[T]) willLand(br *bracket, p *point) bool {
	const mostLandings = 2
	miss := p.mean - br.goal
	smooth := !g.weighted() && br.guess.trend == 0 && br.landings < mostLandings
	return smooth && !g.isPart && g.pass.floor == 0 && miss*miss < br.aim*br.goal
}

// nextMultiplier returns the μ to try after p, or closes the bracket.
func (g *group[T]) nextMultiplier(br *bracket, p *point) soft.Level {
	const fewEntries = 1024
	var mu soft.Level
	if g.entries <= fewEntries && !g.isPart && !g.weighted() { // D has too many kinks for a power or a trend
		mu = p.mu.Plus(p.reach() * (br.goal/p.mean - 1))
	} else {
		br.fitTrend(p, g.weighted())
		mu = p.newtonStep(br.goal)
	}
	stairs := br.guess.trend != 0 && g.without&stairSteps == 0
	if stairs {
		mu = br.stairStep()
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
	}
	return g.safeStep(br)
}

// newtonStep is Newton's step on a power of D. D itself is convex and flattens as it falls,
// which makes plain steps fall short. Of Gaussian data, the power 0.7 is nearest to a
// straight line from μ = 0, and the cube root around the usual goals.
func (p *point) newtonStep(goal float64) soft.Level {
	power := 1.0 / 3
	if p.mu.Hi == 0 {
		power = 0.7
	}
	return p.mu.Plus(p.reach() * math.Expm1(power*math.Log(goal/p.mean)) / power)
}

// reach returns D/D′.
func (p *point) reach() float64 { return p.mean * float64(p.Live) / p.Slope }
