package smo

import (
	"context"
	"math"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// model is what all the problems of one call share. Each of them is
//
//	minimize ½xᵀ(H + ridge·I)x + gᵀx + λ‖x‖₁
//
// in units, powers of two, that keep every product in range.
type model[T vec.Float] struct {
	ctx   context.Context
	fused kernel.Fused[T]
	opts  Options
	limit int // on iterations

	ridge  float64
	hUnit  int  // the true H is 2^hUnit times the one in use
	gLevel int  // the exponent to which the largest |gᵢ| is brought
	convex bool // H is known to be positive semi-definite, and g to lie in its range
	// uneven is the length of the shortest atom over that of the longest, if they
	// differ much, and otherwise 0. A short atom's gradient is short too, however
	// much the atom could explain, so the solver must then aim lower.
	uneven float64
}

// unevenness returns model.uneven for the diagonal of H. Zeros do not count.
func unevenness(n int, diagonal func(i int) float64) float64 {
	least, greatest := math.Inf(1), 0.0
	for i := range n {
		if d := diagonal(i); d > 0 {
			least, greatest = min(least, d), max(greatest, d)
		}
	}
	if least < greatest/100 {
		return math.Sqrt(least) / math.Sqrt(greatest)
	}
	return 0
}

// setUnits takes the unit of H, and its largest entry in that unit.
func (m *model[T]) setUnits(hUnit int, largest float64) {
	level := exponent(largest)
	if m.opts.Ridge > 0 {
		ridgeLevel := exponent(m.opts.Ridge) - hUnit
		if largest == 0 {
			level = 0
			hUnit, ridgeLevel = hUnit+ridgeLevel, 0
		}
		// Beside a ridge this large H is lost in rounding, whatever its unit.
		excess := max(0, ridgeLevel-level-int(kernel.Pick[T](50, 80)))
		hUnit += excess
		level = max(level, ridgeLevel-excess)
	}
	m.hUnit, m.gLevel, m.ridge = hUnit, level/2, math.Ldexp(m.opts.Ridge, -hUnit)
}

// problem is the model for one signal.
type problem[T vec.Float] struct {
	*model[T]
	signal
	g              []T
	gUnit          int
	lambda         float64
	scale          float64 // the largest |gᵢ|
	tolerance, aim float64 // absolute
}

// signal is what is kept of a signal b once its products with the atoms are known.
type signal struct {
	row    int
	unit   int     // the true b is 2^unit times the one in use
	energy float64 // k(b, b)
}

// pose makes the problem whose linear term is sign·2^unit·g. It overwrites g.
func (m *model[T]) pose(s signal, g []T, sign T, unit int) problem[T] {
	largest := float64(vec.MaxAbs(g))
	shift := exponent(largest) - m.gLevel
	rescale(g, g, sign, -shift)
	p := problem[T]{model: m, signal: s, g: g, gUnit: unit + shift, scale: math.Ldexp(largest, -shift)}
	p.lambda = min(math.Ldexp(m.opts.Lambda, -p.gUnit), p.scale) // beyond it the code is zero all the same
	tolerance, aim := tolerances[T](&m.opts)
	if m.uneven > 0 && m.opts.Tolerance == 0 && m.opts.Method == ActiveSet {
		aim *= m.uneven
	}
	p.tolerance, p.aim = tolerance*p.scale, aim*p.scale
	return p
}

// signFree reports whether a coefficient may pass through zero at no cost.
func (p *problem[T]) signFree() bool { return p.lambda == 0 && !p.opts.NonNegative }

// worstViolator returns the coordinate that most violates optimality at x,
// where the gradient is s, by the paper's (23) and (32); or −1.
func (p *problem[T]) worstViolator(s, x []T) (int, float64) {
	j, violation := p.fused.Step(s, p.g[:len(s)], x, 0, T(p.lambda), p.opts.NonNegative)
	return j, float64(violation)
}

// term is one coefficient of a solution.
type term struct {
	atom  int
	value float64
}

// solution is the answer to a problem, in the problem's units.
type solution struct {
	terms                []term
	objective, violation float64
	iterations           int
}

// The faults that a solver can meet. Their place is added by the caller.
var (
	errCurvature = fault.New(ErrCurvature, "negative curvature: the matrix or kernel is not positive semi-definite")
	errUnbounded = fault.New(ErrUnbounded, "the objective has no lower bound")
	errOverflow  = fault.New(ErrOverflow, "a coefficient is too large for its type")
)

// exponent returns the e for which |x|/2^e lies in [½, 1), or 0 if x is zero.
func exponent(x float64) int {
	_, e := math.Frexp(x)
	return e
}

// rescale sets dst to factor·2^e·x, in several steps if 2^e is out of range.
func rescale[T vec.Float](dst, x []T, factor T, e int) {
	for {
		step := max(-100, min(e, 100))
		vec.Scale(dst, factor*T(math.Ldexp(1, step)), x)
		if e -= step; e == 0 {
			return
		}
		x, factor = dst, 1
	}
}

// resize returns a slice of n entries, on the memory of s if that is enough.
// Their values are unspecified.
func resize[E any](s []E, n int) []E {
	if cap(s) < n {
		return make([]E, n, n+n/4)
	}
	return s[:n]
}

// reshape is resize for a matrix, whose rows it starts on cache lines.
func reshape[T vec.Float](b kernel.Block[T], rows, cols int) kernel.Block[T] {
	stride := kernel.Padded[T](cols)
	return kernel.Block[T]{Rows: rows, Cols: cols, Stride: stride, Data: kernel.Aligned(b.Data, rows*stride)}
}
