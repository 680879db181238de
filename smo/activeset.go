package smo

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// activeSet solves a problem exactly on a dense H, as Lawson and Hanson do for
// non-negative least squares. Between steps, x is the minimum over its support
// with the signs held. A step lets the worst violator in and walks to the new
// minimum, dropping each coefficient that reaches zero on the way.
//
// The atoms of the support are always independent, so it has a Cholesky factor.
type activeSet[T vec.Float] struct {
	h       kernel.Block[T]
	g, x, s []T // s is the gradient Hx + g

	state
	saved  state // from before an exchange
	barred []int // violators whose step is lost in rounding

	iterations int
	violation  float64 // at x, over all of h
	weight     float64 // Σ|xᵢ|·‖atom i‖, which bounds the rounding in s
	record     float64 // the least objective so far
	idleDrops  int     // since the record was set

	w, z  []float64
	size  float64 // of the terms that cancelled in the last small pivot
	coef  []T
	start []int
}

// state is the minimum over a support.
type state struct {
	support []member
	factor  cholesky  // L·Lᵀ is H + ridge·I on the support
	y       []float64 // −L⁻¹(g + λ·sign), so that the minimum is at L⁻ᵀy
}

func (s *state) copyFrom(from *state) {
	s.support, s.y = append(s.support[:0], from.support...), append(s.y[:0], from.y...)
	s.factor.packed = append(s.factor.packed[:0], from.factor.packed...)
	s.factor.inverse = append(s.factor.inverse[:0], from.factor.inverse...)
}

func (s *state) objective() float64 { return -vec.Dot(s.y, s.y) / 2 }

// member is a coordinate of the support.
type member struct {
	at          int // its place in h
	value, sign float64
	norm        float64 // √Hᵢᵢ
}

func (a *activeSet[T]) reset() {
	a.support, a.y = a.support[:0], a.y[:0]
	a.factor.reset()
	a.iterations, a.record, a.idleDrops = 0, 0, 0
}

// exhausted reports whether the steps are used up, or go round in circles. The
// second can come only from rounding, as each step lowers the objective.
func (a *activeSet[T]) exhausted(p *problem[T]) bool {
	return a.iterations >= p.limit || a.idleDrops > 32+2*len(a.support)
}

// solve goes on from the present support until no violation over h and g is above aim.
func (a *activeSet[T]) solve(p *problem[T], h kernel.Block[T], g []T, aim float64) error {
	a.h, a.g, a.barred = h, g, a.barred[:0]
	a.x, a.s = kernel.Aligned(a.x, len(g)), kernel.Aligned(a.s, len(g))
	clear(a.x)
	for {
		if err := a.updateGradient(p); err != nil {
			return err
		}
		j, violation := a.nextViolator(p)
		if violation <= aim || a.exhausted(p) {
			return nil
		}
		if err := p.ctx.Err(); err != nil {
			return err
		}
		if noise := kernel.Epsilon[T]() * a.weight * math.Sqrt(math.Abs(a.diagonal(p, j))); violation <= noise {
			if violation <= p.tolerance && p.uneven == 0 { // no other atom has less noise
				return nil
			}
			a.barred = append(a.barred, j)
		} else if err := a.step(p, j, violation); err != nil {
			return err
		}
	}
}

func (a *activeSet[T]) diagonal(p *problem[T], j int) float64 {
	return float64(a.h.Data[j*a.h.Stride+j]) + p.ridge
}

// updateGradient computes s afresh, so that no error builds up.
func (a *activeSet[T]) updateGradient(p *problem[T]) error {
	k := len(a.support)
	a.coef, a.start = resize(a.coef, k), resize(a.start, k)
	copy(a.s, a.g)
	var weight, total float64
	for i, m := range a.support {
		a.x[m.at], a.coef[i], a.start[i] = T(m.value), T(m.value), m.at*a.h.Stride
		a.s[m.at] += T(p.ridge * m.value)
		weight, total = weight+math.Abs(m.value)*m.norm, total+math.Abs(m.value)
	}
	if !(total <= kernel.Largest[T]()) {
		return errOverflow
	}
	a.weight = weight
	p.fused.Combine(a.s, a.coef, a.h.Data, a.start)
	return nil
}

// nextViolator returns the worst violator that a step can help. On the support,
// a violation is only rounding.
func (a *activeSet[T]) nextViolator(p *problem[T]) (int, float64) {
	j, violation := p.worstViolator(a.s, a.x)
	a.violation = violation
	if violation <= p.aim || a.x[j] == 0 && len(a.barred) == 0 {
		return j, violation
	}
	for _, m := range a.support {
		a.s[m.at] = -T(m.sign * p.lambda)
	}
	for _, j := range a.barred {
		a.s[j] = 0
	}
	return p.worstViolator(a.s, a.x)
}

