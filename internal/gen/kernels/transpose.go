package kernels

import "github.com/thresh/thresh/internal/gen/simd"

// In gatherTile and scatterTile, list points at the headers of slices, whose entries
// from first on are moved.
var transposes = []simd.Kernel{
	{
		Name: "transpose", Formula: "dst[j][i] = x[i][j]",
		Params: blocks + ", dstAhead, ahead int", Body: transpose,
	},
	{
		Name: "fromShortRows", Formula: "dst[j][i] = x[i][j], for whole bands of rows that may be read past their ends",
		Params: blocks + ", ahead int", Body: fromShortRows,
	},
	{
		Name: "toShortRows", Formula: "dst[j][i] = x[i][j], for whole bands of rows that may be written past their ends",
		Params: blocks + ", dstAhead int", Body: toShortRows,
	},
	{
		Name: "gatherTile", Formula: "dst[j][i] = list[i][first + j]",
		Params: "dst *T, list *byte, dstStride, first, rows, n int", Body: gatherTile,
	},
	{
		Name: "scatterTile", Formula: "list[j][first + i] = x[i][j]",
		Params: "list *byte, x *T, stride, first, rows, n int", Body: scatterTile,
	},
}

// matrixWalk is a place in a matrix, which moves by squares of Lanes×Lanes.
type matrixWalk interface {
	copy() matrixWalk
	down()
	right()
	// rows returns a function that gives the address of each row of the square in turn.
	rows() func(i int) simd.Addr
}

// strided is a matrix in one array. With each row it prefetches what lies as many
// entries ahead as the parameter of that name says, if there is one.
type strided struct {
	k          *simd.Builder
	at, stride simd.Int
	ahead      string
}

func (m strided) copy() matrixWalk { return strided{m.k, m.k.CopyInt(m.at), m.stride, m.ahead} }
func (m strided) down()            { m.k.AddInt(m.at, m.k.Scale(m.k.CopyInt(m.stride), m.k.Lanes)) }
func (m strided) right()           { m.k.Advance(m.k.Bytes, m.at) }

func (m strided) rows() func(int) simd.Addr {
	row := m.k.CopyInt(m.at)
	var ahead simd.Int
	if m.ahead != "" {
		ahead = m.k.Stride(m.ahead)
	}
	return func(i int) simd.Addr {
		if i > 0 {
			m.k.AddInt(row, m.stride)
		}
		if m.ahead != "" {
			m.k.Prefetch(simd.Addr{Base: row, Index: ahead})
		}
		return simd.At(row)
	}
}

// listed is a matrix whose rows are slices.
type listed struct {
	k               *simd.Builder
	headers, column simd.Int
}

// headerBytes is the size of a slice, which starts with its pointer.
const headerBytes = 24

func (m listed) copy() matrixWalk { return listed{m.k, m.k.CopyInt(m.headers), m.k.CopyInt(m.column)} }
func (m listed) down()            { m.k.Advance(headerBytes*m.k.Lanes, m.headers) }
func (m listed) right()           { m.k.Advance(m.k.Bytes, m.column) }

func (m listed) rows() func(int) simd.Addr {
	return func(i int) simd.Addr {
		return simd.Addr{Base: m.k.LoadInt(simd.Addr{Base: m.headers, Offset: headerBytes * i}), Index: m.column}
	}
}

func transpose(k *simd.Builder) {
	transposeSquares(k, strided{k, k.Arg("dst"), k.Stride("dstStride"), "dstAhead"}, strided{k, k.Arg("x"), k.Stride("stride"), "ahead"}, cutBoth, cutBoth)
}

func fromShortRows(k *simd.Builder) {
	transposeSquares(k, strided{k, k.Arg("dst"), k.Stride("dstStride"), ""}, strided{k, k.Arg("x"), k.Stride("stride"), "ahead"}, cutRows, whole)
}

func toShortRows(k *simd.Builder) {
	transposeSquares(k, strided{k, k.Arg("dst"), k.Stride("dstStride"), "dstAhead"}, strided{k, k.Arg("x"), k.Stride("stride"), ""}, whole, cutRows)
}

func gatherTile(k *simd.Builder) {
	transposeSquares(k, strided{k, k.Arg("dst"), k.Stride("dstStride"), ""}, listed{k, k.Arg("list"), k.Stride("first")}, cutBoth, cutBoth)
}

func scatterTile(k *simd.Builder) {
	transposeSquares(k, listed{k, k.Arg("list"), k.Stride("first")}, strided{k, k.Arg("x"), k.Stride("stride"), ""}, cutBoth, cutBoth)
}

// edge is what happens to a square at the edge of a matrix.
type edge int

const (
	whole   edge = iota // it is not cut off
	cutRows             // it loses rows
	cutBoth             // it loses rows and columns
)

// transposeSquares goes through the rows×n matrix src in bands of squares.
func transposeSquares(k *simd.Builder, dst, src matrixWalk, dstEdge, srcEdge edge) {
	rows, band, square := k.Arg("rows"), k.Label("band"), k.Label("square")
	k.Here(band)
	to, from, n := dst.copy(), src.copy(), k.Arg("n")
	k.Here(square)
	k.Comment("Load a square, transpose it in registers, and store it.")
	block := make([]simd.Vec, k.Lanes)
	if srcEdge == whole {
		inSquare(k, from, whole, rows, n, func(i int, a simd.Addr, _ simd.Part) { block[i] = k.Load(a) })
	} else {
		for i := range block {
			block[i] = k.Const(0)
		}
		inSquare(k, from, srcEdge, rows, n, func(i int, a simd.Addr, p simd.Part) { k.Reload(block[i], a, p) })
	}
	k.Transpose(block)
	inSquare(k, to, dstEdge, n, rows, func(i int, a simd.Addr, p simd.Part) { k.StorePart(a, block[i], p) })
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
func inSquare(k *simd.Builder, m matrixWalk, e edge, rows, cols simd.Int, visit func(i int, a simd.Addr, p simd.Part)) {
	done := k.Label("done")
	walk := func(p simd.Part) {
		row := m.rows()
		for i := range k.Lanes {
			if i > 0 && e != whole {
				k.JumpIf(rows, simd.Equal, i, done)
			}
			visit(i, row(i), p)
		}
	}
	if e == cutBoth {
		k.IfAtLeast(cols, k.Lanes, func() { walk(simd.Part{}) }, func() { walk(k.FirstLanes(cols)) })
	} else {
		walk(simd.Part{})
	}
	if e != whole {
		k.Here(done)
	}
}
