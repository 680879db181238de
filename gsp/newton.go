package gsp

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
)

// This file is the paper's Algorithm 1. At the multiplier μ, vector i is
// thresholded at βᵢμ. The mean density D(μ), one minus the mean sparsity, falls
// as μ rises, and the answer is where it equals 1 − s.

// point is D and what else a pass over the vectors tells, at one μ.
type point struct {
	mu soft.Level
	tally
	known bool // false for an end of the bracket that has not been visited
}

func (p *point) mean() float64 { return p.density / float64(p.live) }

// project solves the problem and writes its answer.
func (g *group[T]) project(s float64) (Result, error) {
	if g.entries == 0 {
		return Result{Sparsity: math.NaN(), Skipped: g.src.count()}, nil
	}
	// Rounding takes part of the tolerance. A result is aimed nearer to the
	// target than an input must be to pass, so projecting twice changes nothing.
	standard := kernel.Pick[T](2e-6, 1e-9)
	tolerance := g.opts.Tolerance
	if tolerance == 0 {
		tolerance = standard
	}
	slack := max(tolerance-kernel.Pick[T](3e-7, 1e-14), 4*kernel.Epsilon[T]())
	aim := max(tolerance-0.75*min(tolerance, standard), 2*kernel.Epsilon[T]())
	goal := 1 - s
	g.goal = goal

	start, steps := g.start(goal, slack)
	if start.faulty {
		return Result{}, g.firstFault()
	}
	a := answer{end: start, unchanged: start.live == 0 || start.mean() <= goal+slack}
	if !a.unchanged {
		if g.isExtreme(start.top) {
			return g.projectExtreme(s)
		}
		b := g.newBracket(start, goal)
		if s == 1 {
			a.end = g.evaluate(soft.Level{Hi: math.Inf(1)})
			b.steps++
		} else if a.end = g.findRoot(&b, start, aim, math.MaxInt); math.Abs(a.end.mean()-goal) > aim {
			g.crossJump(&a, &b)
		}
		steps += b.steps
	}
	met := g.write(&a)
	if met.overflowed {
		return Result{}, g.overflow(a.straddler)
	}
	return Result{
		Sparsity:    min(max(1-a.end.mean(), 0), 1),
		Iterations:  steps,
		Skipped:     start.skipped,
		Vanished:    g.src.count() - start.skipped - start.live + met.vanished,
		Uncertified: met.uncertified,
	}, nil
}

// findRoot takes safeguarded Newton steps from p, the lower end of the bracket,
// until D is within aim of the goal, the bracket has closed on a jump, or it has
// taken limit steps. It returns the last point.
func (g *group[T]) findRoot(b *bracket, p point, aim float64, limit int) point {
	previous, best, stalls := p, math.Inf(1), 0
	for ; b.steps < limit; b.steps++ {
		miss := math.Abs(p.mean() - b.goal)
		if miss <= aim {
			break
		}
		b.narrow(p)
		mu := p.mu.Plus(newtonStep(&p, &previous, b.goal))
		if ceiling := (soft.Level{Hi: g.ceiling}); b.holds(ceiling) && !mu.Less(ceiling) {
			mu = ceiling
		}
		if stalls++; miss <= best/2 {
			stalls = 0
		}
		if !b.holds(mu) || stalls >= 2 {
			if mu = b.safeStep(); !b.holds(mu) && (b.hi.known || mu != b.hi.mu) {
				break
			}
		}
		previous, best = p, min(best, miss)
		p = g.evaluate(mu)
	}
	return p
}

// newtonStep is Newton's step on Dᵉ. D itself is convex and flattens as it
// falls, which makes plain steps fall short. If Dᵉ is a straight line then so is
// D/D′, with slope e, so the last two points tell the best power.
func newtonStep(p, previous *point, goal float64) float64 {
	reach, power := p.density/p.slope, 0.5
	if fitted := (reach - previous.density/previous.slope) / p.mu.Minus(previous.mu); fitted == fitted {
		power = min(max(fitted, -0.5), 2)
	}
	fall := math.Log(goal / p.mean())
	if chord, better := chordIfRough(p, previous); better {
		return chord * fall
	}
	if power == 0 {
		return reach * fall
	}
	return reach * math.Expm1(power*fall) / power
}

