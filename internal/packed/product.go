package packed

import "github.com/thresh/thresh/internal/kernel"

// product is a call of MulT. A task is a span of tiles and a run of samples.
type product[T kernel.Float] struct {
	Layer[T]
	dst, x       kernel.Block[T]
	widest, runs int
	span         int
}

var products kernel.Pool

// MulT sets dst, which lies apart from x, to x·wᵀ plus the bias.
func (l Layer[T]) MulT(dst, x kernel.Block[T]) {
	x.Need(x.Rows, l.Cols)
	dst.Need(x.Rows, l.Rows)
	if l.Bias != nil {
		kernel.NeedLength("vec", len(l.Bias), l.Rows)
	}
	if dst.Empty() {
		return
	}
	p, lanes := kernel.Get[T, product[T]](&products), l.Kernels.Lanes()
	*p = product[T]{Layer: l, dst: dst, x: x, widest: l.widest(lanes)}
	p.runs = ceilDiv(x.Rows, p.widest)
	workers := l.Team.Workers(l.cycles(x.Rows, lanes))
	p.span = l.spanOfTiles(panelWidth(x.Rows, p.widest, lanes), spansFor(workers, x.Rows/p.widest))
	l.Team.Run(workers, ceilDiv(l.tiles(), p.span)*p.runs, p)
	*p = product[T]{}
	kernel.Put[T](&products, p)
}

// spansFor returns what the number of spans should be a multiple of, for workers to get equal
// shares if each span has so many whole runs of samples.
func spansFor(workers, runs int) int {
	if runs >= 8*workers {
		return 1
	}
	return workers
}

func (p *product[T]) Do(_, i int) {
	lanes, first := p.Kernels.Lanes(), i%p.runs*p.widest
	end := min(first+p.widest, p.x.Rows)
	t := p.begin(i/p.runs, p.span, panelWidth(end-first, p.widest, lanes))
	defer t.end()
	for first < end {
		width := panelWidth(end-first, p.widest, lanes)
		if narrow := kernel.NarrowPanel[T](lanes); end-first <= narrow {
			width = narrow
		}
		n := min(width, end-first)
		dst := p.dst.Part(first, t.firstRow, n, t.rows)
		if n == 1 && p.Cols > 0 {
			t.multiplyOne(dst.Row(0), p.x.Row(first))
		} else {
			t.multiply(dst, p.x, first, width)
		}
		first += n
	}
}

// multiply turns the samples from first on into a panel, a block at a time.
func (t *task[T]) multiply(dst, x kernel.Block[T], first, width int) {
	t.samples = kernel.Aligned(t.samples, kernel.PatchSide*width)
	t.panel = kernel.Panel[T]{Width: width, Samples: dst.Rows, X: t.samples}
	clear(t.samples[kernel.ZeroColumn*width:])
	if dst.Rows < width {
		clear(t.samples[:t.Width*width]) // stale denormals in the idle lanes would be slow
	}
	for block := range t.blocks() {
		if cols := min(t.Width, t.Cols-block*t.Width); cols > 0 {
			turned := kernel.Block[T]{Rows: cols, Cols: dst.Rows, Data: t.samples, Stride: width}
			t.Kernels.Transpose(turned, x.Part(first, block*t.Width, dst.Rows, cols))
		}
		t.addBlock(block)
	}
	// Rows that lie a multiple of 4 kB apart compete for one set of the cache, which holds eight.
	const rowsAtOnce = 8
	for i := 0; i < dst.Rows; i += rowsAtOnce {
		n := min(rowsAtOnce, dst.Rows-i)
		t.Kernels.Transpose(dst.Part(i, 0, n, dst.Cols), t.result().Part(0, i, dst.Cols, n))
	}
}

// multiplyOne is multiply for one sample, which would leave all lanes but one idle.
func (t *task[T]) multiplyOne(dst, x []T) {
	copy(t.sums, t.bias)
	for tile := t.firstTile; tile < t.endTile; tile++ {
		sums := (*[kernel.PatchSide]T)(t.sums[(tile-t.firstTile)*t.Height:])
		for block := range t.blocks() {
			copy(t.oneSample[:t.Width], x[block*t.Width:])
			for bands, first, _ := t.Layout.patch(tile, block); len(bands) > 0; {
				bands, first = t.take(bands, first)
				t.Kernels.PatchDots(&t.dots, &t.oneSample, &t.patch, t.Width)
				for band := range len(t.patch.Bands) / kernel.BandBytes {
					dots := (*[kernel.BandRows]T)(t.dots[band*kernel.BandRows:])
					for lane, row := range (*[kernel.BandRows]uint8)(t.patch.Bands[band*kernel.BandBytes:]) {
						sums[row] += dots[lane]
					}
				}
			}
		}
	}
	copy(dst, t.sums)
}
