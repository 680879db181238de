package kernels

import "github.com/thresh/thresh/internal/gen/simd"

var pruning = []simd.Kernel{
	{
		Name: "norms", Formula: "Σ1 over x ≠ 0, Σ|x| and Σx²",
		Params: "x *T, n int", Results: "count, l1, squares T", Body: norms,
	},
	{
		Name: "band", Formula: "dst = the magnitudes in [lo, hi], packed; reaching counts those ≥ lo",
		Params: "dst, x *T, n int, lo, hi T", Results: "bytes, reaching int, greatest T", Body: packBand,
	},
	{
		Name: "match", Formula: "left counts the entries from the first vector with a magnitude = a",
		Params: "x *T, n int, a T", Results: "left int", Body: match,
	},
}

func norms(k *simd.Builder) {
	x, sign, zero, one := k.Arg("x"), k.SignBit(), k.Const(0), k.Const(1)
	count, l1, squares := k.Several(2, 0), k.NewSum(2), k.NewSum(4)
	loop := over(k, x)
	loop.Sums = []simd.Sum{l1, squares}
	k.Each(loop, func(s simd.Step) {
		a := magnitude(k, s.Load(x), sign)
		k.Update(l1.Part(s.Index), simd.Add, a)
		k.AddProduct(squares.Part(s.Index), a, a)
		k.Update(count[s.Index%len(count)], simd.Add, k.Keep(k.Where(a, simd.Greater, zero), one))
	})
	k.Return("count", k.Reduce(simd.Add, count...))
	k.Return("l1", k.Reduce(simd.Add, k.Total(l1)))
	k.Return("squares", k.Reduce(simd.Add, k.Total(squares)))
}

// packBand stores a whole vector each time, and moves on by its entries in the band.
func packBand(k *simd.Builder) {
	dst, x, bytes, reaching := k.Arg("dst"), k.Arg("x"), k.Number(0), k.Number(0)
	sign, lo, hi, top := k.SignBit(), k.Scalar("lo"), k.Scalar("hi"), newMaximum(k)
	k.Each(over(k, x), func(s simd.Step) {
		v := s.Load(x)
		a := magnitude(k, v, sign)
		top.see(s, v, a)
		reaches := s.Only(k.Where(a, simd.AtLeast, lo))
		k.AddInt(reaching, k.Count(reaches))
		k.Append(dst, bytes, k.Both(reaches, k.Where(hi, simd.AtLeast, a)), a)
	})
	k.ReturnInt("bytes", bytes)
	k.ReturnInt("reaching", reaching)
	k.Return("greatest", top.reduce(simd.Max, top.top))
}

func match(k *simd.Builder) {
	x, n, sign, a, found := k.Arg("x"), k.Arg("n"), k.SignBit(), k.Scalar("a"), k.Label("found")
	k.Repeat(n, k.Lanes, nil, func() {
		k.JumpIf(k.Count(k.Where(magnitude(k, k.Load(simd.At(x)), sign), simd.Equal, a)), simd.Greater, 0, found)
		k.Advance(k.Bytes, x)
	})
	k.Here(found)
	k.ReturnInt("left", n)
}
