package kernels

import "github.com/thresh/thresh/internal/gen/simd"

var transposes = []simd.Kernel{
	{
		Name: "transpose", Formula: "dst[j][i] = x[i][j]",
		Params: blocks + ", dstAhead, ahead int", Body: transpose,
	},
}

// strided is a place in a matrix, which moves by squares of Lanes×Lanes. With each row it
// prefetches what lies as many entries ahead as the parameter of that name says.
type strided struct {
	k          *simd.Builder
	at, stride simd.Int
	ahead      string
}

func (m strided) copy() strided { return strided{m.k, m.k.CopyInt(m.at), m.stride, m.ahead} }
func (m strided) down()         { m.k.AddInt(m.at, m.k.Scale(m.k.CopyInt(m.stride), m.k.Lanes)) }
func (m strided) right()        { m.k.Advance(m.k.Bytes, m.at) }

// transpose goes through the rows×n matrix x in bands of squares.
func transpose(k *simd.Builder) {
	dst, src := strided{k, k.Arg("dst"), k.Stride("dstStride"), "dstAhead"}, strided{k, k.Arg("x"), k.Stride("stride"), "ahead"}
	rows, band, square := k.Arg("rows"), k.Label("band"), k.Label("square")
	k.Here(band)
	to, from, n := dst.copy(), src.copy(), k.Arg("n")
	k.Here(square)
	k.Comment("Load a square, transpose it in registers, and store it.")
	block := make([]simd.Vec, k.Lanes)
	for i := range block {
		block[i] = k.Const(0)
	}
	from.inSquare(rows, n, func(i int, a simd.Addr, p simd.Part) { k.Reload(block[i], a, p) })
	k.Transpose(block)
	to.inSquare(n, rows, func(i int, a simd.Addr, p simd.Part) { k.StorePart(a, block[i], p) })
	to.down()
	from.right()
	k.Advance(-k.Lanes, n)
	k.JumpIf(n, simd.Greater, 0, square)
	src.down()
	dst.right()
	k.Advance(-k.Lanes, rows)
	k.JumpIf(rows, simd.Greater, 0, band)
}

// inSquare visits the rows of a square, of which rows×cols may be all that is left.
func (m strided) inSquare(rows, cols simd.Int, visit func(i int, a simd.Addr, p simd.Part)) {
	k, done := m.k, m.k.Label("done")
	walk := func(p simd.Part) {
		row, ahead := k.CopyInt(m.at), k.Stride(m.ahead)
		for i := range k.Lanes {
			if i > 0 {
				k.JumpIf(rows, simd.Equal, i, done)
				k.AddInt(row, m.stride)
			}
			k.Prefetch(simd.Addr{Base: row, Index: ahead})
			visit(i, simd.At(row), p)
		}
	}
	k.IfAtLeast(cols, k.Lanes, func() { walk(simd.Part{}) }, func() { walk(k.FirstLanes(cols)) })
	k.Here(done)
}
