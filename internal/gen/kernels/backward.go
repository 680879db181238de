package kernels

import "github.com/thresh/thresh/internal/gen/simd"

var backward = []simd.Kernel{
	{
		Name: "gradientSums", Formula: "Σz, Σz², Σg and Σzg on the support, for z = (a − centre)·gain and g = sign(x)·grad",
		Params: "x, grad *T, n int, centre, " + plainThreshold, Results: "sumZ, sumZZ, sumG, sumZG T", Body: gradientSums,
	},
	{
		Name: "gradient", Formula: "dst = onGrad·grad + sign(x)·(offset + onZ·z) on the support, and +0 off it",
		Params: "dst, x, grad *T, n int, onGrad, offset, onZ, centre, " + plainThreshold, Body: gradient,
	},
}

// signOf returns ±1. Adding zero to x turns −0 into +0.
func (t softThreshold) signOf(x, one simd.Vec) simd.Vec {
	return t.k.Op(simd.Or, one, t.k.Op(simd.And, t.k.Add(x, t.zero), t.sign))
}

func (t softThreshold) centred(x, centre simd.Vec) simd.Vec {
	return t.k.Mul(t.k.Sub(magnitude(t.k, x, t.sign), centre), t.gain)
}

// gradientSums has one accumulator for each sum, so its caller keeps n short.
func gradientSums(k *simd.Builder) {
	x, grad, t, centre, one := k.Arg("x"), k.Arg("grad"), newThreshold(k, "minusLo"), k.Scalar("centre"), k.Const(1)
	sumZ, sumZZ, sumG, sumZG := k.Const(0), k.Const(0), k.Const(0), k.Const(0)
	k.Each(simd.Loop{N: k.Arg("n"), Pointers: []simd.Int{x, grad}}, func(s simd.Step) {
		v := s.Load(x)
		support := s.Only(k.Where(t.excess(v), simd.Greater, t.zero))
		g := k.Keep(support, k.Mul(s.Load(grad), t.signOf(v, one)))
		z := k.Keep(support, t.centred(v, centre))
		k.Update(sumZ, simd.Add, z)
		k.AddProduct(sumZZ, z, z)
		k.Update(sumG, simd.Add, g)
		k.AddProduct(sumZG, z, g)
	})
	k.Return("sumZ", k.Reduce(simd.Add, sumZ))
	k.Return("sumZZ", k.Reduce(simd.Add, sumZZ))
	k.Return("sumG", k.Reduce(simd.Add, sumG))
	k.Return("sumZG", k.Reduce(simd.Add, sumZG))
}

func gradient(k *simd.Builder) {
	dst, x, grad, t, centre := k.Arg("dst"), k.Arg("x"), k.Arg("grad"), newThreshold(k, "minusLo"), k.Scalar("centre")
	onGrad, offset, onZ, one := k.Scalar("onGrad"), k.Scalar("offset"), k.Scalar("onZ"), k.Const(1)
	k.Each(over(k, dst, x, grad), func(s simd.Step) {
		v := s.Load(x)
		y := k.Mul(k.MulAdd(onZ, t.centred(v, centre), offset), t.signOf(v, one))
		k.AddProduct(y, onGrad, s.Load(grad))
		s.Store(dst, k.Keep(k.Where(t.excess(v), simd.Greater, t.zero), y))
	})
}
