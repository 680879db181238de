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

	support []member
	factor  cholesky  // L·Lᵀ is H + ridge·I on the support
	y       []float64 // −L⁻¹(g + λ·sign), so that the minimum is at L⁻ᵀy
	barred  []int     // violators whose step is lost in rounding

	iterations int
	violation  float64 // at x, over all of h
	weight     float64 // Σ|xᵢ|·‖atom i‖, which bounds the rounding in s
	record     float64 // the greatest ‖y‖² so far
	idleDrops  int     // since the record was set

	w, z  []float64
	coef  []T
	start []int
}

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

// objective returns the value at x.
func (a *activeSet[T]) objective() float64 { return -vec.Dot(a.y, a.y) / 2 }

// exhausted reports whether the steps are used up, or go round in circles. The
// second can come only from rounding, as each step lowers the objective.
func (a *activeSet[T]) exhausted(p *problem[T]) bool {
	return a.iterations >= p.limit || a.idleDrops > 32+2*len(a.support)
}

// solve goes on from the present support to the optimum over h and g.
func (a *activeSet[T]) solve(p *problem[T], h kernel.Block[T], g []T) error {
	a.h, a.g, a.barred = h, g, a.barred[:0]
	a.x, a.s = kernel.Aligned(a.x, len(g)), kernel.Aligned(a.s, len(g))
	clear(a.x)
	for {
		if err := a.updateGradient(p); err != nil {
			return err
		}
		j, violation := a.nextViolator(p)
		if violation <= p.aim || a.exhausted(p) {
			return nil
		}
		if err := p.ctx.Err(); err != nil {
			return err
		}
		if noise := kernel.Epsilon[T]() * a.weight * math.Sqrt(math.Abs(a.diagonal(p, j))); violation <= noise {
			if violation <= p.tolerance {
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
	if err := a.admit(p, j, violation); err != nil {
		return err
	}
	a.descend(p)
	k := len(a.support)
	if k == 0 || a.support[k-1].at != j {
		a.barred = append(a.barred, j)
		if k == before {
			return nil
		}
	}
	a.iterations++
	if gain := -2 * a.objective(); gain > a.record {
		a.record, a.idleDrops = gain, 0
		if k <= before {
			a.barred = a.barred[:0] // they may have depended on what has left
		}
	}
	return nil
}

// admit adds coordinate j to the support and the factor. If its atom depends on
// those there, it takes the place of one; if that fails too, it stays out.
func (a *activeSet[T]) admit(p *problem[T], j int, violation float64) error {
	m := member{at: j, sign: -math.Copysign(1, float64(a.s[j]))}
	diagonal := a.diagonal(p, j)
	m.norm = math.Sqrt(math.Abs(diagonal))
	for {
		pivot := diagonal - a.project(j)
		independent := pivot > kernel.Pick[T](1e-2, 1e-6)*math.Abs(diagonal)
		if !independent {
			size := math.Abs(diagonal) + a.expand()
			if !p.convex && !(pivot >= -math.Sqrt(kernel.Epsilon[T]())*size) {
				return errCurvature
			}
			independent = pivot > 8*kernel.Epsilon[T]()*size
		}
		if independent {
			a.factor.grow(a.w, math.Sqrt(pivot))
			a.support = append(a.support, m)
			a.updateRightSide(p, len(a.support)-1)
			return nil
		}
		i, length := a.firstToYield(p, m)
		if i < 0 && !p.convex && violation > math.Cbrt(kernel.Epsilon[T]())*p.scale {
			return errUnbounded
		}
		if i < 0 || length*pivot > violation {
			return nil
		}
		m.value += m.sign * length
		for l := range a.support {
			a.support[l].value -= m.sign * length * a.z[l]
		}
		a.drop(p, i)
	}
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

// firstToYield follows the direction in which the newcomer replaces the
// combination z, along which the fit stays and the penalty falls. It returns
// the first member to reach zero and the distance, or −1.
func (a *activeSet[T]) firstToYield(p *problem[T], newcomer member) (first int, length float64) {
	first, length = -1, math.Inf(1)
	if p.signFree() {
		return first, length
	}
	negligible := math.Sqrt(kernel.Epsilon[T]()) * newcomer.norm
	for i, m := range a.support {
		if rate := newcomer.sign * m.sign * a.z[i]; rate*m.norm > negligible {
			if t := max(0, m.sign*m.value) / rate; t < length {
				first, length = i, t
			}
		}
	}
	return first, length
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
