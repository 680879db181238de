package kernels

import "github.com/thresh/thresh/internal/gen/simd"

var checkpoints = []simd.Kernel{
	{
		Name: "compact", Formula: "dst = the non-zeros of x, which set marks; negative marks the other −0",
		Params: "dst, x, set, negative *byte, n, half int, keepNegative T", Results: "bytes int",
		Body: func(k *simd.Builder) {
			if k.Size == 8 {
				compact(k, false)
				return
			}
			k.IfAtLeast(k.Arg("half"), 1, func() { compact(k, true) }, func() { compact(k, false) })
		},
	},
}

// compact takes two bytes of the bitmaps at a time. Either format of half precision is zero
// where the float32 that starts with its bits is.
func compact(k *simd.Builder, half bool) {
	const unit = 16
	dst, x, set, negative := k.Arg("dst"), k.Arg("x"), k.Arg("set"), k.Arg("negative")
	one, size := k.Const(1), k.Size
	ignored := k.Keep(k.Where(k.Scalar("keepNegative"), simd.Equal, k.Const(0)), k.SignBit())
	// Compared with 0, a subnormal would be lost on a thread that flushes those.
	hasBits := func(v simd.Vec) simd.Mask { return k.Where(k.Op(simd.Xor, v, one), simd.NotEqual, one) }
	if half {
		size = 2
	}
	k.Repeat(k.Arg("n"), unit, nil, func() {
		keptBits, anyBits := k.Number(0), k.Number(0)
		for i := 0; i < unit; i += k.Lanes {
			var v, float simd.Vec
			if at := (simd.Addr{Base: x, Offset: i * size}); half {
				v = k.LoadHalf(at, false)
				float = k.ShiftBits(v, 16)
			} else {
				v = k.Load(at)
				float = v
			}
			k.AddMask(anyBits, hasBits(float), i)
			kept := hasBits(k.Op(simd.AndNot, float, ignored))
			k.AddMask(keptBits, kept, i)
			if half {
				k.StoreHalf(simd.At(dst), k.Compress(kept, v), false)
			} else {
				k.Store(simd.At(dst), k.Compress(kept, v))
			}
			k.AddInt(dst, k.Scale(k.Count(kept), size))
		}
		k.SubInt(anyBits, keptBits)
		k.StoreInt(simd.At(set), keptBits)
		k.StoreInt(simd.At(negative), anyBits)
		k.Advance(unit/8, set, negative)
		k.Advance(unit*size, x)
	})
	k.SubInt(dst, k.Arg("dst"))
	k.ReturnInt("bytes", dst)
}
