package kernels

import (
	"fmt"

	"github.com/thresh/thresh/internal/gen/simd"
)

const blocks = "dst, x *T, dstStride, stride, rows, n int"

var matrix = []simd.Kernel{
	{
		Name: "copyBlock", Formula: "dst[i][j] = x[i][j]",
		Params: blocks, Body: copyBlock,
	},
	{
		Name: "combine", Formula: "dst += Σⱼ coef[j]·x[start[j]:]",
		Params: "dst, x, coef *T, start *int, terms, n int", Body: combine,
	},
	{
		Name: "sweep", Formula: "x[k] = max(floor, gain[k]·(b[k] − Σⱼ mix[k][j]·x[j])), for each row k in turn",
		Params:  "x, b, mix, gain *T, span, stride, bStride, mixSkip, gainStride, gained, n int, floor T",
		Results: "change T", Body: sweep,
	},
	{
		Name: "tile", Formula: "c = alpha·a·b, or c += alpha·a·b if add",
		Params: "c, a, b *T, cStride, aStride, depth, rows, vectors, last, add int, alpha T", Body: tile,
	},
}

// cascade keeps many accumulators busy up to the end of a row.
var cascade = []int{8, 4, 2}

func copyBlock(k *simd.Builder) {
	dst, x, dstStride, stride := k.Arg("dst"), k.Arg("x"), k.Stride("dstStride"), k.Stride("stride")
	ahead := k.Scale(k.CopyInt(stride), 8)
	k.Repeat(k.Arg("rows"), 1, nil, func() {
		to, from := k.CopyInt(dst), k.CopyInt(x)
		k.Each(simd.Loop{N: k.Arg("n"), Pointers: []simd.Int{to, from}}, func(s simd.Step) {
			k.Prefetch(simd.Addr{Base: from, Index: ahead})
			s.Store(to, s.Load(from))
		})
		k.AddInt(dst, dstStride)
		k.AddInt(x, stride)
	})
}

func loadAll(steps []simd.Step, p simd.Int) (vs []simd.Vec) {
	for _, s := range steps {
		vs = append(vs, s.Load(p))
	}
	return vs
}

func combine(k *simd.Builder) {
	dst, x := k.Arg("dst"), k.Arg("x")
	k.Rounds(simd.Loop{N: k.Arg("n"), Pointers: []simd.Int{dst, x}, Widths: cascade}, func(steps []simd.Step) {
		sum := loadAll(steps, dst)
		addRows(k, steps, sum, x)
		for i, s := range steps {
			s.Store(dst, sum[i])
		}
	})
}

// addRows adds to sum the rows of x that the parameters coef, start and terms describe.
func addRows(k *simd.Builder, steps []simd.Step, sum []simd.Vec, x simd.Int) {
	coef, start := k.Arg("coef"), k.Arg("start")
	k.Comment("Add each row times its coefficient.")
	k.Repeat(k.Arg("terms"), 1, nil, func() {
		c, row := k.Broadcast(simd.At(coef)), k.InBytes(k.LoadInt(simd.At(start)))
		k.AddInt(row, x)
		for i, s := range steps {
			k.AddProduct(sum[i], c, s.Load(row))
		}
		k.Advance(k.Size, coef)
		k.Advance(8, start)
	})
}

