package hoyer

import (
	"math"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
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
	if err := p.solve(x, s, opts); err != nil {
		return err
	}
	if _, top := p.k.Extent(grad, false); top != top {
		return fault.Finite(pkg, "the gradient", grad)
	}
	if p.opts.Norm == 0 && !(p.v.BestScale(p.k, &p.form) > 0) {
		return errVanishes
	}
	p.out = kernel.Aligned(p.out, len(x))
	p.v.Write(p.k, p.out, &p.form, 1/math.Sqrt(p.form.Squares), false)
	p.differentiate(grad)
	if _, top := p.k.Extent(p.out, false); top != top {
		return errOverflow
	}
	copy(dst, p.out)
	return nil
}

// differentiate replaces the unit result in p.out by the gradient. Take out the
// signs, and let a be the input, u the unit result and g the gradient, on the
// support. The result is α·u, where α is the given norm or a·u, whose
// differential is u·da.
//
// Where the constraint binds, u is a constant plus slope·z, with z = a − mean(a)
// and a slope that keeps the length of slope·z, so
//
//	du = slope·(da − mean(da) − z·(z·da)/(z·z)).
//
// Where it does not, u = a/‖a‖ and du = (da − u·(u·da))/‖a‖.
func (p *projection[T]) differentiate(grad []T) {
	x, top, gain := p.v.X, float64(p.v.Top), p.form.Gain()
	// An entry at zero is free to move too if nothing binds it.
	all := p.free && !p.v.OneSided
	var count, meanZ, meanG, length, along float64
	for j, u := range p.out {
		if u != 0 || all {
			sign := math.Copysign(1, float64(u))
			count++
			meanZ += (sign*float64(x[j]) - top) * gain
			meanG += sign * float64(grad[j])
			length += float64(x[j]) * float64(u)
			along += float64(grad[j]) * float64(u)
		}
	}
	meanZ, meanG = meanZ/count, meanG/count
	centred := func(j int, sign float64) float64 { return (sign*float64(x[j])-top)*gain - meanZ }
	var zz, zg float64
	for j, u := range p.out {
		if sign := math.Copysign(1, float64(u)); u != 0 {
			z := centred(j, sign)
			zz, zg = zz+z*z, zg+z*sign*float64(grad[j])
		}
	}

	// The gradient is onU·u + onG·(g − meanG − onZ·z).
	alpha, onU, onG, onZ := length, along, 0.0, 0.0
	if p.opts.Norm > 0 {
		alpha, onU = p.opts.Norm/p.unit, 0
	}
	if p.free && length > 0 {
		onG, meanG = alpha/length, 0
		onU -= onG * along
	} else if !p.free && zz > 0 {
		onG, onZ = alpha*gain/math.Sqrt(p.form.Squares), zg/zz
	}
	for j, u := range p.out {
		if sign := math.Copysign(1, float64(u)); u != 0 || all {
			p.out[j] = T(onU*float64(u) + onG*(float64(grad[j])-sign*(meanG+onZ*centred(j, sign))))
		}
	}
}
