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
	p.collect(grad)
	if p.free {
		p.backwardFree()
	} else {
		p.backwardBound()
	}
	for _, e := range p.support {
		if math.Abs(e.g) > kernel.Largest[T]() {
			return errOverflow
		}
	}
	clear(dst)
	for _, e := range p.support {
		dst[e.index] = T(e.g * e.sign)
	}
	return nil
}

// entry is one entry of the support with its sign taken out: a of the input, u
// of the unit result and g of the gradient.
type entry struct {
	index         int
	a, u, g, sign float64
}

// collect lists the support of the unit result in p.out. Where the constraint
// does not bind, a zero of the input is free to move too.
func (p *projection[T]) collect(grad []T) {
	p.support = p.support[:0]
	all := p.free && !p.v.OneSided
	for j, u := range p.out {
		if u != 0 || all {
			sign := math.Copysign(1, float64(u))
			p.support = append(p.support, entry{j, sign * float64(p.v.X[j]), sign * float64(u), sign * float64(grad[j]), sign})
		}
	}
}

// backwardFree differentiates y = a, or y = Norm·a/‖a‖.
func (p *projection[T]) backwardFree() {
	if p.opts.Norm == 0 {
		return
	}
	var length, along float64
	for _, e := range p.support {
		length += e.a * e.u
		along += e.g * e.u
	}
	for i, e := range p.support {
		if p.support[i].g = 0; length > 0 {
			p.support[i].g = (e.g - along*e.u) * (p.opts.Norm / p.unit / length)
		}
	}
}

// backwardBound differentiates y = α·u. On its support u is a constant plus
// slope·z, where z = a − mean(a) and the slope keeps the length of slope·z, so
//
//	du = slope·(da − mean(da) − z·(z·da)/(z·z)).
//
// α is either the given norm or a·u, whose differential is u·da.
func (p *projection[T]) backwardBound() {
	count := float64(len(p.support))
	top, gain := float64(p.v.Top), p.form.Gain()
	var meanZ, meanG, length, along float64
	for _, e := range p.support {
		meanZ += (e.a - top) * gain / count
		meanG += e.g / count
		length += e.a * e.u
		along += e.g * e.u
	}
	var zz, zg float64
	for _, e := range p.support {
		z := (e.a-top)*gain - meanZ
		zz += z * z
		zg += z * e.g
	}
	if p.opts.Norm > 0 {
		length, along = p.opts.Norm/p.unit, 0
	}
	slope := length * gain / math.Sqrt(p.form.Squares)
	for i, e := range p.support {
		p.support[i].g = along * e.u
		if zz > 0 {
			z := (e.a-top)*gain - meanZ
			p.support[i].g += slope * (e.g - meanG - z*(zg/zz))
		}
	}
}
