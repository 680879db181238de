package kernels

import (
	"math"

	"github.com/thresh/thresh/internal/gen/simd"
)

const (
	plainThreshold    = "sign, hi, minusLo, gain T"
	weightedThreshold = "sign, hi, lo, gain, weightGain T"
	threeSums         = "count, l1, squares T"
)

var threshold = []simd.Kernel{
	{
		Name: "extent", Formula: "the least and the greatest magnitude; NaN unless all of x is finite",
		Params: "x *T, n int, sign T", Results: "least, greatest T", Body: extent,
	},
	{
		Name: "find", Formula: "left counts the entries from the first vector with a magnitude ≥ floor",
		Params: "x *T, n int, sign, floor T", Results: "left int", Body: find,
	},
	{
		Name: "sums", Formula: "Σ1, Σd and Σd² over d = (a − hi)·gain + minusLo > 0",
		Params: "x *T, n int, " + plainThreshold, Results: threeSums, Body: sums,
	},
	{
		Name: "weightedSums", Formula: "Σw², Σwd and Σd² over d = a·gain − hi·w − lo·w > 0",
		Params: "x, w *T, n int, " + weightedThreshold, Results: threeSums, Body: weightedSums,
	},
	{
		Name: "shrink", Formula: "dst = sign(x)·scale·[(a − hi)·gain + minusLo]₊",
		Params: "dst, x *T, n, stream int, scale, " + plainThreshold, Body: shrink,
	},
	{
		Name: "weightedShrink", Formula: "dst = sign(x)·scale·[a·gain − hi·w − lo·w]₊",
		Params: "dst, x, w *T, n, stream int, scale, " + weightedThreshold, Body: weightedShrink,
	},
	{
		Name: "screen", Formula: "dst = the magnitudes ≥ floor, packed",
		Params: "dst, x *T, n int, sign, floor T", Results: "bytes int, greatest T", Body: screen(false),
	},
	{
		Name: "weightedScreen", Formula: "dst, dstW = the magnitudes ≥ floor·w and their weights, packed",
		Params: "dst, dstW, x, w *T, n int, sign, floor T", Results: "bytes int, greatest T", Body: screen(true),
	},
	{
		Name: "squares", Formula: "coarse + fine = Σ(gain·x)²",
		Params: "x *T, n int, gain T", Results: "coarse, fine T", Body: squares,
	},
	{
		Name: "peak", Formula: "the greatest a·gain − hi·(w − least): of all entries, and the first with a > 0",
		Params: "x, w *T, n int, sign, hi, gain, weightGain, least T", Results: "index, positive, all T", Body: peak,
	},
	{
		Name: "fence", Formula: "completes the streamed stores",
		SingleOnly: true, Body: (*simd.Builder).Fence,
	},
}

// maximum tracks the greatest magnitude. Instruction sets disagree on the maximum of a
// NaN, so zeros sums 0·x, which is NaN if any x is not finite.
type maximum struct {
	k          *simd.Builder
	top, zeros []simd.Vec
	zero       simd.Vec
}

func newMaximum(k *simd.Builder) maximum {
	return maximum{k, k.Several(2, math.Inf(-1)), k.Several(parts(k), 0), k.Const(0)}
}

func (p maximum) see(s simd.Step, x, a simd.Vec) {
	top := p.top[s.Index%len(p.top)]
	p.k.Update(top, simd.Max, s.Or(a, top))
	p.k.AddProduct(p.zeros[s.Index%len(p.zeros)], x, p.zero)
}

// reduce combines the lanes of vs, with NaN if any x was not finite.
func (p maximum) reduce(op simd.Op, vs []simd.Vec) simd.Vec {
	return p.k.Add(p.k.Reduce(op, vs...), p.k.Reduce(simd.Add, p.zeros...))
}

