package project

import (
	"cmp"
	"fmt"
	"math"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// A Set is where a vector is projected to. Its parameters are checked when it is used. The zero
// value is no set.
type Set struct {
	kind       kind
	sum, limit float64
	most       int // non-zeros
}

type kind uint8

const (
	simplex kind = iota + 1
	ball
	topK
)

// Simplex is the vectors with no negative entry whose entries add up to sum. At 1 the
// projection is sparsemax.
func Simplex(sum float64) Set { return CappedSimplex(sum, math.Inf(1)) }

// CappedSimplex is the points of the simplex with no entry over limit, as the type of the
// entries rounds it.
func CappedSimplex(sum, limit float64) Set { return Set{simplex, sum, limit, math.MaxInt} }

// SparseSimplex is the points of the simplex with at most k non-zeros.
func SparseSimplex(sum float64, k int) Set { return Set{simplex, sum, math.Inf(1), k} }

// L1Ball is the vectors whose ℓ₁ norm is at most radius.
func L1Ball(radius float64) Set { return Set{ball, radius, math.Inf(1), math.MaxInt} }

// TopK is the vectors with at most k non-zeros. The projection keeps the k largest magnitudes.
func TopK(k int) Set { return Set{topK, 0, math.Inf(1), k} }

func (s *Set) check() error {
	switch {
	case s.kind == 0:
		return fault.New(ErrParameter, pkg+": the zero Set is no set")
	case !(s.limit >= 0):
		return fault.Parameter(pkg, "the limit", s.limit, "a number that is not negative")
	}
	name := "the sum"
	if s.kind == ball {
		name = "the radius"
	}
	return cmp.Or(fault.NonNegative(pkg, name, s.sum), fault.NonNegative(pkg, "k", s.most))
}

// problem is a set, for vectors of one length and type.
type problem[T vec.Float] struct {
	Set
	n        int
	oneSided bool
	zero     bool // zero is the only point
	needed   int  // the fewest non-zeros of a point
	// unit is the power of two by which a huge sum, and the data with it, is divided; or 1.
	unit   float64
	goal   goal
	budget kernel.Budget[T]
}

// goal is a kernel.Budget with all its digits.
type goal struct {
	full        int
	rest, limit float64
}

const (
	// keptRoundings is how far from the sum a point may be, and count as in the set: the 16 that
	// are promised, and 8 for the rounding of its sum. Results are nearer than that, so that
	// projecting twice changes nothing.
	keptRoundings = 24
	// A sum is huge if the excesses of a very long vector could overflow under it, or a
	// threshold that lies so far under the least T.
	hugeShare, hugeUnit = 0x1p-56, 0x1p92
)

func (p *problem[T]) pose(set Set, n int) error {
	if err := set.check(); err != nil {
		return err
	}
	p.Set, p.n, p.oneSided = set, n, set.kind == simplex
	p.zero, p.needed, p.unit = set.most == 0 || set.kind != topK && set.sum == 0, 0, 1
	if set.kind == topK || set.sum == 0 {
		return nil
	}
	limit := min(set.limit, set.sum)
	needed, rest := 1.0, limit
	if limit < set.sum {
		const rounding = 0x1p-50 // of a limit such as 1/3, and of the quotient
		needed = math.Ceil(set.sum / limit * (1 - rounding))
		if rest = math.FMA(1-needed, limit, set.sum); rest > limit-rounding*set.sum {
			rest = limit
		}
	}
	if needed > float64(n) && float64(n)*limit >= set.sum*(1-kernel.Epsilon[T]()) { // a limit of sum/n, rounded to T
		needed, rest = float64(n), limit
	}
	if p.oneSided && needed > float64(min(n, set.most)) {
		return p.noPoint()
	}
	if p.oneSided {
		p.needed = int(needed)
	}
	if set.sum > kernel.Largest[T]()*hugeShare {
		p.unit = hugeUnit
	}
	p.goal = goal{int(needed) - 1, rest / p.unit, limit / p.unit}
	p.budget = kernel.Budget[T]{Full: p.goal.full, Rest: T(p.goal.rest), Limit: T(p.goal.limit)}
	p.budget.KeepFrom, p.budget.KeepTo = keptSums[T](set.sum/p.unit, p.oneSided)
	p.budget.Highest = min(p.budget.KeepTo, T(set.limit/p.unit))
	return nil
}

func (p *problem[T]) noPoint() error {
	within := ""
	switch {
	case p.most == 0:
		within = " and no non-zero"
	case p.n > 0:
		within = fmt.Sprint(" and no entry over ", p.limit)
	}
	return fault.New(ErrParameter, fmt.Sprintf("%s: no vector of length %d has the sum %v%s", pkg, p.n, p.sum, within))
}

// keptSums returns the range of the sums of a simplex's points, or of a ball's.
func keptSums[T vec.Float](sum float64, oneSided bool) (from, to T) {
	slack := keptRoundings * kernel.Epsilon[T]() * sum
	if oneSided {
		from = T(sum - slack)
	}
	return from, T(sum + slack)
}

// selects reports whether some entries are removed by their rank.
func (p *problem[T]) selects() bool { return p.most < p.n }

// removed returns what takes the place of such an entry: for a simplex, a masked one.
func (p *problem[T]) removed() T {
	if p.oneSided {
		return T(math.Inf(-1))
	}
	return 0
}
