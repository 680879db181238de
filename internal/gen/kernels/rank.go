package kernels

import "github.com/thresh/thresh/internal/gen/simd"

var ranking = []simd.Kernel{
	{
		Name: "band", Formula: "dst = the magnitudes in [lo, hi], packed; reaching counts those ≥ lo",
		Params: "dst, x *T, n int, lo, hi, sign T", Results: "bytes, reaching int, greatest T", Body: packBand,
	},
	{
		Name: "match", Formula: "left counts the entries from the first vector with a magnitude = a",
		Params: "x *T, n int, a T", Results: "left int", Body: match,
	},
	{
		Name: "cut", Formula: "dst = x where the magnitude is in [lo, hi], and fill elsewhere",
		Params: "dst, x *T, n int, lo, hi, fill, sign T", Body: cut,
	},
	{
		Name: "order", Formula: "the greatest magnitudes that at least first, and second, of the n reach",
		Params: "x *T, n int, first, second, sign T", Results: "atFirst, atSecond T", Body: orderStatistics,
	},
	{
		Name: "listPlaces", Formula: "dst = the places at which |x| ≥ floor, packed",
		Params: "dst, x, places *T, n int, floor T", Results: "bytes int", Body: listPlaces,
	},
	{
		Name: "toIndices", Formula: "index = first + places, for whole registers",
		Params: "index *int, places *T, n int, first T", Body: toIndices,
	},
	{
		Name: "keepSorted", Formula: "x = fill, but for the kept greatest magnitudes of each column",
		Params: sortedParams + ", x, floors *T, stride, kept int, fill, sign T", Body: keepSorted,
	},
}

// packBand stores a whole vector each time, and moves on by its entries in the band.
func packBand(k *simd.Builder) {
	dst, x, bytes, reaching := k.Arg("dst"), k.Arg("x"), k.Number(0), k.Number(0)
	sign, lo, hi, top := k.Scalar("sign"), k.Scalar("lo"), k.Scalar("hi"), newMaximum(k)
	k.Each(simd.Loop{N: k.Arg("n"), Pointers: []simd.Int{x}, Widths: []int{2}}, func(s simd.Step) {
		s.ReadAhead(x)
		a := magnitude(k, s.Load(x), sign)
		top.see(s, a)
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

// rolled is unary with one vector in a round, for a body that takes longer than its loop.
func rolled(k *simd.Builder, f func(x simd.Vec) simd.Vec) {
	dst, x := k.Arg("dst"), k.Arg("x")
	k.Each(simd.Loop{N: k.Arg("n"), Pointers: []simd.Int{dst, x}}, func(s simd.Step) {
		s.ReadAhead(dst)
		s.Store(dst, f(s.Load(x)))
	})
}

func cut(k *simd.Builder) {
	sign, fill := k.Scalar("sign"), k.Scalar("fill")
	lo, hi := k.Scalar("lo"), k.Scalar("hi")
	rolled(k, func(x simd.Vec) simd.Vec { return k.Select(between(k, lo, magnitude(k, x, sign), hi), x, fill) })
}

// orderStatistics compares every entry with two registers of candidates at a time. One from
// past the end does no harm: if enough entries reach it, it is no greater than the answer.
func orderStatistics(k *simd.Builder) {
	x, end, sign, tick := k.Arg("x"), k.Stride("n"), k.Scalar("sign"), k.Bits(1)
	k.AddInt(end, x)
	best, next := k.Several(2, -infinity), k.CopyInt(x)
	k.Until(next, end, func() {
		var candidates []simd.Vec
		for i := range 2 {
			candidates = append(candidates, magnitude(k, k.Load(simd.Addr{Base: next, Offset: i * k.Bytes}), sign))
		}
		counts, at := k.Several(2, 0), k.CopyInt(x)
		k.Until(at, end, func() {
			a := magnitude(k, k.Broadcast(simd.At(at)), sign)
			for i, candidate := range candidates {
				k.Increment(counts[i], k.Where(a, simd.AtLeast, candidate), tick)
			}
			k.Advance(k.Size, at)
		})
		for i, candidate := range candidates {
			count := k.ToFloat(counts[i])
			for j, rank := range []string{"first", "second"} {
				k.SetWhere(best[j], k.Where(count, simd.AtLeast, k.Scalar(rank)), k.Op(simd.Max, best[j], candidate))
			}
		}
		k.Advance(2*k.Bytes, next)
	})
	k.Return("atFirst", k.Reduce(simd.Max, best[0]))
	k.Return("atSecond", k.Reduce(simd.Max, best[1]))
}

func listPlaces(k *simd.Builder) {
	dst, x, places, bytes := k.Arg("dst"), k.Arg("x"), k.Arg("places"), k.Number(0)
	sign, floor := k.SignBit(), k.Scalar("floor")
	k.Each(simd.Loop{N: k.Arg("n"), Pointers: []simd.Int{x, places}}, func(s simd.Step) {
		s.ReadAhead(x)
		k.Append(dst, bytes, s.Only(k.Where(magnitude(k, s.Load(x), sign), simd.AtLeast, floor)), s.Load(places))
	})
	k.ReturnInt("bytes", bytes)
}

// toIndices is the reverse of ToFloat: a whole number becomes the last digits of 1/ε.
func toIndices(k *simd.Builder) {
	index, places, bias := k.Arg("index"), k.Arg("places"), k.ByType(0x1p23, 0x1p52)
	first := k.Add(k.Scalar("first"), bias)
	k.Repeat(k.Arg("n"), k.Lanes, nil, func() {
		k.StoreInts(simd.At(index), k.Op(simd.Xor, k.Add(k.Load(simd.At(places)), first), bias))
		k.Advance(k.Bytes, places)
		k.Advance(8*k.Lanes, index)
	})
}

// keepSorted counts the kept entries that equal the last of them, and lets so many pass.
func keepSorted(k *simd.Builder) {
	x, sign, fill := k.Arg("x"), k.Scalar("sign"), k.Scalar("fill")
	floors, one, zero := k.Arg("floors"), k.Const(1), k.Const(0)
	eachSorted(k, func(at, _ simd.Int) {
		end := k.Scale(k.Arg("kept"), k.Bytes)
		k.AddInt(end, at)
		last, ties := k.Load(simd.Addr{Base: end, Offset: -k.Bytes}), k.Const(0)
		k.Until(at, end, func() {
			k.Update(ties, simd.Add, k.Keep(k.Where(k.Load(simd.At(at)), simd.Equal, last), one))
			k.Advance(k.Bytes, at)
		})
		raise(k, floors, last)
		rewrite(k, x, func(x simd.Vec) simd.Vec {
			a := magnitude(k, x, sign)
			tied := k.Where(a, simd.Equal, last)
			y := k.Select(k.Where(a, simd.Greater, last), x, fill)
			k.SetWhere(y, k.Both(tied, k.Where(ties, simd.Greater, zero)), x)
			k.Update(ties, simd.Sub, k.Keep(tied, one))
			return y
		})
	})
}
