package kernels

import (
	"github.com/thresh/thresh/internal/gen/simd"
	"github.com/thresh/thresh/internal/kernel"
)

const lineParams = "x *T, stride, rows, n, ahead int"

const screened = "marks *uint16, ends *int"

var screens = []simd.Kernel{
	{
		Name: "screen", Formula: "kept = the entries that are not a ≤ floor, packed; marks = their places; ends = the bytes up to each vector's end",
		Params: walkParams(oneArray, "kept *T, "+screened), Body: screen(oneArray),
	},
	{
		Name: "weightedScreen", Formula: "screen, for not a − floor·w ≤ bar; the weights go toW bytes further",
		Params: walkParams(twoArrays, "kept *T, toW int, "+screened), Body: screen(twoArrays),
	},
	{
		Name: "expand", Formula: "x = the entries of w at the places that are marked, and +0 at the others",
		Params: walkParams(twoArrays, "marks *uint16"), Body: expand,
	},
	{
		Name: "locate", Formula: "spots = line·1024 + column for the entries that are not a ≤ floor·w",
		Params: lineParams + ", spots, floors, w *T, sign T", Results: "bytes int", Body: locate,
	},
	{Name: "clearLines", Formula: "x = +0", Params: lineParams, Body: clearLines},
}

// markBytes is the size of a register's mark.
const markBytes = 2

// screen stores a whole register each time, and moves on by its survivors. It stores the marks
// of a round together, since stores that alternate between two cache lines are slow.
func screen(arrays []string) func(*simd.Builder) {
	return func(k *simd.Builder) {
		w, t, weighted := newWalk(k, arrays), newThreshold(k), len(arrays) > 1
		next, marks := k.Arg("kept"), k.Arg("marks")
		w.eachBand(func() {
			w.across(nil, func(v vector) {
				floor := v.field(kernel.Hi)
				floor = k.Sub(floor, k.MulAdd(magnitude(k, floor, k.SignBit()), k.Const(kernel.FloorMargin), k.ByType(0x1p-126, 0x1p-1022)))
				floor = k.Div(floor, v.field(kernel.Gain))
				bar := floor
				if weighted {
					bar = v.field(kernel.Bar)
				}
				k.Rounds(simd.Loop{N: v.n, Pointers: v.starts, Widths: unroll}, func(steps []simd.Step) {
					four := k.Number(0)
					for _, s := range steps {
						s.ReadAhead(v.starts[0])
						x := s.Load(v.starts[0])
						a := t.magnitude(x)
						var weight simd.Vec
						if weighted {
							weight = s.Load(v.starts[1])
							k.SubProduct(a, floor, weight)
						}
						survives := s.Only(k.Where(a, simd.NotAtMost, bar))
						if weighted {
							k.Store(simd.Addr{Base: next, Index: k.Arg("toW")}, k.Compress(survives, weight))
						}
						k.AppendMarked(next, survives, x, four, s.Index)
					}
					k.StoreInt(simd.At(marks), four)
					k.Advance(len(steps)*markBytes, marks)
				})
				k.Comment("The ends are stored from the last place down, as the count falls.")
				bytes := k.CopyInt(next)
				k.SubInt(bytes, k.Arg("kept"))
				k.StoreInt(simd.Addr{Base: k.Arg("ends"), Index: k.Scale(k.CopyInt(w.count), 8), Offset: -8}, bytes)
			})
		})
	}
}

func expand(k *simd.Builder) {
	w, marks := newWalk(k, twoArrays), k.Arg("marks")
	w.eachBand(func() {
		w.across(nil, func(v vector) {
			dst, kept := v.starts[0], v.starts[1]
			k.Rounds(simd.Loop{N: v.n, Pointers: []simd.Int{dst}, Widths: unroll}, func(steps []simd.Step) {
				for _, s := range steps {
					s.ReadAhead(dst)
					s.Store(dst, k.Expand(kept, simd.Addr{Base: marks, Offset: s.Index * markBytes}))
				}
				k.Advance(len(steps)*markBytes, marks)
			})
		})
	})
}

// eachLine runs body for each line of the matrix x.
func eachLine(k *simd.Builder, body func(line simd.Int)) {
	x := k.Arg("x")
	k.Repeat(k.Arg("rows"), 1, nil, func() {
		body(k.CopyInt(x))
		k.AddInt(x, k.Stride("stride"))
	})
}

// alongLine is Each, and prefetches the first array.
func alongLine(k *simd.Builder, l simd.Loop, body func(s simd.Step)) {
	ahead := k.Arg("ahead")
	k.Each(l, func(s simd.Step) {
		if offset := s.Index * k.Bytes; offset%64 == 0 {
			k.Prefetch(simd.Addr{Base: l.Pointers[0], Index: ahead, Offset: offset})
		}
		body(s)
	})
}

func locate(k *simd.Builder) {
	spots, w, bytes := k.Arg("spots"), k.Arg("w"), k.Number(0)
	sign, start, lanes := k.Scalar("sign"), k.Iota(), k.Const(float64(k.Lanes))
	eachLine(k, func(x simd.Int) {
		floors, weight, spot := k.Arg("floors"), k.Broadcast(simd.At(w)), k.Copy(start)
		alongLine(k, over(k, x, floors), func(s simd.Step) {
			survives := k.Where(magnitude(k, s.Load(x), sign), simd.NotAtMost, k.Mul(s.Load(floors), weight))
			k.Append(spots, bytes, s.Only(survives), spot)
			k.Update(spot, simd.Add, lanes)
		})
		k.Update(start, simd.Add, k.Const(kernel.LongestLine))
		k.Advance(k.Size, w)
	})
	k.ReturnInt("bytes", bytes)
}

func clearLines(k *simd.Builder) {
	zero := k.Const(0)
	eachLine(k, func(x simd.Int) { alongLine(k, over(k, x), func(s simd.Step) { s.Store(x, zero) }) })
}
