package kernels

import (
	"math"

	"github.com/thresh/thresh/internal/gen/simd"
)

var columns = []simd.Kernel{
	{
		Name: "columnSums", Params: "scratch, x *T, stride, rows, n int, sign, hi, lo, exit T",
		Results: "excess, slope, nextExit, top, positive, nonZero, zeros T", Body: columnSums,
	},
	{Name: "columnShrink", Params: blocks + ", forms *T, formStride, dstAhead, ahead int, sign T", Body: columnShrink},
	{Name: "columnForms", Params: blocks + ", sign, hi, lo, exit T", Body: columnForms},
}

// lanes is some neighbouring columns, each in a lane.
type lanes struct {
	k          *simd.Builder
	s          simd.Step
	x, stride  simd.Int
	sign, zero simd.Vec
	// After scale, the excess of a size a is a·gain + minusHi − lo.
	top, unit, gain, minusHi, lo simd.Vec
}

func newLanes(k *simd.Builder) lanes {
	return lanes{k: k, x: k.Arg("x"), stride: k.Stride("stride"), sign: k.Scalar("sign"), zero: k.Const(0)}
}

// down runs body on each row.
func (c *lanes) down(sums []simd.Sum, body func(x simd.Vec)) {
	row := c.k.CopyInt(c.x)
	c.k.Repeat(c.k.Arg("rows"), 1, sums, func() {
		body(c.s.Load(row))
		c.k.AddInt(row, c.stride)
	})
}

// leastExcess is ε²: what the greatest entries keep, in units.
func (c *lanes) leastExcess(factor float64) simd.Vec {
	return c.k.ByType(factor*0x1p-46, factor*0x1p-104)
}

// scale expresses the threshold in the binade of each column's top.
func (c *lanes) scale() {
	k := c.k
	c.unit = k.Op(simd.Max, k.Op(simd.And, c.top, k.Const(math.Inf(1))), k.ByType(0x1p-126, 0x1p-1022))
	c.gain = k.Div(k.Const(1), c.unit)
	c.minusHi = k.Sub(c.zero, k.Mul(k.Scalar("hi"), c.gain))
	gap := k.MulAdd(c.top, c.gain, c.minusHi)
	c.lo = k.Op(simd.Min, k.Mul(k.Scalar("lo"), c.gain), k.Sub(gap, c.leastExcess(1)))
}

func (c *lanes) excess(x simd.Vec) simd.Vec {
	return c.k.Sub(c.k.MulAdd(magnitude(c.k, x, c.sign), c.gain, c.minusHi), c.lo)
}

// sums returns the three sums, and the columns that have not exited and have
// several entries left. In the others the sums mean nothing.
func (c *lanes) sums() (count, l1, squares simd.Vec, several simd.Mask) {
	k := c.k
	count, one := k.Const(0), k.Const(1)
	first, second := k.NewSum(1), k.NewSum(1)
	c.down([]simd.Sum{first, second}, func(x simd.Vec) {
		d := c.excess(x)
		survives := k.Where(d, simd.Greater, c.zero)
		d = k.Keep(survives, d)
		k.Update(count, simd.Add, k.Keep(survives, one))
		k.Update(first.Part(0), simd.Add, d)
		k.AddProduct(second.Part(0), d, d)
	})
	l1, squares = k.Total(first), k.Total(second)
	several = k.Both(k.Where(count, simd.Greater, one), k.Where(c.top, simd.AtLeast, k.Scalar("exit")))
	return count, l1, squares, several
}

// running is a result that is kept in memory, lane by lane, to spare registers.
type running struct {
	k    *simd.Builder
	name string
	op   simd.Op
	at   simd.Addr
}

func (r running) take(v simd.Vec) { r.k.Store(r.at, r.k.Op(r.op, r.k.Load(r.at), v)) }

