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
	closed           bool    // it holds nothing but a jump
}

// newBracket ends where every vector is 1-sparse, and D is zero. With weights, a
// 1-sparse vector may still move to a lighter entry, and there is no such bound.
func (g *group[T]) newBracket(start point, goal, aim float64) bracket {
	br := bracket{goal: goal, aim: aim, stride: 2, leastMiss: math.Inf(1), drop: math.Inf(1), guess: guess{power: defaultPower}}
	br.hi.mu.Hi = math.Inf(1)
	if !g.weighted() {
		// The margin covers the rounding of a rate in float32.
		br.hi.mu.Hi, br.hi.live, br.hiKnown = min(start.lastExit*(1+0x1p-20), math.MaxFloat64), start.live, true
		for i := range g.blocks {
			b := &g.blocks[i]
			b.atHi = end{surplus: -g.goal * float64(b.tally.live)}
		}
	}
	return br
}

func (br *bracket) holds(mu soft.Level) bool { return br.lo.mu.Less(mu) && mu.Less(br.hi.mu) }

func (br *bracket) width() float64 { return br.hi.mu.Minus(br.lo.mu) }

// narrow makes p, the point of the last pass, an end of the bracket.
func (g *group[T]) narrow(br *bracket, p point) {
	above := p.surplus(br.goal) > 0
	if above {
		br.lo, br.loKnown = p, true
	} else {
		br.hi, br.hiKnown = p, true
	}
	for i := range g.blocks {
		b := &g.blocks[i]
		if above {
			b.atLo = end{b.tally.surplus(g.goal), b.tally.slope}
		} else {
			b.atHi = end{b.tally.surplus(g.goal), b.tally.slope}
		}
	}
}

// stalled reports whether it is time for a safe step: two steps in a row have
// halved neither the miss nor, on stairs, the drop; or little but a jump is left.
func (br *bracket) stalled(p *point, stairs bool) bool {
	miss, drop := math.Abs(p.mean-br.goal), math.Inf(1)
	if br.loKnown && br.hiKnown {
		drop = br.lo.surplus(br.goal) - br.hi.surplus(br.goal)
	}
	br.stalls++
	if miss <= br.leastMiss/2 || stairs && drop < br.drop/2 {
		br.stalls = 0
	}
	br.leastMiss, br.drop = min(br.leastMiss, miss), drop
	// Across a bracket as narrow as a jump, the slopes may explain little of the drop.
	jump := br.width() < 4*soft.MostBlur*br.lo.mu.Hi && -min(br.lo.slope, br.hi.slope)*br.width() < drop/16
	return br.stalls >= 2 || jump || stairs && drop < 2*br.lo.stair()
}

// end is a block's surplus at one end of the bracket, and its derivative in μ.
type end struct{ surplus, slope float64 }

// drop returns by how much the block's surplus falls across the bracket.
func (b *block[T]) drop() float64 { return b.atLo.surplus - b.atHi.surplus }

// between is where a μ lies in a bracket. The zero value is in none.
type between struct{ width, fraction float64 }

func (br *bracket) between(mu soft.Level) between {
	if !br.loKnown || !br.hiKnown || br.hi.mu.Hi > math.MaxFloat64 {
		return between{}
	}
	return between{br.width(), mu.Minus(br.lo.mu) / br.width()}
}

// interpolate sets the tally of a block without reading it, if its surplus is a
// straight line across the bracket: if the tangent at each end meets the other end,
// to an eighth of the standard aim. So the last passes read only the blocks that
// hold a jump.
func (g *group[T]) interpolate(b *block[T]) bool {
	width, drop, t := g.between.width, b.drop(), &b.tally
	aim, _ := margins[T](0)
	bend := math.Abs(drop+b.atLo.slope*width) + math.Abs(drop+b.atHi.slope*width)
	if width == 0 || !(bend <= min(aim, g.aim)/8*float64(t.live-t.capped)) {
		return false
	}
	t.density += b.atLo.surplus - g.between.fraction*drop - t.surplus(g.goal)
	return true
}

// falsePosition returns where the chord between the ends meets the goal, or lo if
// they are too far apart for one.
func (br *bracket) falsePosition() soft.Level {
	if !br.loKnown || !br.hiKnown || br.hi.mean == 0 || br.hi.mu.Hi > 4*br.lo.mu.Hi {
		return br.lo.mu
	}
	return br.lo.mu.Plus(br.width() * (br.lo.mean - br.goal) / (br.lo.mean - br.hi.mean))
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
	// A threshold in two parts has twice the type's digits, less a few.
	if br.width() <= kernel.Pick[T](0x1p-46, 0x1p-100)*br.lo.mu.Hi || !br.holds(middle) {
		br.closed = true
		return middle
	}
	if g.weighted() && br.hi.mu.Hi > 1.5*br.lo.mu.Hi {
		return middle // most jumps of so wide a bracket are near one end
	}
	switch below, above, ok := g.jumpOf(g.findPivot(br).index, br.lo.mu); {
	case !ok:
	case br.holds(above) && br.lo.surplus(br.goal) > -3*br.hi.surplus(br.goal):
		return above // the root is likely to be beyond this jump
	case br.holds(below):
		return below
	case br.holds(above):
		return above
	case !br.lo.mu.Less(below) && !above.Less(br.hi.mu):
		// The other vectors must not move by more than the tolerance.
		br.closed = -br.hi.slope*br.width() <= 4*br.aim*float64(br.hi.live)
	}
	return middle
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
		mu = br.lo.lastExit
	}
	br.stride = min(br.stride*br.stride, 0x1p128)
	return soft.Level{Hi: min(max(mu, math.SmallestNonzeroFloat64), math.MaxFloat64)}
}
