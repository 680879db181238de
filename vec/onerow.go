package vec

import "github.com/thresh/thresh/internal/kernel"

const (
	shortestDot  = 16       // under this, a call for each entry costs more than packing
	sumBytes     = 16 << 10 // of a row of c at a time, which stays in the first-level cache
	unpackedWork = 1 << 18  // entries of b that pay for a goroutine
)

// unpacked reports whether b is read where it lies. A product with one row uses
// each entry of b once, so packing would take most of its time.
func (p *product[T]) unpacked() bool {
	return p.c.Rows == 1 && p.c.Cols > 1 && (!p.flipB || p.depth >= shortestDot)
}

// dots computes columns j0 to j1−1 of the one row of a·bᵀ.
func (p *product[T]) dots(j0, j1 int) {
	c, x := p.c.Row(0), p.a.Row(0)
	for j := j0; j < j1; j++ {
		dot := p.alpha * Dot(x, p.b.Row(j))
		if p.add {
			dot += c[j]
		}
		c[j] = dot
	}
}

// combineRows computes columns j0 to j1−1 of the one row of a·b. It sums in the
// order of the tiles.
func (p *product[T]) combineRows(k kernel.Fused[T], buffers *packing[T], j0, j1 int) {
	depthStep := p.depthStep()
	colStep := evenStep(j1-j0, sumBytes/kernel.Size[T](), kernel.Slack)
	buffers.b = kernel.Aligned(buffers.b, colStep)
	buffers.starts = kernel.Resize(buffers.starts, depthStep)
	for l := range buffers.starts {
		buffers.starts[l] = l * p.b.Stride
	}
	for j := j0; j < j1; j += colStep {
		c := p.c.Row(0)[j:min(j+colStep, j1)]
		sum := buffers.b[:len(c)]
		for l := 0; l < p.depth; l += depthStep {
			x := p.stripOfA(k, buffers, 0, l, 1, min(depthStep, p.depth-l)).Row(0)
			clear(sum)
			k.Combine(sum, x, p.b.Data[l*p.b.Stride+j:], buffers.starts[:len(x)])
			if p.add || l > 0 {
				Axpy(c, p.alpha, sum, c)
			} else {
				Scale(c, p.alpha, sum)
			}
		}
	}
}