// step lets coordinate j in, or bars it.
func (a *activeSet[T]) step(p *problem[T], j int, violation float64) error {
	before := len(a.support)
	newcomer := member{at: j, sign: -math.Copysign(1, float64(a.s[j])), norm: math.Sqrt(math.Abs(a.diagonal(p, j)))}
	admitted, err := a.admit(p, newcomer, violation)
	if admitted {
		a.descend(p)
	} else if err == nil {
		err = a.exchange(p, newcomer, violation)
	}
	if err != nil {
		return err
	}
	k := len(a.support)
	if k == 0 || a.support[k-1].at != j {
		a.barred = append(a.barred, j)
		if k == before {
			return nil
		}
	}
	a.iterations++
	if objective := a.objective(); objective < a.record {
		a.record, a.idleDrops = objective, 0
		if k <= before {
			a.barred = a.barred[:0] // they may have depended on what has left
		}
	}
	return nil
}

// admit adds the newcomer to the support and the factor, unless its atom is,
// within rounding, a combination z of those there.
func (a *activeSet[T]) admit(p *problem[T], newcomer member, violation float64) (bool, error) {
	diagonal := a.diagonal(p, newcomer.at)
	pivot := diagonal - a.project(newcomer.at)
	if !(pivot > kernel.Pick[T](1e-2, 1e-6)*math.Abs(diagonal)) {
		a.size = math.Abs(diagonal) + a.expand()
		if !p.convex && !(pivot >= -math.Sqrt(kernel.Epsilon[T]())*a.size) {
			return false, errCurvature
		}
		margin := 8.0
		if violation <= p.tolerance {
			margin = 64 // a code that is good enough takes no risk
		}
		if !(pivot > margin*kernel.Epsilon[T]()*a.size) {
			return false, nil
		}
	}
	a.factor.grow(a.w, math.Sqrt(pivot))
	a.support = append(a.support, newcomer)
	a.updateRightSide(p, len(a.support)-1)
	return true, nil
}

// project sets w to the coordinates of atom j in an orthonormal basis of the
// support's atoms, L⁻¹H[support, j], and returns ‖w‖².
func (a *activeSet[T]) project(j int) float64 {
	a.w = resize(a.w, len(a.support))
	row := a.h.Row(j)
	for i := range a.support {
		a.w[i] = float64(row[a.support[i].at])
	}
	a.factor.forward(a.w, 0)
	return vec.Dot(a.w, a.w)
}

// expand sets z to the combination of the support's atoms that equals the
// projection w. It returns Σ‖zᵢ·atom i‖², which scales the pivot's rounding.
func (a *activeSet[T]) expand() (size float64) {
	a.z = append(a.z[:0], a.w...)
	a.factor.backward(a.z)
	for i, m := range a.support {
		size += (a.z[i] * m.norm) * (a.z[i] * m.norm)
	}
	return size
}

// descend moves x to the minimum over its support.
func (a *activeSet[T]) descend(p *problem[T]) {
	for {
		a.z = append(a.z[:0], a.y...)
		a.factor.backward(a.z)
		first, share := a.firstToCross(p)
		if first < 0 {
			for i, z := range a.z {
				a.support[i].value = z
			}
			return
		}
		for i, z := range a.z {
			a.support[i].value += share * (z - a.support[i].value)
		}
		a.drop(p, first)
	}
}

// firstToCross returns the first member to reach zero on the way from x to z and
// the share of the way at which it does, or −1.
func (a *activeSet[T]) firstToCross(p *problem[T]) (first int, share float64) {
	first, share = -1, math.Inf(1)
	if p.signFree() {
		return first, share
	}
	for i, z := range a.z {
		if m := &a.support[i]; m.sign*z <= 0 {
			t := 0.0
			if m.sign*m.value > 0 {
				t = m.value / (m.value - z)
			}
			if t < share {
				first, share = i, t
			}
		}
	}
	return first, share
}

// drop takes member i out of the support.
func (a *activeSet[T]) drop(p *problem[T], i int) {
	a.x[a.support[i].at] = 0
	a.support = slices.Delete(a.support, i, i+1)
	a.factor.remove(i)
	a.updateRightSide(p, i)
	a.idleDrops++
}

// updateRightSide recomputes y from member i on.
func (a *activeSet[T]) updateRightSide(p *problem[T], i int) {
	a.y = a.y[:i]
	for _, m := range a.support[i:] {
		a.y = append(a.y, -(float64(a.g[m.at]) + p.lambda*m.sign))
	}
	a.factor.forward(a.y, i)
}

// solution returns x, in terms that it appends to buffer[:0].
func (a *activeSet[T]) solution(buffer []term) solution {
	buffer = buffer[:0]
	for _, m := range a.support {
		buffer = append(buffer, term{m.at, m.value})
	}
	return solution{terms: buffer, objective: a.objective(), violation: a.violation, iterations: a.iterations}
}
