package kernels

import "github.com/thresh/thresh/internal/gen/simd"

var pruning = []simd.Kernel{
	{
		Name: "norms", Formula: "Σ1 over x ≠ 0, Σ|x| and Σx²",
		Params: "x *T, n int", Results: "count, l1, squares T", Body: norms,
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
