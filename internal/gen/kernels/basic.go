package kernels

import "github.com/thresh/thresh/internal/gen/simd"

var basic = []simd.Kernel{
	{
		Name: "dot", Formula: "sum = Σ x·y",
		Params: "x, y *T, n int", Results: "sum T", Body: dot,
	},
	{
		Name: "axpy", Formula: "dst = alpha·x + y",
		Params: "dst, x, y *T, n int, alpha T", Body: axpy,
	},
	{
		Name: "scale", Formula: "dst = alpha·x",
		Params: "dst, x *T, n int, alpha T", Body: scale,
	},
	{
		Name: "multiply", Formula: "dst = x·y",
		Params: "dst, x, y *T, n int", Body: multiply,
	},
	{
		Name: "gate", Formula: "dst = x where y > 0, and +0 elsewhere",
		Params: "dst, x, y *T, n int", Body: gate,
	},
	{
		Name: "rectify", Formula: "dst = max(x, +0)",
		Params: "dst, x *T, n int", Body: rectify,
	},
}

func dot(k *simd.Builder) {
	x, y, sum := k.Arg("x"), k.Arg("y"), k.NewSum(4)
	loop := over(k, x, y)
	loop.Sums = []simd.Sum{sum}
	k.Each(loop, func(s simd.Step) { k.AddProduct(sum.Part(s.Index), s.Load(x), s.Load(y)) })
	k.Return("sum", k.Reduce(simd.Add, k.Total(sum)))
}

// unary sets dst to f(x), entry by entry.
func unary(k *simd.Builder, f func(x simd.Vec) simd.Vec) {
	dst, x := k.Arg("dst"), k.Arg("x")
	k.Each(over(k, dst, x), func(s simd.Step) { s.Store(dst, f(s.Load(x))) })
}

// binary sets dst to f(x, y), entry by entry.
func binary(k *simd.Builder, f func(x, y simd.Vec) simd.Vec) {
	dst, x, y := k.Arg("dst"), k.Arg("x"), k.Arg("y")
	k.Each(over(k, dst, x, y), func(s simd.Step) { s.Store(dst, f(s.Load(x), s.Load(y))) })
}

func axpy(k *simd.Builder) {
	alpha := k.Scalar("alpha")
	binary(k, func(x, y simd.Vec) simd.Vec { return k.MulAdd(alpha, x, y) })
}

func scale(k *simd.Builder) {
	alpha := k.Scalar("alpha")
	unary(k, func(x simd.Vec) simd.Vec { return k.Mul(alpha, x) })
}

func multiply(k *simd.Builder) { binary(k, k.Mul) }

func gate(k *simd.Builder) {
	zero := k.Const(0)
	binary(k, func(x, y simd.Vec) simd.Vec { return k.Keep(k.Where(y, simd.Greater, zero), x) })
}

func rectify(k *simd.Builder) {
	zero := k.Const(0)
	unary(k, func(x simd.Vec) simd.Vec { return k.Select(k.Where(zero, simd.Greater, x), zero, x) })
}
