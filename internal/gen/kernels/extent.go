package kernels

import (
	"math"

	"github.com/thresh/thresh/internal/gen/simd"
)

var extents = []simd.Kernel{
	{
		Name: "extent", Formula: "the least and the greatest magnitude, each at least lowest; NaN unless all are then finite",
		Params: "x *T, n int, sign, lowest T", Results: "least, greatest T", Body: extent,
	},
	{
		Name: "find", Formula: "left counts the entries from the first vector with a magnitude ≥ floor",
		Params: "x *T, n int, sign, floor T", Results: "left int", Body: find,
	},
}

// maximum tracks the greatest magnitude. Instruction sets disagree on the maximum of a
// NaN, so zeros sums 0·a, which is NaN if any a is not finite.
type maximum struct {
	k          *simd.Builder
	top, zeros []simd.Vec
	zero       simd.Vec
}

func newMaximum(k *simd.Builder) maximum {
	return maximum{k, k.Several(2, math.Inf(-1)), k.Several(parts(k), 0), k.Const(0)}
}

func (p maximum) see(s simd.Step, a simd.Vec) {
	top := p.top[s.Index%len(p.top)]
	p.k.Update(top, simd.Max, s.Or(a, top))
	p.k.AddProduct(p.zeros[s.Index%len(p.zeros)], a, p.zero)
}

// reduce combines the lanes of vs, with NaN if any a was not finite.
func (p maximum) reduce(op simd.Op, vs []simd.Vec) simd.Vec {
	return p.k.Add(p.k.Reduce(op, vs...), p.k.Reduce(simd.Add, p.zeros...))
}

func extent(k *simd.Builder) {
	x, sign, p, least := k.Arg("x"), k.Scalar("sign"), newMaximum(k), k.Several(2, math.Inf(1))
	lowest := k.Scalar("lowest")
	k.Each(over(k, x), func(s simd.Step) {
		s.ReadAhead(x)
		a, low := k.Op(simd.Max, lowest, magnitude(k, s.Load(x), sign)), least[s.Index%len(least)]
		p.see(s, a)
		k.Update(low, simd.Min, s.Or(a, low))
	})
	k.Return("least", p.reduce(simd.Min, least))
	k.Return("greatest", p.reduce(simd.Max, p.top))
}

// find returns how many entries are left from the first whole vector that has a
// magnitude of at least floor, or from the last whole vector's end.
func find(k *simd.Builder) {
	x, n, sign, floor, found := k.Arg("x"), k.Arg("n"), k.Scalar("sign"), k.Scalar("floor"), k.Label("found")
	k.Repeat(n, k.Lanes, nil, func() {
		k.JumpIf(k.Count(k.Where(magnitude(k, k.Load(simd.At(x)), sign), simd.AtLeast, floor)), simd.Greater, 0, found)
		k.Advance(k.Bytes, x)
	})
	k.Here(found)
	k.ReturnInt("left", n)
}