// chordIfRough returns dμ/d(log D) between two points, and whether that is a
// better guide than their slopes. Near-ties make D a staircase on a small scale,
// whose slope at a point says little.
func chordIfRough(p, previous *point) (chord float64, better bool) {
	fall := math.Log(p.density / previous.density)
	if !(math.Abs(fall) < 1.5 && math.Abs(fall) > 1e-5) {
		return 0, false // too far apart for a chord, or so near that it is rounding
	}
	chord = p.mu.Minus(previous.mu) / fall
	here, there := p.slope/p.density*chord, previous.slope/previous.density*chord
	return chord, !(math.Abs(here+there-2) < 0.1)
}

// bracket is an interval of μ with D(lo) > goal > D(hi).
type bracket struct {
	lo, hi point
	goal   float64
	steps  int

	resolution float64 // a relative width at which the bracket has closed
	stride     float64 // the factor of the next step toward an open end
	suspect    float64 // the exit that followed lo at the last safe step
	hurried    int     // safe steps in a row toward a cliff
}

// newBracket ends where every vector is 1-sparse. With weights, a 1-sparse
// vector may still move to a lighter entry, and there is no such bound.
func (g *group[T]) newBracket(start point, goal float64) bracket {
	b := bracket{lo: start, goal: goal, stride: 2, resolution: kernel.Pick[T](0x1p-48, 0x1p-100)}
	b.hi.mu.Hi = start.lastExit
	if g.weighted() {
		b.hi.mu.Hi, b.resolution = math.Inf(1), kernel.Pick[T](0x1p-40, 0x1p-64)
	}
	return b
}

func (b *bracket) holds(mu soft.Level) bool { return b.lo.mu.Less(mu) && mu.Less(b.hi.mu) }

func (b *bracket) narrow(p point) {
	if p.mean() > b.goal {
		b.lo = p
	} else {
		b.hi = p
	}
}

// safeStep is the step for when Newton's fails. D jumps where a vector with
// several greatest entries exits, which bisection would only creep up on, so an
// exit that stays in the way is tried from both sides. The result is not inside
// the bracket once that has closed.
func (b *bracket) safeStep() soft.Level {
	if mu, ok := b.toCliff(); ok {
		return mu
	}
	exit, middle := soft.Level{Hi: b.lo.nextExit}, b.middle()
	persists := exit.Hi == b.suspect || !exit.Less(middle)
	b.suspect = exit.Hi
	switch below := soft.Below(exit.Hi); {
	case math.IsInf(exit.Hi, 1) || b.hi.mu.Less(exit):
	case b.lo.mu == below:
		return exit
	case persists:
		return below
	}
	if b.hi.mu.Minus(b.lo.mu) <= b.resolution*b.lo.mu.Hi || !b.holds(middle) {
		return b.hi.mu
	}
	return middle
}

// middle bisects the bracket, in the logarithm while it spans magnitudes.
func (b *bracket) middle() soft.Level {
	lo, hi := b.lo.mu.Hi, b.hi.mu.Hi
	if lo > 0 && hi < 4*lo {
		return b.lo.mu.Plus(b.hi.mu.Minus(b.lo.mu) / 2)
	}
	if lo > 0 && hi <= math.MaxFloat64 {
		return soft.Level{Hi: math.Sqrt(lo) * math.Sqrt(hi)}
	}
	mu := hi / b.stride
	if math.IsInf(hi, 1) {
		mu = max(lo*b.stride, b.lo.lastExit)
	}
	b.stride = min(b.stride*b.stride, 0x1p128)
	return soft.Level{Hi: min(max(mu, math.SmallestNonzeroFloat64), math.MaxFloat64)}
}
