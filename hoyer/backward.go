package hoyer

import (
	"math"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
	"github.com/thresh/thresh/vec"
)

// Backward is the derivative of Project as a vector-Jacobian product. Given the
// gradient grad of a loss with respect to the result of Project(_, x, s, opts),
// it sets dst to the gradient with respect to x. dst may be grad or x.
//
// Where the projection has no derivative, because an entry is just leaving the
// support or equal entries compete, the choice that Project made is held fixed.
func Backward[T vec.Float](dst, grad, x []T, s float64, opts *Options) error {
	kernel.NeedPair(pkg, dst, x)
	kernel.NeedPair(pkg, dst, grad)
	p := newProjection[T]()
	defer p.release()
	if err := p.setOptions(s, opts); err != nil {
		return err
	}
	p.out = kernel.Aligned(p.out, len(x))
	if err := p.backward(p.out, grad, x, s); err != nil {
		return err
	}
	copy(dst, p.out)
	return nil
}

// backward is Backward into memory of its own.
func (p *projection[T]) backward(out, grad, x []T, s float64) error {
	if err := p.solve(x, s); err != nil {
		return err
	}
	if _, top := p.k.Extent(grad, false); kernel.IsNaN(top) {
		return fault.Finite(pkg, "the gradient", grad)
	}
	if p.opts.Norm == 0 && !(p.v.BestScale(&p.form) > 0) {
		return errVanishes
	}
	p.v.Unscreen()
	want, _ := targetRatio[T](len(x), s)
	uniform := !p.free && p.widenUniform(want)
	switch {
	case p.form.Tied:
		p.holdChoice(out, grad)
	case p.free:
		p.differentiateFree(out, grad)
	default:
		p.differentiate(out, grad, uniform)
	}
	if _, top := p.k.Extent(out, false); kernel.IsNaN(top) {
		return errOverflow
	}
	return nil
}

// widenUniform handles a support of exactly want² entries, on which the result is
// uniform, and reports whether it is one. Any threshold between those entries and
// the next then gives the same result. But once they differ, only the threshold at
// the next entry has the ratio, so that one gives the derivative.
func (p *projection[T]) widenUniform(want float64) bool {
	count, whole := soft.TiesNeeded(want)
	if !whole || count == 1 || !p.form.Tied && p.form.Count != count {
		return false
	}
	inside := func(j int) bool { return p.v.Magnitude(j) == float64(p.v.Top) }
	if !p.form.Tied {
		inside = func(j int) bool { return p.form.Level.Less(soft.Level{Hi: p.v.Magnitude(j)}) }
	}
	next, found := math.Inf(-1), 0.0
	for j := range p.v.X {
		if inside(j) {
			found++
		} else {
			next = max(next, p.v.Magnitude(j))
		}
	}
	if found != count {
		return false
	}
	if int(count) < len(p.v.X) {
		p.v.Threshold(&p.form, soft.Level{Hi: next})
	} else {
		p.v.Threshold(&p.form, soft.Level{Hi: -uniformDepth * float64(vec.MaxAbs(p.v.X))})
	}
	return true
}

// holdChoice writes the gradient for a unit result that does not move.
func (p *projection[T]) holdChoice(out, grad []T) {
	if p.opts.Norm > 0 {
		clear(out)
		return
	}
	p.v.Write(out, &p.form, 1, false)
	vec.Scale(out, vec.Dot(out, grad), out)
}

// differentiateFree writes the gradient where the constraint does not bind. An entry
// at zero is then free to move too, unless the result must not be negative. The unit
// result is u = a/‖a‖, and du = (da − u·(u·da))/‖a‖.
func (p *projection[T]) differentiateFree(out, grad []T) {
	if p.opts.Norm == 0 {
		copy(out, grad)
	} else {
		norm := math.Sqrt(p.form.Squares)
		p.v.Write(out, &p.form, 1/norm, false)
		vec.Axpy(out, -vec.Dot(out, grad), out, grad)
		vec.Scale(out, T(p.opts.Norm/p.unit*p.form.Gain/norm), out)
	}
	if p.v.OneSided {
		p.k.Gate(out, out, p.v.X)
	}
}

// differentiate writes the gradient where the constraint binds.
func (p *projection[T]) differentiate(out, grad []T, uniform bool) {
	f := &p.form
	scale := p.opts.Norm / p.unit / math.Sqrt(f.Squares)
	if p.opts.Norm == 0 {
		scale = p.v.BestScale(f)
	}
	p.v.Gradient(out, grad, f, scale*f.Gain, p.opts.Norm == 0, uniform)
}
