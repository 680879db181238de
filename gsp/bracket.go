package gsp

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
)

// bracket is an interval of μ with D(lo) > goal > D(hi).
type bracket struct {
	lo, hi           point
	previous         point // of the pass before the last
	loKnown, hiKnown bool  // otherwise the end is 0 or +Inf, and D has not been found there
	goal, aim        float64
	guess            guess
	steps            int
	stalls           int     // steps in a row that gained little
	leastMiss, drop  float64 // so far: of |D − goal|, and of the surplus across the bracket
	stride           float64 // the factor of the next step toward an end that is not known
	lastExit         float64 // no entry exceeds its threshold at this μ; with weights, only a guess
	pivot, tries     int     // of the last safe steps, and how many of them it has had
	landings         int     // the passes that were to land
	closed           bool    // it holds nothing but a jump
}

// newBracket ends where every vector is 1-sparse, and D is zero. With weights, a
// 1-sparse vector may still move to a lighter entry, and there is no such bound.
func (g *group[T]) newBracket(start point, goal, aim float64) bracket {
	br := bracket{goal: goal, aim: aim, stride: 2, leastMiss: math.Inf(1), drop: math.Inf(1)}
	br.hi.mu.Hi = math.Inf(1)
	br.lastExit = start.Top // no rate is under 1
	if g.relative {
		br.lastExit = 1
	}
	if g.weighted() {
		br.lastExit *= math.Sqrt(float64(g.fullLongest))
	} else {
		// The margin covers the rounding of a rate in float32.
		br.hi.mu.Hi, br.hi.Live, br.hiKnown = min(br.lastExit*(1+0x1p-20), math.MaxFloat64), start.Live, true
		for i := range g.blocks {
			b := &g.blocks[i]
			b.atHi = -g.goal * float64(b.tally.Live)
		}
	}
	return br
}

func (br *bracket) holds(mu soft.Level) bool { return br.lo.mu.Less(mu) && mu.Less(br.hi.mu) }

func (br *bracket) width() float64 { return br.hi.mu.Minus(br.lo.mu) }

// narrow makes p an end of the bracket, and reports whether D is above the goal there.
func (br *bracket) narrow(p point) (above bool) {
	above = p.surplus(br.goal) > 0
	if above {
		br.lo, br.loKnown = p, true
	} else {
		br.hi, br.hiKnown = p, true
	}
	return above
}

// keepEnd gives each block its surplus of the last pass as an end of the bracket.
func (g *group[T]) keepEnd(low bool) {
	for i := range g.blocks {
		if b := &g.blocks[i]; low {
			b.atLo = b.tally.surplus(g.goal)
		} else {
			b.atHi = b.tally.surplus(g.goal)
		}
	}
}

// stalled reports whether it is time for a safe step: two steps in a row have not halved
// the miss. On stairs, one that leaves most of the drop has met a high jump, and a drop of
// two stairs is too few for a trend.
func (br *bracket) stalled(p *point, stairs bool) bool {
	miss, drop, before := math.Abs(p.mean-br.goal), math.Inf(1), br.drop
	if br.loKnown && br.hiKnown {
		drop = br.lo.surplus(br.goal) - br.hi.surplus(br.goal)
	}
	br.stalls++
	if miss <= br.leastMiss/2 {
		br.stalls = 0
	}
	br.leastMiss, br.drop = min(br.leastMiss, miss), drop
	if stairs && br.loKnown && br.hiKnown {
		return drop > 0.75*before && br.stalls > 0 || drop < 2*br.lo.stair()
	}
	return br.stalls >= 2
}

// safeStep is the step for when Newton's fails, or else closes the bracket.
// Bisection would only creep up on a jump. But the pivot is likely to have its own
// jump where D has its greatest, so that one is tried from both sides.
func (g *group[T]) safeStep(br *bracket) soft.Level {
	middle := br.middle()
	if !br.loKnown || !br.hiKnown {
		switch {
		case br.holds(middle):
			return middle
		case br.loKnown:
			return br.hi.mu
		}
		return br.lo.mu
	}
	if br.width() <= g.closedWidth(br, br.lo.mu) || !br.holds(middle) {
		br.closed = true
		return middle
	}
	if g.weighted() && br.hi.mu.Hi > 1.5*br.lo.mu.Hi || g.without&jumpSteps != 0 {
		return middle // most jumps of so wide a bracket are near one end
	}
	p := g.findPivot(br)
	if p.index != br.pivot {
		br.pivot, br.tries = p.index, 0
	}
	br.tries++
	at := br.lo.mu.Plus(min(max(p.crossing(), 0), 1) * br.width())
	half := g.closedWidth(br, at) / 2.5
	switch below, above := at.Plus(-half), at.Plus(half); {
	case br.tries > 3 && br.tries%2 == 0: // rounding hides where the jump is
	case br.holds(above) && br.lo.surplus(br.goal) > -3*br.hi.surplus(br.goal):
		return above // the root is likely to be beyond this jump
	case br.holds(below):
		return below
	case br.holds(above):
		return above
	}
	return middle
}

// closedWidth returns the width of a bracket at mu that holds nothing but jumps: one of a
// few roundings, across which no other vector moves by more than the tolerance.
func (g *group[T]) closedWidth(br *bracket, mu soft.Level) float64 {
	// A threshold in two parts has twice the type's digits, less a few.
	finest, blur := kernel.Pick[T](0x1p-46, 0x1p-100), 16*kernel.Epsilon[T]()
	smooth := br.aim * float64(br.lo.Live) / max(-br.lo.Slope, -br.hi.Slope, 0)
	return max(finest*mu.Hi, min(blur*mu.Hi, math.Abs(smooth)))
}

// middle bisects the bracket, in the logarithm while it spans magnitudes.
func (br *bracket) middle() soft.Level {
	lo, hi := br.lo.mu.Hi, br.hi.mu.Hi
	if lo > 0 && hi < 4*lo {
		return br.lo.mu.Plus(br.width() / 2)
	}
	if lo > 0 && hi <= math.MaxFloat64 {
		return soft.Level{Hi: math.Sqrt(lo) * math.Sqrt(hi)}
	}
	mu := hi / br.stride
	if math.IsInf(hi, 1) && lo > 0 {
		mu = lo * br.stride
	} else if math.IsInf(hi, 1) {
		mu = br.lastExit
	}
	br.stride = min(br.stride*br.stride, 0x1p128)
	return soft.Level{Hi: min(max(mu, math.SmallestNonzeroFloat64), math.MaxFloat64)}
}
