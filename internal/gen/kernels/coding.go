package kernels

import (
	"math"

	"github.com/thresh/thresh/internal/gen/simd"
)

var coding = []simd.Kernel{
	{
		Name: "steepest", Formula: "s = base + Σⱼ coef[j]·x[start[j]:]; index is where weight·|s|, or −weight·s, is greatest",
		Params:  "s, base, weight, x, coef *T, start *int, terms, n int, sign T",
		Results: "index, slope T", Body: steepest,
	},
	{
		Name: "updateProduct", Formula: "m[i] += alpha·v[i]·v, for each row i; then dst = Σᵢ x[i]·m[i]",
		Params: "dst, m, v, x, coef *T, stride, rows, n int, alpha T", Body: updateProduct,
	},
	{
		Name: "fromSingle", Formula: "dst = x, from float32",
		Params: "dst *T, x *float32, n int", Body: fromSingle,
	},
}

// steepest looks for the least of minus the slopes: setting the bits of sign in s
// gives −|s|, or leaves s.
func steepest(k *simd.Builder) {
	gradient, g, weight, x := k.Arg("s"), k.Arg("base"), k.Arg("weight"), k.Arg("x")
	sign, index, lanes := k.Scalar("sign"), k.Iota(), k.Const(float64(k.Lanes))
	least, where := k.Const(0), k.Const(0)
	k.Rounds(simd.Loop{N: k.Arg("n"), Pointers: []simd.Int{gradient, g, weight, x}, Widths: cascade}, func(steps []simd.Step) {
		sum := loadAll(steps, g)
		addRows(k, steps, sum, x)
		k.Comment("Store the gradient, and keep each lane's greatest slope with its index.")
		for i, s := range steps {
			s.Store(gradient, sum[i])
			fall := k.Mul(k.Op(simd.Or, sum[i], sign), s.Load(weight))
			k.SetWhere(where, k.Where(least, simd.Greater, fall), index)
			k.Update(least, simd.Min, fall)
			k.Update(index, simd.Add, lanes)
		}
	})
	overall := k.Reduce(simd.Min, least)
	k.Return("index", k.Reduce(simd.Min, k.Select(k.Where(least, simd.Equal, overall), where, k.Const(math.Inf(1)))))
	k.Return("slope", k.Sub(k.Const(0), overall))
}

// updateProduct takes a strip of columns down all the rows. coef is v, unmoved.
func updateProduct(k *simd.Builder) {
	dst, m, v, stride, alpha := k.Arg("dst"), k.Arg("m"), k.Arg("v"), k.Stride("stride"), k.Scalar("alpha")
	k.Rounds(simd.Loop{N: k.Arg("n"), Pointers: []simd.Int{dst, m, v}, Widths: []int{4, 3, 2}}, func(steps []simd.Step) {
		scaled, sum := loadAll(steps, v), k.Several(len(steps), 0)
		for i := range steps {
			k.Update(scaled[i], simd.Mul, alpha)
		}
		row, coef, x := k.CopyInt(m), k.Arg("coef"), k.Arg("x")
		k.Comment("Update each row, and add it to the product.")
		k.Repeat(k.Arg("rows"), 1, nil, func() {
			c, weight := k.Broadcast(simd.At(coef)), k.Broadcast(simd.At(x))
			for i, s := range steps {
				entries := k.MulAdd(c, scaled[i], s.Load(row))
				s.Store(row, entries)
				k.AddProduct(sum[i], weight, entries)
			}
			k.Advance(k.Size, coef, x)
			k.AddInt(row, stride)
		})
		for i, s := range steps {
			s.Store(dst, sum[i])
		}
	})
}

// fromSingle takes whole rounds of four vectors.
func fromSingle(k *simd.Builder) {
	const width = 4
	x, dst := k.Arg("x"), k.Arg("dst")
	k.Repeat(k.Arg("n"), width*k.Lanes, nil, func() {
		for i := range width {
			k.Store(simd.Addr{Base: dst, Offset: i * k.Bytes}, k.LoadSingle(simd.Addr{Base: x, Offset: i * 4 * k.Lanes}))
		}
		k.Advance(width*4*k.Lanes, x)
		k.Advance(width*k.Bytes, dst)
	})
}
