package vec

import (
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/parallel"
)

// Mul sets dst to a·b.
func Mul[T Float](dst, a, b Matrix[T]) { product[T]{c: dst, a: a, b: b, alpha: 1}.run() }

// MulT sets dst to a·bᵀ.
func MulT[T Float](dst, a, b Matrix[T]) {
	product[T]{c: dst, a: a, b: b, alpha: 1, flipB: true}.run()
}

// TMul sets dst to aᵀ·b.
func TMul[T Float](dst, a, b Matrix[T]) {
	product[T]{c: dst, a: a, b: b, alpha: 1, flipA: true}.run()
}

// AddMul adds alpha·a·b to dst.
func AddMul[T Float](dst Matrix[T], alpha T, a, b Matrix[T]) {
	product[T]{c: dst, a: a, b: b, alpha: alpha, add: true}.run()
}

// AddMulT adds alpha·a·bᵀ to dst.
func AddMulT[T Float](dst Matrix[T], alpha T, a, b Matrix[T]) {
	product[T]{c: dst, a: a, b: b, alpha: alpha, add: true, flipB: true}.run()
}

// AddTMul adds alpha·aᵀ·b to dst.
func AddTMul[T Float](dst Matrix[T], alpha T, a, b Matrix[T]) {
	product[T]{c: dst, a: a, b: b, alpha: alpha, add: true, flipA: true}.run()
}

// Gram sets dst to a·aᵀ, exactly symmetric, in about half the work of MulT.
func Gram[T Float](dst, a Matrix[T]) {
	product[T]{c: dst, a: a, b: a, alpha: 1, flipB: true, lower: true}.run()
	const strip = 16
	k := Active[T]().Fused(kernel.Access)
	for i := 0; i < dst.Rows; i += strip {
		end := min(i+strip, dst.Rows)
		k.Transpose(kernel.Block[T](dst.Slice(0, i, i, end)), kernel.Block[T](dst.Slice(i, end, 0, i)))
		for r := i; r < end; r++ {
			for j := i; j < r; j++ {
				dst.Data[j*dst.Stride+r] = dst.Data[r*dst.Stride+j]
			}
		}
	}
}

// Transpose sets dst to aᵀ.
func Transpose[T Float](dst, a Matrix[T]) {
	to, from := kernel.Block[T](dst), kernel.Block[T](a)
	to.Need(a.Cols, a.Rows)
	from.Need(a.Rows, a.Cols)
	needApart(to, from)
	Active[T]().Fused(kernel.Access).Transpose(to, from)
}

func needApart[T Float](dst, src kernel.Block[T]) {
	if dst.Overlaps(src) {
		panic("vec: the destination overlaps a source")
	}
}

// product is c = alpha·a·b in any of its forms. As in BLIS, a block of b is
// packed into panels that stay in the second-level cache, and a register tile
// runs over them. The tile reads a few rows of a where they lie.
type product[T Float] struct {
	c, a, b      Matrix[T]
	alpha        T
	flipA, flipB bool // the operand is stored transposed
	add          bool
	lower        bool // only the lower triangle is wanted
	depth        int
}

const (
	packedBytes = 384 << 10 // of b at a time
	depthBytes  = 2 << 10   // of a row of a at a time
	stripRows   = 48        // of a at a time: whole tiles, and whole transposition squares
	productWork = 1 << 21   // multiplications that pay for a goroutine
)

type packing[T Float] struct {
	a, b   []T
	starts []int // of rows of b, for combineRows
}

var packings kernel.Pool

func (p product[T]) run() {
	p.check()
	if p.depth == 0 && !p.add {
		for i := range p.c.Rows {
			clear(p.c.Row(i))
		}
	}
	if p.depth == 0 || p.c.Rows == 0 || p.c.Cols == 0 {
		return
	}
	work := min(float64(p.c.Rows)*float64(p.c.Cols)*float64(p.depth), 1<<30)
	grain := productWork
	if p.unpacked() {
		grain = unpackedWork
	}
	if workers := parallel.Workers(int(work), grain); workers > 1 {
		p.spread(workers)
	} else {
		p.part(0, p.c.Rows, 0, p.c.Cols)
	}
}

func (p *product[T]) check() {
	c, a, b := kernel.Block[T](p.c), kernel.Block[T](p.a), kernel.Block[T](p.b)
	c.Need(c.Rows, c.Cols)
	if p.flipA {
		p.depth = a.Rows
		a.Need(p.depth, c.Rows)
	} else {
		p.depth = a.Cols
		a.Need(c.Rows, p.depth)
	}
	if p.flipB {
		b.Need(c.Cols, p.depth)
	} else {
		b.Need(p.depth, c.Cols)
	}
	needApart(c, a)
	needApart(c, b)
}

