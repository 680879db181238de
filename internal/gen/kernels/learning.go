package kernels

import (
	"math"

	"github.com/thresh/thresh/internal/gen/simd"
)

var learning = []simd.Kernel{
	{
		Name: "step", Formula: "s += delta·h; index is where x violates optimality most under lambda·|x|",
		Params: "s, h, x *T, n int, delta, lambda, ceiling T", Results: "index, violation T", Body: step,
	},
	{
		Name: "adam", Formula: "m = β₁m + (1 − β₁)g; v = β₂v + (1 − β₂)g²; w = keep·w − rate·m/(√v + ε)",
		Params: "w, m, v, grad *T, n int, beta1, rest1, beta2, rest2, rate, epsilon, keep, negligible T", Body: adam,
	},
}

var half = []simd.Kernel{
	{
		Name: "widen", Formula: "dst = x, from half precision",
		Params: "dst *float32, x *uint16, n, bfloat int", SingleOnly: true, Body: widen,
	},
	{
		Name: "narrow", Formula: "dst = x, rounded to the nearest half-precision number",
		Params: "dst *uint16, x *float32, n, bfloat int", SingleOnly: true, Body: narrow,
	},
}

// step measures how far each gradient lies outside the interval that optimality
// allows it: [−λ, −λ] where x > 0, [λ, λ] where x < 0, and [−λ, ceiling] at zero.
func step(k *simd.Builder) {
	gradient, h, x := k.Arg("s"), k.Arg("h"), k.Arg("x")
	delta, lambda, ceiling, zero := k.Scalar("delta"), k.Scalar("lambda"), k.Scalar("ceiling"), k.Const(0)
	minusLambda, index, lanes := k.Sub(zero, lambda), k.Iota(), k.Const(float64(k.Lanes))
	worst, where := k.Several(2, 0), k.Several(2, 0)
	k.Each(over(k, gradient, h, x), func(s simd.Step) {
		g := k.MulAdd(delta, s.Load(h), s.Load(gradient))
		s.Store(gradient, g)
		code := s.Load(x)
		above := k.Sub(g, k.Select(k.Where(code, simd.Greater, zero), minusLambda, ceiling))
		below := k.Sub(k.Select(k.Where(zero, simd.Greater, code), lambda, minusLambda), g)
		v, i := k.Op(simd.Max, above, below), s.Index%len(worst)
		worse := s.Only(k.Where(v, simd.Greater, worst[i]))
		k.SetWhere(worst[i], worse, v)
		k.SetWhere(where[i], worse, index)
		k.Update(index, simd.Add, lanes)
	})
	violation, never := k.Reduce(simd.Max, worst...), k.Const(math.Inf(1))
	for i := range where {
		where[i] = k.Select(k.Where(worst[i], simd.Equal, violation), where[i], never)
	}
	k.Return("index", k.Reduce(simd.Min, where...))
	k.Return("violation", violation)
}

func adam(k *simd.Builder) {
	w, m, v, grad := k.Arg("w"), k.Arg("m"), k.Arg("v"), k.Arg("grad")
	beta1, rest1, beta2, rest2 := k.Scalar("beta1"), k.Scalar("rest1"), k.Scalar("beta2"), k.Scalar("rest2")
	rate, epsilon, keep, negligible := k.Scalar("rate"), k.Scalar("epsilon"), k.Scalar("keep"), k.Scalar("negligible")
	sign, zero := k.SignBit(), k.Const(0)
	flush := func(moment simd.Vec) simd.Vec {
		return k.Select(k.Where(negligible, simd.Greater, magnitude(k, moment, sign)), zero, moment)
	}
	k.Each(simd.Loop{N: k.Arg("n"), Pointers: []simd.Int{w, m, v, grad}}, func(s simd.Step) {
		g := s.Load(grad)
		first := flush(k.MulAdd(beta1, s.Load(m), k.Mul(rest1, g)))
		second := flush(k.MulAdd(beta2, s.Load(v), k.Mul(k.Mul(rest2, g), g)))
		s.Store(m, first)
		s.Store(v, second)
		weight := k.Mul(keep, s.Load(w))
		k.SubProduct(weight, rate, k.Div(first, k.Add(k.Sqrt(second), epsilon)))
		s.Store(w, weight)
	})
}

// halves runs a conversion over whole vectors: the first for bfloat16, the
// second for float16. Each is given the addresses of its floats and its halves.
func halves(k *simd.Builder, wide, short simd.Int, bfloat, ieee func(wide, short simd.Addr)) {
	const line, distance = 64, 2048
	n := k.Arg("n")
	loop := func(convert func(wide, short simd.Addr)) func() {
		return func() {
			for _, width := range []int{max(4, 2*line/k.Bytes), 1} {
				k.Repeat(n, width*k.Lanes, nil, func() {
					for i := range width {
						if offset := i * k.Bytes / 2; width > 1 && offset%line == 0 {
							k.Prefetch(simd.Addr{Base: short, Offset: offset + distance})
						}
						convert(simd.Addr{Base: wide, Offset: i * k.Bytes}, simd.Addr{Base: short, Offset: i * k.Bytes / 2})
					}
					k.Advance(width*k.Bytes, wide)
					k.Advance(width*k.Bytes/2, short)
				})
			}
		}
	}
	k.IfAtLeast(k.Arg("bfloat"), 1, loop(bfloat), loop(ieee))
}

func widen(k *simd.Builder) {
	halves(k, k.Arg("dst"), k.Arg("x"),
		func(dst, x simd.Addr) { k.Store(dst, k.ShiftBits(k.LoadHalf(x, false), 16)) },
		func(dst, x simd.Addr) { k.Store(dst, k.LoadHalf(x, true)) })
}

func narrow(k *simd.Builder) {
	one, underHalf, quiet := k.Bits(1), k.Bits(0x7fff), k.Bits(1<<22)
	halves(k, k.Arg("x"), k.Arg("dst"), func(x, dst simd.Addr) {
		// Just under half a unit, and one more if the kept part is odd.
		v := k.Load(x)
		rounded := k.Op(simd.AddBits, k.Op(simd.AddBits, v, underHalf), k.Op(simd.And, k.ShiftBits(v, -16), one))
		k.StoreHalf(dst, k.ShiftBits(k.Select(k.Where(v, simd.Equal, v), rounded, k.Op(simd.Or, v, quiet)), -16), false)
	}, func(x, dst simd.Addr) { k.StoreHalf(dst, k.Load(x), true) })
}
