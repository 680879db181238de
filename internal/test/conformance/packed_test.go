package conformance

import (
	"slices"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// patch draws a patch of up to three bands. Its rows may be empty, and may repeat a column.
// The function visits the entries of the row of some rank.
func (c *trial[T]) patch() (p *kernel.Patch[T], each func(rank int, visit func(column uint8, value float64))) {
	p = new(kernel.Patch[T])
	rows, lengths := c.random.Perm(kernel.PatchSide), make([]uint8, (c.other(4)-1)*kernel.BandRows)
	for i := range lengths {
		lengths[i] = uint8(c.random.IntN(c.n%kernel.PatchSide/(1+i) + 1))
	}
	slices.Sort(lengths)
	slices.Reverse(lengths)
	for first := 0; first < len(lengths); first += kernel.BandRows {
		for _, row := range rows[first:][:kernel.BandRows] {
			p.Bands = append(p.Bands, uint8(row))
		}
		p.Bands = append(p.Bands, lengths[first:][:kernel.BandRows]...)
	}
	n := kernel.Entries(p.Bands)
	p.Columns, p.Values = place[uint8](c, n), place[T](c, n)
	for i := range n {
		p.Columns[i], p.Values[i] = kernel.ZeroColumn, 0
	}
	places := func(rank int, visit func(at int)) {
		first := kernel.Entries(p.Bands[:rank/kernel.BandRows*kernel.BandBytes])
		for step := range int(lengths[rank]) {
			visit(first + step*kernel.BandRows + rank%kernel.BandRows)
		}
	}
	for rank := range lengths {
		places(rank, func(at int) { p.Columns[at], p.Values[at] = uint8(c.random.IntN(kernel.ZeroColumn)), c.value() })
	}
	return p, func(rank int, visit func(uint8, float64)) {
		places(rank, func(at int) { visit(p.Columns[at], float64(p.Values[at])) })
	}
}

func rowOf(bands []uint8, rank int) int {
	return int(bands[rank/kernel.BandRows*kernel.BandBytes+rank%kernel.BandRows])
}

// patchProduct gives every set the same few samples, over and over, since their panels differ in width.
func patchProduct[T vec.Float](c *trial[T]) {
	period := 1 + 2*c.random.IntN(2) // 1 ties every lane to the first, even in the narrowest panel
	p, each := c.patch()
	width, narrow := c.Lanes()<<c.random.IntN(4), c.random.IntN(4) == 0
	if narrow {
		width = kernel.NarrowPanel[T](c.Lanes())
	}
	panel := kernel.Panel[T]{Width: width, Samples: width - c.random.IntN(2)*width/4, Sums: place[T](c, kernel.PatchSide*width)}
	var some [kernel.PatchSide + 3]T
	for i := range some {
		some[i] = c.value()
	}
	stride := width
	if c.flip() && !narrow {
		stride, panel.Offsets = width+c.random.IntN(2), new(kernel.Offsets[T])
	}
	panel.X = place[T](c, kernel.ZeroColumn*stride+width)
	spread := func(dst []T, from int) {
		for i := range width {
			dst[i] = some[from+i%period]
		}
	}
	for column := range uint8(kernel.ZeroColumn) {
		at := int(column) * stride
		if panel.Offsets != nil {
			at = int(kernel.ZeroColumn-1-column) * stride
			panel.Offsets.Set(column, at)
		}
		if slices.Contains(p.Columns, column) {
			spread(panel.X[at:], int(column))
		}
	}
	if clear(panel.X[kernel.ZeroColumn*stride:]); panel.Offsets != nil {
		panel.Offsets.Set(kernel.ZeroColumn, kernel.ZeroColumn*stride)
	}
	if c.flip() {
		panel.Bias = place[T](c, kernel.PatchSide)
		copy(panel.Bias, some[:])
	}
	for rank := range len(p.Bands) / 2 {
		spread(panel.Sums[rowOf(p.Bands, rank)*width:], rank)
	}
	before := slices.Clone(panel.Sums)
	c.PatchProduct(&panel, p)

	for rank := range len(p.Bands) / 2 {
		row := rowOf(p.Bands, rank)
		sums, start := panel.Sums[row*width:][:width], some[rank]
		if panel.Bias != nil {
			start = panel.Bias[row]
		}
		var s sum
		s.add(1, float64(start))
		each(rank, func(column uint8, value float64) { s.add(value, float64(some[column])) })
		c.summed("a sum", float64(sums[0]), s, s.terms+1, 0)
		copy(before[row*width:], sums)
	}
	c.sameLanes(panel, p, period)
	c.equal("other rows are kept", flag(slices.EqualFunc(before, panel.Sums, sameOrNaN)), 1)
}

// sameLanes checks that lanes with the same samples got the same sums.
func (c *trial[T]) sameLanes(panel kernel.Panel[T], p *kernel.Patch[T], period int) {
	same := true
	for rank := range len(p.Bands) / 2 {
		sums := panel.Sums[rowOf(p.Bands, rank)*panel.Width:][:panel.Samples]
		for i := period; i < len(sums); i++ {
			same = same && sameOrNaN(sums[i], sums[i-period])
		}
	}
	c.equal("the lanes agree", flag(same), 1)
}

func sameOrNaN[T vec.Float](a, b T) bool { return a == b || kernel.IsNaN(a) && kernel.IsNaN(b) }

func patchDots[T vec.Float](c *trial[T]) {
	p, each := c.patch()
	x, _ := c.input(kernel.PatchSide)
	x[kernel.ZeroColumn] = 0
	width := [...]int{40, 64, 65, 128, 129, kernel.ZeroColumn}[c.random.IntN(6)]
	for i, column := range p.Columns {
		if column != kernel.ZeroColumn {
			p.Columns[i] %= uint8(width)
		}
	}
	dots := place[T](c, kernel.PatchSide)
	c.PatchDots((*[kernel.PatchSide]T)(dots), (*[kernel.PatchSide]T)(x), p, width)
	for rank := range len(p.Bands) / 2 {
		var s sum
		each(rank, func(column uint8, value float64) { s.add(value, float64(x[column])) })
		c.summed("a product", float64(dots[rank]), s, s.terms+1, 0)
	}
}

func flag(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