// spread cuts c along its longer side. An entry's sum runs in the same order
// in whichever part it falls.
func (p product[T]) spread(workers int) {
	rows, cols, parts := p.c.Rows, p.c.Cols, workers
	if p.lower {
		parts *= 4 // they are unequal
	}
	if rows > cols {
		step := roundUp((rows+parts-1)/parts, 6)
		parallel.For(workers, (rows+step-1)/step, func(_, i int) { p.part(i*step, min(rows, (i+1)*step), 0, cols) })
		return
	}
	step := roundUp((cols+parts-1)/parts, kernel.Slack)
	parallel.For(workers, (cols+step-1)/step, func(_, j int) { p.part(0, rows, j*step, min(cols, (j+1)*step)) })
}

// part computes rows i0 to i1−1 and columns j0 to j1−1.
func (p *product[T]) part(i0, i1, j0, j1 int) {
	buffers := kernel.Get[T, packing[T]](&packings)
	defer kernel.Put[T](&packings, buffers)
	p.partIn(buffers, i0, i1, j0, j1)
}

func (p *product[T]) partIn(buffers *packing[T], i0, i1, j0, j1 int) {
	switch k := Active[T]().Fused(kernel.Access); {
	case !p.unpacked():
		p.tiles(k, buffers, i0, i1, j0, j1)
	case p.flipB:
		p.dots(j0, j1)
	default:
		p.combineRows(k, buffers, j0, j1)
	}
}

// depthStep returns how many terms are summed before they are added to c.
func (p *product[T]) depthStep() int {
	return evenStep(p.depth, depthBytes/kernel.Size[T](), kernel.Slack)
}

func (p *product[T]) tiles(k kernel.Fused[T], buffers *packing[T], i0, i1, j0, j1 int) {
	depthStep := p.depthStep()
	colStep := evenStep(j1-j0, packedBytes/kernel.Size[T]()/depthStep, k.PanelWidth())
	for j := j0; j < j1; j += colStep {
		for l := 0; l < p.depth; l += depthStep {
			cols, depth := min(colStep, j1-j), min(depthStep, p.depth-l)
			p.packB(k, buffers, l, j, depth, cols)
			first := i0
			if p.lower {
				first = max(i0, j)
			}
			for i := first; i < i1; i += stripRows {
				c := kernel.Block[T](p.c).Part(i, j, min(stripRows, i1-i), cols)
				if p.lower {
					c.Cols = min(cols, i+c.Rows-j)
				}
				k.Product(c, p.stripOfA(k, buffers, i, l, c.Rows, depth), buffers.b, p.alpha, p.add || l > 0)
			}
		}
	}
}

// packB packs the depth×cols block of b that starts at (l, j).
func (p *product[T]) packB(k kernel.Fused[T], buffers *packing[T], l, j, depth, cols int) {
	width, b := k.PanelWidth(), kernel.Block[T](p.b)
	buffers.b = kernel.Aligned(buffers.b, roundUp(cols, width)*depth)
	for done := 0; done < cols; done += width {
		panel := kernel.Block[T]{Rows: depth, Cols: min(width, cols-done), Data: buffers.b[done*depth:][:width*depth], Stride: width}
		if panel.Cols < width {
			clear(panel.Data) // stale denormals in the padding would be slow
		}
		if p.flipB {
			k.Transpose(panel, b.Part(j+done, l, panel.Cols, depth))
		} else {
			k.Copy(panel, b.Part(l, j+done, depth, panel.Cols))
		}
	}
}

// stripOfA returns the rows×depth block of a that starts at (i, l).
func (p *product[T]) stripOfA(k kernel.Fused[T], buffers *packing[T], i, l, rows, depth int) kernel.Block[T] {
	a := kernel.Block[T](p.a)
	if !p.flipA {
		return a.Part(i, l, rows, depth)
	}
	stride := kernel.Padded[T](depth)
	buffers.a = kernel.Aligned(buffers.a, rows*stride)
	strip := kernel.Block[T]{Rows: rows, Cols: depth, Data: buffers.a, Stride: stride}
	k.Transpose(strip, a.Part(l, i, depth, rows))
	return strip
}

func roundUp(n, unit int) int { return (n + unit - 1) / unit * unit }

// evenStep returns the multiple of unit that cuts n into the fewest nearly
// equal pieces of about limit or less.
func evenStep(n, limit, unit int) int {
	pieces := (n + limit - 1) / limit
	return roundUp((n+pieces-1)/pieces, unit)
}
