package hoyer

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
)

// projectTile projects short rows side by side, each in a lane. The few that the
// kernel leaves open, such as those with ties or at the ends of the range, go by
// themselves.
func (b *batch[T]) projectTile(p *projection[T], this *strip, from, to int) {
	n, width := b.src.Cols, to-from
	tile := &p.tile
	tile.X, tile.Scales = kernel.Reshape(&tile.X.Data, n, width), kernel.Reshape(&tile.Scales.Data, kernel.ScaleRows, width)
	tile.OneSided = p.opts.NonNegative
	forms := kernel.Reshape(&p.forms, kernel.FormRows, width)
	want, slack := targetRatio[T](n, b.s)
	target := kernel.Target[T]{Ratio: T(want), Tolerance: T(slack / 2), KeepFrom: T(-slack), KeepTo: T(slack), Norm: T(p.opts.Norm)}
	if p.opts.AtLeast {
		target.KeepFrom = T(math.Inf(-1))
	}
	// At either end of the range the threshold is not a root, and a huge or tiny norm
	// takes care.
	if b.s == 0 || b.s == 1 || p.opts.Norm > 0 && !moderate[T](p.opts.Norm) {
		for i := from; i < to && this.err == nil; i++ {
			b.doRow(p, this, i)
		}
		return
	}
	p.k.Transpose(tile.X, b.src.Part(from, 0, width, n))
	p.k.TileScales(tile, false)
	mark := p.k.TileSolve(forms, tile, target)
	if b.pass == forward {
		p.k.TileShrink(tile.X, tile, forms)
	}
	p.row = kernel.Aligned(p.row, n)
	for j := 0; mark > 0 && j < width && this.err == nil; j++ {
		if forms.Row(kernel.FormMark)[j] == 0 {
			continue
		}
		p.hint = 0
		this.note(p.projectRow(p.row, b.src.Row(from+j), b.s), from+j)
		for i, y := range p.row {
			tile.X.Row(i)[j] = y
		}
	}
	if b.pass == forward {
		p.k.Transpose(b.dst.Part(from, 0, width, n), tile.X)
	}
}