// sweep takes a strip of columns through all the rows while it is in the cache.
// span is rows·stride, and mixSkip what follows a row of mix before the next.
func sweep(k *simd.Builder) {
	x, b, gain, end, stride := k.Arg("x"), k.Arg("b"), k.Arg("gain"), k.Stride("span"), k.Stride("stride")
	k.AddInt(end, x)
	floor, change := k.Scalar("floor"), k.Const(0)
	k.Rounds(simd.Loop{N: k.Arg("n"), Pointers: []simd.Int{x, b, gain, end}, Widths: cascade}, func(steps []simd.Step) {
		xRow, bRow, gainRow, g := k.CopyInt(x), k.CopyInt(b), k.CopyInt(gain), k.Arg("mix")
		k.Until(xRow, end, func() {
			rest, other := loadAll(steps, bRow), k.CopyInt(x)
			k.Comment("Take the other rows from this row of b.")
			k.Until(other, end, func() {
				c := k.Broadcast(simd.At(g))
				for i, s := range steps {
					k.SubProduct(rest[i], c, s.Load(other))
				}
				k.Advance(k.Size, g)
				k.AddInt(other, stride)
			})
			k.IfAtLeast(k.Arg("gained"), 1, func() {
				for i, s := range steps {
					k.Update(rest[i], simd.Mul, s.Load(gainRow))
				}
			}, nil)
			moved := k.Const(0)
			for i, s := range steps {
				old := s.Load(xRow)
				v := s.Or(k.Select(k.Where(rest[i], simd.Greater, floor), rest[i], floor), old)
				s.Store(xRow, v)
				d := k.Sub(v, old)
				k.AddProduct(moved, d, d)
			}
			k.Update(change, simd.Add, moved)
			k.AddInt(g, k.Stride("mixSkip"))
			k.AddInt(bRow, k.Stride("bStride"))
			k.AddInt(gainRow, k.Stride("gainStride"))
			k.AddInt(xRow, stride)
		})
	})
	k.Return("change", k.Reduce(simd.Add, change))
}

// tile multiplies up to TileRows rows of a by one packed panel of b, of which
// it uses so many vectors, with last lanes in the last.
func tile(k *simd.Builder) {
	done := k.Label("done")
	for vectors := k.TileOf; vectors >= 1; vectors-- {
		narrower := k.Label(fmt.Sprint("under", vectors, "_"))
		k.JumpIf(k.Arg("vectors"), simd.Less, vectors, narrower)
		storeTile(k, multiplyTile(k, vectors), done)
		k.Here(narrower)
	}
	k.Here(done)
}

func multiplyTile(k *simd.Builder, vectors int) (sum [][]simd.Vec) {
	// Rows past the last repeat it, and are not stored.
	a, stride, rows := []simd.Int{k.Arg("a")}, k.Stride("aStride"), k.Arg("rows")
	for i := 1; i < k.TileRows; i++ {
		a = append(a, k.CopyInt(a[i-1]))
		k.IfAtLeast(rows, i+1, func() { k.AddInt(a[i], stride) }, nil)
	}
	c, cStride := k.Arg("c"), k.Stride("cStride")
	for range k.TileRows {
		sum = append(sum, k.Several(vectors, 0))
		for offset := 0; offset < vectors*k.Bytes; offset += 64 {
			k.Prefetch(simd.Addr{Base: c, Offset: offset})
		}
		k.AddInt(c, cStride)
	}
	k.Comment("Along the depth, add a column of a times a row of b.")
	b, at, depth := k.Arg("b"), k.Number(0), k.Stride("depth")
	k.Until(at, depth, func() {
		var panel []simd.Vec
		for j := range vectors {
			panel = append(panel, k.Load(simd.Addr{Base: b, Offset: j * k.Bytes}))
		}
		for i, row := range a {
			v := k.Broadcast(simd.Addr{Base: row, Index: at})
			for j := range vectors {
				k.AddProduct(sum[i][j], v, panel[j])
			}
		}
		k.Advance(k.TileOf*k.Bytes, b)
		k.Advance(k.Size, at)
	})
	return sum
}

func storeTile(k *simd.Builder, sum [][]simd.Vec, done string) {
	c, stride, rows, last, add := k.Arg("c"), k.Stride("cStride"), k.Arg("rows"), k.Arg("last"), k.Arg("add")
	k.Comment("Store the rows of the tile.")
	alpha := k.Scalar("alpha")
	store := func(edge simd.Part, adding bool) {
		for i, row := range sum {
			for j, v := range row {
				at, part := simd.Addr{Base: c, Offset: j * k.Bytes}, simd.Part{}
				if j == len(row)-1 {
					part = edge
				}
				if adding {
					k.StorePart(at, k.MulAdd(alpha, v, k.LoadPart(at, part)), part)
				} else {
					k.StorePart(at, k.Mul(alpha, v), part)
				}
			}
			k.JumpIf(rows, simd.Equal, i+1, done)
			k.AddInt(c, stride)
		}
	}
	either := func(edge simd.Part) { k.IfAtLeast(add, 1, func() { store(edge, true) }, func() { store(edge, false) }) }
	k.IfAtLeast(last, k.Lanes, func() { either(simd.Part{}) }, func() { either(k.FirstLanes(last)) })
}
