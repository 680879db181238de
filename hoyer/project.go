package hoyer

import (
	"cmp"
	"math"

	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/measure"
	"github.com/thresh/thresh/internal/soft"
	"github.com/thresh/thresh/vec"
)

// Options changes the set that a vector is projected onto.
type Options struct {
	// NonNegative allows no negative entry in the result.
	NonNegative bool
	// AtLeast also allows any sparsity above the target, so that a vector that
	// is sparse enough keeps its direction.
	AtLeast bool
	// Norm is the ℓ₂ norm of the result. Zero means the norm that brings the
	// result nearest to the input.
	Norm float64
}

// Project sets dst to the vector nearest to x whose sparsity is s, which may be
// more or less than that of x. A nil opts means the defaults.
func Project[T vec.Float](dst, x []T, s float64, opts *Options) error {
	kernel.NeedPair(pkg, dst, x)
	p := newProjection[T]()
	defer p.release()
	if err := p.setOptions(s, opts); err != nil {
		return err
	}
	if err := p.solve(x, s); err != nil {
		return err
	}
	return p.write(dst, x)
}

// ProjectNorms sets dst to the vector nearest to x whose ℓ₁ norm is l1 and whose
// ℓ₂ norm is l2, as in Hoyer's original: l2 ≤ l1 ≤ √n·l2. With AtLeast, l1 is an
// upper bound. The Norm of opts must be zero or l2.
func ProjectNorms[T vec.Float](dst, x []T, l1, l2 float64, opts *Options) error {
	kernel.NeedPair(pkg, dst, x)
	var o Options
	if opts != nil {
		o = *opts
	}
	// Norms that were computed in T are each off by a rounding or two.
	rounding := max(2*kernel.Epsilon[T](), 1e-15)
	whole := measure.Unweighted(len(x))
	switch ratio := l1 / l2; {
	case len(x) < 2:
		return errShort
	case !(l2 > 0) || math.IsInf(l2, 0):
		return fault.Parameter(pkg, "the ℓ₂ norm", l2, "finite and positive")
	case o.Norm != 0 && o.Norm != l2:
		return fault.Parameter(pkg, "Norm", o.Norm, "zero or the ℓ₂ norm")
	case !(ratio >= 1-rounding && (o.AtLeast || ratio <= whole.Norm*(1+rounding))):
		return fault.Parameter(pkg, "the ℓ₁ norm", l1, "from the ℓ₂ norm to √n times it")
	}
	o.Norm = l2
	return Project(dst, x, whole.Sparsity(l1/l2), &o)
}

// projection is one solved problem, and the memory that solving takes.
type projection[T vec.Float] struct {
	k         kernel.Fused[T]
	opts      Options
	v         soft.Vector[T] // the input, in multiples of unit
	unit      float64
	form      soft.Form
	free      bool // the constraint does not bind
	unchanged bool // the input has the sparsity already

	rescaled, sample, out []T

	// For the rows of a strip.
	data  soft.Data[T]
	dst   kernel.Vectors[T]
	rows  soft.Batch[T]
	open  []int // the rows that go by themselves
	apart []T   // and their results
}

var projections kernel.Pool

func newProjection[T vec.Float]() *projection[T] {
	p := kernel.Get[T, projection[T]](&projections)
	p.k, p.unit = active.Fused[T](), 1
	p.opts, p.v.Cores = Options{}, 0
	return p
}

func (p *projection[T]) release() {
	p.v.Close()
	kernel.Put[T](&projections, p)
}

// setOptions checks the parameters, and keeps the options.
func (p *projection[T]) setOptions(s float64, opts *Options) error {
	if opts != nil {
		p.opts = *opts
	}
	err := fault.NonNegative(pkg, "Norm", p.opts.Norm)
	if p.opts.Norm > 0 && p.opts.Norm < kernel.LeastNormal[T]() {
		err = fault.Parameter(pkg, "Norm", p.opts.Norm, "large enough for the type")
	}
	return cmp.Or(fault.Share(pkg, "the sparsity", s), err)
}

// targetRatio returns the ℓ₁/ℓ₂ of n entries with sparsity s. An input within slack
// of it is left as it is, so that projecting twice changes nothing: the slack lies
// between the rounding of a result and the promised accuracy.
func targetRatio[T vec.Float](n int, s float64) (ratio, slack float64) {
	whole := measure.Unweighted(n)
	return whole.Ratio(1 - s), (whole.Norm - 1) * kernel.Pick[T](1.5e-6, 1e-12)
}