func columnSums(k *simd.Builder) {
	scratch, c := k.Arg("scratch"), newLanes(k)
	var results []running
	result := func(name string, op simd.Op, start float64) running {
		r := running{k, name, op, simd.Addr{Base: scratch, Offset: len(results) * k.Bytes}}
		k.Store(r.at, k.Const(start))
		results = append(results, r)
		return r
	}
	excess, slope, nextExit := result("excess", simd.Add, 0), result("slope", simd.Add, 0), result("nextExit", simd.Min, math.Inf(1))
	top, zeros := result("top", simd.Max, 0), result("zeros", simd.Add, 0)
	positive, nonZero := result("positive", simd.Add, 0), result("nonZero", simd.Add, 0)

	k.Each(simd.Loop{N: k.Arg("n"), Pointers: []simd.Int{c.x}}, func(s simd.Step) {
		c.s, c.top = s, k.Const(0)
		bottom, bad := k.Const(0), k.Const(0)
		c.down(nil, func(x simd.Vec) {
			k.Update(c.top, simd.Max, magnitude(k, x, c.sign))
			k.Update(bottom, simd.Min, x)
			k.AddProduct(bad, x, c.zero)
		})
		top.take(c.top)
		zeros.take(bad)
		one := k.Const(1)
		positive.take(k.Keep(k.Where(c.top, simd.Greater, c.zero), one))
		nonZero.take(k.Keep(k.Where(c.top, simd.Greater, bottom), one))

		c.scale()
		count, l1, squares, several := c.sums()
		inverse := k.Div(k.Const(1), k.Sqrt(squares))
		ratio := k.Mul(l1, inverse)
		excess.take(k.Keep(several, k.Sub(ratio, k.Const(1))))
		slope.take(k.Keep(several, k.Mul(k.Mul(k.Sub(k.Mul(ratio, ratio), count), inverse), c.gain)))
		nextExit.take(k.Select(several, c.top, k.Const(math.Inf(1))))
	})
	for _, r := range results {
		k.Return(r.name, k.Reduce(r.op, k.Load(r.at)))
	}
}

func columnForms(k *simd.Builder) {
	dst, dstStride, c := k.Arg("dst"), k.Stride("dstStride"), newLanes(k)
	k.Each(simd.Loop{N: k.Arg("n"), Pointers: []simd.Int{dst, c.x}}, func(s simd.Step) {
		c.s, c.top = s, k.Const(0)
		c.down(nil, func(x simd.Vec) { k.Update(c.top, simd.Max, magnitude(k, x, c.sign)) })
		c.scale()
		_, l1, squares, several := c.sums()
		best := k.MulAdd(k.Sub(c.lo, c.minusHi), k.Div(l1, squares), k.Const(1))
		// A 1-sparse column is thresholded just under its top, and scaled back
		// to it by powers of two.
		top, row := k.Mul(c.top, c.gain), k.CopyInt(dst)
		for _, v := range []simd.Vec{
			c.top, c.unit, c.gain,
			k.Select(several, c.minusHi, k.Sub(c.zero, top)),
			k.Select(several, c.lo, c.leastExcess(-1)),
			k.Select(several, best, k.Div(top, c.leastExcess(1))),
			k.Keep(several, best),
		} {
			s.Store(row, v)
			k.AddInt(row, dstStride)
		}
	})
}

func columnShrink(k *simd.Builder) {
	dst, forms, c := k.Arg("dst"), k.Arg("forms"), newLanes(k)
	k.Each(simd.Loop{N: k.Arg("n"), Pointers: []simd.Int{dst, forms, c.x}}, func(s simd.Step) {
		form := k.CopyInt(forms)
		next := func() simd.Vec {
			k.AddInt(form, k.Stride("formStride"))
			return s.Load(form)
		}
		c.s, c.unit, c.gain, c.minusHi, c.lo = s, next(), next(), next(), next()
		scale, scaleAt := next(), k.CopyInt(form)
		later, row := next(), k.CopyInt(dst)
		from, rows, dstStride := k.CopyInt(c.x), k.Arg("rows"), k.Stride("dstStride")
		k.Repeat(rows, 1, nil, func() {
			k.Prefetch(simd.Addr{Base: from, Index: k.Stride("ahead")})
			k.Prefetch(simd.Addr{Base: row, Index: k.Stride("dstAhead")})
			x := s.Load(from)
			d := c.excess(x)
			s.Store(row, signed(k, k.Mul(k.Mul(d, scale), c.unit), x, c.sign, c.zero))
			k.SetWhere(scale, k.Where(d, simd.Greater, c.zero), later)
			k.AddInt(row, dstStride)
			k.AddInt(from, c.stride)
		})
		s.Store(scaleAt, scale)
	})
}
