package sspca

import (
	"math"
	"slices"

	"github.com/thresh/thresh/vec"
)

const (
	// smoothing is the paper's ε, as a share of a class's greatest group norm.
	smoothing = 1e-9
	// negligible is the norm of a group that is cut, as a share of the class's
	// greatest entry.
	negligible = 1e-4
)

// penalty works out Ω^α for one class at a time: the components that share a
// pattern, whose squares are added entry by entry as in the paper's (4).
type penalty[T vec.Float] struct {
	groups           family
	alpha            float64
	weights          []T
	byEntry, byGroup []float64
}

func newPenalty[T vec.Float](o *Options[T], length int) *penalty[T] {
	groups := o.family(length)
	return &penalty[T]{groups, o.Alpha, o.Weights, make([]float64, length), make([]float64, groups.count())}
}

// addSquares sets byEntry to the squares of the class, summed over its rows.
func (p *penalty[T]) addSquares(class vec.Matrix[T]) {
	clear(p.byEntry)
	for k := range class.Rows {
		row := class.Row(k)
		sums := p.byEntry[:len(row)]
		for j, v := range row {
			sums[j] += float64(v) * float64(v)
		}
	}
}

func (p *penalty[T]) weigh() {
	for j, w := range p.weights {
		p.byEntry[j] *= float64(w) * float64(w)
	}
}

// majorize returns Ω^α of the class, and the diagonal 1/ζ of the quadratic that
// lies above it and touches it there (Lemma 3.1), which the next call overwrites.
func (p *penalty[T]) majorize(class vec.Matrix[T]) (omega float64, curvature []float64) {
	p.addSquares(class)
	p.weigh()
	p.groups.collect(p.byGroup, p.byEntry)
	floor := smoothing * smoothing * vec.MaxAbs(p.byGroup)
	if floor == 0 {
		clear(p.byEntry)
		return 0, p.byEntry
	}
	// 1/η = ‖y_G‖^(α−2)·Ω^(1−α), with the second factor to follow.
	var sum float64
	atFloor := p.power(floor) / floor
	for g, square := range p.byGroup {
		if square <= floor {
			p.byGroup[g] = atFloor
			continue
		}
		power := p.power(square)
		sum += power
		p.byGroup[g] = power / square
	}
	omega = math.Pow(sum, 1/p.alpha)
	vec.Scale(p.byGroup, omega/sum, p.byGroup)
	p.groups.spread(p.byEntry, p.byGroup)
	p.weigh()
	return omega, p.byEntry
}

// power returns a norm to the power α, given its square.
func (p *penalty[T]) power(square float64) float64 {
	switch p.alpha {
	case 0.5:
		return math.Sqrt(math.Sqrt(square))
	case 1:
		return math.Sqrt(square)
	}
	return math.Pow(square, p.alpha/2)
}

// outside returns a vector that is positive at the entries of the class's
// groups whose norm is at most cut times its greatest entry, and zero on its
// pattern. Weights play no part: a group whose large entries weigh little is not
// negligible.
func (p *penalty[T]) outside(class vec.Matrix[T], cut float64) []float64 {
	p.addSquares(class)
	floor, groups := cut*cut*slices.Max(p.byEntry), p.groups.unweighted()
	groups.collect(p.byGroup, p.byEntry)
	for g, square := range p.byGroup {
		p.byGroup[g] = 0
		if square <= floor {
			p.byGroup[g] = 1
		}
	}
	groups.spread(p.byEntry, p.byGroup)
	return p.byEntry
}