// uniformDepth is how many times the largest entry a threshold must lie under zero
// for all excesses to be equal, to the last digit of a float64.
const uniformDepth = 0x1p60

// solve finds the form of x that has sparsity s.
func (p *projection[T]) solve(x []T, s float64) error {
	p.unit, p.free, p.unchanged = 1, false, false
	if len(x) < 2 {
		return errShort
	}
	want, slack := targetRatio[T](len(x), s)
	if p.solveOnSurvivors(x, want, slack) {
		return nil
	}
	largest, err := p.load(x, p.opts.NonNegative)
	if err != nil {
		return err
	}
	if largest == 0 {
		return errZero
	}
	// A hugely negative entry, such as a masked logit, must not set the unit
	// unless the threshold gets down there.
	if reach := kernel.Largest[T]() * 0x1p-65; largest > reach && math.Abs(float64(p.v.Top)) < reach {
		p.v.Threshold(&p.form, soft.Level{Hi: -reach})
		if p.opts.AtLeast || p.form.Ratio() >= want {
			largest = reach
		}
	}
	largest = p.rescale(largest)
	p.v.Threshold(&p.form, soft.Level{})
	ratio, positive := p.form.Ratio(), p.v.Top > 0
	uniform := soft.Level{Hi: -uniformDepth * largest}
	switch {
	case p.opts.AtLeast && !positive:
		p.form.Single()
		p.free = true
	case positive && s < 1 && (math.Abs(ratio-want) <= slack || p.opts.AtLeast && ratio < want):
		p.unchanged, p.free = true, p.opts.AtLeast
	case s == 0:
		p.v.Threshold(&p.form, uniform)
	default:
		p.v.Solve(&p.form, want, uniform)
	}
	return nil
}

// load makes x the vector to threshold, and returns its largest magnitude.
func (p *projection[T]) load(x []T, oneSided bool) (largest float64, err error) {
	p.v.Load(p.k, x, oneSided)
	least, top := p.k.Extent(x, oneSided)
	if kernel.IsNaN(top) {
		return 0, notFinite(x)
	}
	p.v.Top = top
	return float64(max(top, -least)), nil
}

// rescale takes the magnitude of the entries that matter, and returns it in
// multiples of the unit. Thresholds may lie far outside the data, so data near
// either end of the type's range is rescaled, by a power of two.
func (p *projection[T]) rescale(largest float64) float64 {
	if !moderate[T](largest) {
		p.unit = kernel.Binade[T](largest)
		p.rescaled = kernel.Aligned(p.rescaled, len(p.v.X))
		vec.Scale(p.rescaled, T(1/p.unit), p.v.X)
		p.v.Load(p.k, p.rescaled, p.v.OneSided)
		p.v.Top *= T(1 / p.unit)
	}
	return largest / p.unit
}

// moderate reports whether a number leaves room, on both sides, for a threshold
// uniformDepth times as large.
func moderate[T vec.Float](largest float64) bool {
	return largest > kernel.LeastNormal[T]()*0x1p64 && largest < kernel.Largest[T]()*0x1p-64
}

// write writes the solved form at its scale.
func (p *projection[T]) write(dst, x []T) error {
	if p.opts.Norm > 0 {
		return p.writeScaled(dst, x, p.opts.Norm/math.Sqrt(p.form.Squares), 1)
	}
	if p.unchanged {
		soft.Keep(p.k, dst, x, p.v.OneSided)
		return nil
	}
	if p.form.Count == 1 && !p.form.Tied {
		p.form.Single()
	}
	scale := p.v.BestScale(&p.form)
	if !(scale > 0) {
		return errVanishes
	}
	return p.writeScaled(dst, x, scale, p.unit)
}

// writeScaled writes the form times scale·unit.
func (p *projection[T]) writeScaled(dst, x []T, scale, unit float64) error {
	if moderate[T](scale * unit) {
		stream := soft.Streamed[T](len(x), len(x), kernel.Address(dst) == kernel.Address(x))
		p.v.Write(dst, &p.form, scale*unit, stream)
		return nil
	}
	// The factor may be out of the type's range though the result is not.
	fraction, exponent := math.Frexp(scale)
	exponent += math.Ilogb(unit)
	p.out = kernel.Aligned(p.out, len(x))
	p.v.Write(p.out, &p.form, fraction, false)
	if !(math.Ldexp(float64(vec.MaxAbs(p.out)), exponent) <= kernel.Largest[T]()) {
		return errOverflow
	}
	for j, y := range p.out {
		dst[j] = T(math.Ldexp(float64(y), exponent)) + 0 // −0 + 0 is +0
	}
	return nil
}