func extent(k *simd.Builder) {
	x, sign, p, least := k.Arg("x"), k.Scalar("sign"), newMaximum(k), k.Several(2, math.Inf(1))
	k.Each(over(k, x), func(s simd.Step) {
		s.ReadAhead(x)
		v, low := s.Load(x), least[s.Index%len(least)]
		a := magnitude(k, v, sign)
		p.see(s, v, a)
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

// softThreshold holds a kernel.Threshold.
type softThreshold struct {
	k                                    *simd.Builder
	sign, hi, lo, gain, weightGain, zero simd.Vec
}

func newThreshold(k *simd.Builder, lo string) softThreshold {
	return softThreshold{k: k, sign: k.Scalar("sign"), hi: k.Scalar("hi"), lo: k.Scalar(lo), gain: k.Scalar("gain"), zero: k.Const(0)}
}

func newWeightedThreshold(k *simd.Builder) softThreshold {
	t := newThreshold(k, "lo")
	t.weightGain = k.Scalar("weightGain")
	return t
}

// excess returns (a − hi)·gain − lo.
func (t softThreshold) excess(x simd.Vec) simd.Vec {
	return t.k.MulAdd(t.k.Sub(magnitude(t.k, x, t.sign), t.hi), t.gain, t.lo)
}

// weightedExcess returns a·gain − hi·w − lo·w.
func (t softThreshold) weightedExcess(x, w simd.Vec) simd.Vec {
	d := t.k.Mul(magnitude(t.k, x, t.sign), t.gain)
	t.k.SubProduct(d, t.hi, w)
	t.k.SubProduct(d, t.lo, w)
	return d
}

// signed gives a positive y the sign of x, and makes any other +0. Adding zero
// to x turns −0 into +0.
func signed(k *simd.Builder, y, x, sign, zero simd.Vec) simd.Vec {
	return k.Keep(k.Where(y, simd.Greater, zero), k.Op(simd.Or, y, k.Op(simd.And, k.Add(x, zero), sign)))
}

func sums(k *simd.Builder) {
	x, t, one := k.Arg("x"), newThreshold(k, "minusLo"), k.Const(1)
	count, l1, squares := k.Several(parts(k)/2, 0), k.NewSum(parts(k)/2), k.NewSum(parts(k))
	loop := over(k, x)
	loop.Sums = []simd.Sum{l1, squares}
	k.Each(loop, func(s simd.Step) {
		d := t.excess(s.Load(x))
		survives := s.Only(k.Where(d, simd.Greater, t.zero))
		d = k.Keep(survives, d)
		k.Update(count[s.Index%len(count)], simd.Add, k.Keep(survives, one))
		k.Update(l1.Part(s.Index), simd.Add, d)
		k.AddProduct(squares.Part(s.Index), d, d)
	})
	k.Return("count", k.Reduce(simd.Add, count...))
	k.Return("l1", k.Reduce(simd.Add, k.Total(l1)))
	k.Return("squares", k.Reduce(simd.Add, k.Total(squares)))
}

func weightedSums(k *simd.Builder) {
	x, w, t := k.Arg("x"), k.Arg("w"), newWeightedThreshold(k)
	count, l1, squares := k.NewSum(parts(k)/2), k.NewSum(parts(k)/2), k.NewSum(parts(k)/2)
	loop := over(k, x, w)
	loop.Sums, loop.Widths = []simd.Sum{count, l1, squares}, []int{2}
	k.Each(loop, func(s simd.Step) {
		weight := k.Mul(s.Load(w), t.weightGain)
		d := t.weightedExcess(s.Load(x), weight)
		survives := k.Where(d, simd.Greater, t.zero) // past the end, d is zero
		d, weight = k.Keep(survives, d), k.Keep(survives, weight)
		k.AddProduct(count.Part(s.Index), weight, weight)
		k.AddProduct(l1.Part(s.Index), weight, d)
		k.AddProduct(squares.Part(s.Index), d, d)
	})
	k.Return("count", k.Reduce(simd.Add, k.Total(count)))
	k.Return("l1", k.Reduce(simd.Add, k.Total(l1)))
	k.Return("squares", k.Reduce(simd.Add, k.Total(squares)))
}

// writeShrunk writes the scaled and signed excess, past the cache on request.
func writeShrunk(k *simd.Builder, t softThreshold, excess func(s simd.Step, x simd.Vec) simd.Vec, others ...simd.Int) {
	dst, x, scale := k.Arg("dst"), k.Arg("x"), k.Scalar("scale")
	with := func(store func(simd.Step, simd.Int, simd.Vec)) func() {
		return func() {
			k.Each(over(k, append(others, dst, x)...), func(s simd.Step) {
				s.ReadAhead(x)
				v := s.Load(x)
				store(s, dst, signed(k, k.Mul(excess(s, v), scale), v, t.sign, t.zero))
			})
		}
	}
	k.IfAtLeast(k.Arg("stream"), 1, with(simd.Step.Stream), with(simd.Step.Store))
}

func shrink(k *simd.Builder) {
	t := newThreshold(k, "minusLo")
	writeShrunk(k, t, func(_ simd.Step, x simd.Vec) simd.Vec { return t.excess(x) })
}

func weightedShrink(k *simd.Builder) {
	t, w := newWeightedThreshold(k), k.Arg("w")
	writeShrunk(k, t, func(s simd.Step, x simd.Vec) simd.Vec {
		return t.weightedExcess(x, k.Mul(s.Load(w), t.weightGain))
	}, w)
}

// screen stores a whole vector each time, and moves on by its survivors.
func screen(weighted bool) func(k *simd.Builder) {
	return func(k *simd.Builder) {
		dst, x, bytes := k.Arg("dst"), k.Arg("x"), k.Number(0)
		sign, floor, p, loop := k.Scalar("sign"), k.Scalar("floor"), newMaximum(k), over(k, x)
		var dstW, w simd.Int
		if weighted {
			dstW, w = k.Arg("dstW"), k.Arg("w")
			loop.Pointers = append(loop.Pointers, w)
		}
		k.Each(loop, func(s simd.Step) {
			s.ReadAhead(x)
			v, bar := s.Load(x), floor
			a := magnitude(k, v, sign)
			p.see(s, v, a)
			var weight simd.Vec
			if weighted {
				weight = s.Load(w)
				bar = k.Mul(floor, weight)
			}
			survives := s.Only(k.Where(a, simd.AtLeast, bar))
			if weighted {
				k.Store(simd.Addr{Base: dstW, Index: bytes}, k.Compress(survives, weight))
			}
			k.Append(dst, bytes, survives, a)
		})
		k.ReturnInt("bytes", bytes)
		k.Return("greatest", p.reduce(simd.Max, p.top))
	}
}

// addSquare adds x² to the sum coarse + fine. coarse must be at least x², so that
// what its rounding loses can be recovered (Dekker's fast two-sum).
func addSquare(k *simd.Builder, coarse, fine, x simd.Vec) {
	rounded := k.MulAdd(x, x, coarse)
	k.Update(fine, simd.Add, k.MulAdd(x, x, k.Sub(coarse, rounded)))
	k.Set(coarse, rounded)
}

// squares starts each lane at a bias above the whole sum, which is at most 4·4096.
// All lanes then round to multiples of one unit, and add up without error.
func squares(k *simd.Builder) {
	const bias = 1 << 15
	x, gain, coarse, fine := k.Arg("x"), k.Scalar("gain"), k.Several(4, bias), k.Several(4, 0)
	k.Each(over(k, x), func(s simd.Step) { addSquare(k, coarse[s.Index], fine[s.Index], k.Mul(s.Load(x), gain)) })
	for _, part := range coarse {
		k.Update(part, simd.Sub, k.Const(bias))
	}
	k.Return("coarse", k.Reduce(simd.Add, coarse...))
	k.Return("fine", k.Reduce(simd.Add, fine...))
}

func peak(k *simd.Builder) {
	x, w, index := k.Arg("x"), k.Arg("w"), k.Iota()
	sign, hi, gain, zero := k.Scalar("sign"), k.Scalar("hi"), k.Scalar("gain"), k.Const(0)
	weightGain, minusLeast, lanes := k.Scalar("weightGain"), k.Sub(zero, k.Scalar("least")), k.Const(float64(k.Lanes))
	all, best, where := k.Const(math.Inf(-1)), k.Const(math.Inf(-1)), k.Const(-1)
	never := k.Const(math.Inf(-1))
	k.Each(over(k, x, w), func(s simd.Step) {
		a := magnitude(k, s.Load(x), sign)
		value := k.Mul(a, gain)
		k.SubProduct(value, hi, k.MulAdd(s.Load(w), weightGain, minusLeast))
		k.Update(all, simd.Max, s.Or(value, all))
		value = k.Select(k.Where(a, simd.Greater, zero), value, never)
		k.SetWhere(where, k.Where(value, simd.Greater, best), index)
		k.Update(best, simd.Max, value)
		k.Update(index, simd.Add, lanes)
	})
	positive := k.Reduce(simd.Max, best)
	k.Return("index", k.Reduce(simd.Min, k.Select(k.Where(best, simd.Equal, positive), where, k.Const(math.Inf(1)))))
	k.Return("positive", positive)
	k.Return("all", k.Reduce(simd.Max, all))
}
