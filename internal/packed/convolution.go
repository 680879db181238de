package packed

import "github.com/thresh/thresh/internal/kernel"

// Axis is a convolution along one dimension. Tap k of output i reads input
// i·Stride + k·Dilation − Padding, and outside the image that is zero.
type Axis struct{ In, Out, Taps, Stride, Dilation, Padding int }

// inside returns the range of the n outputs whose input i·Stride + offset lies in the image.
func (a Axis) inside(offset, n int) (first, end int) {
	first = min(ceilDiv(max(-offset, 0), a.Stride), n)
	return first, max(min(ceilDiv(max(a.In-offset, 0), a.Stride), n), first)
}

// Geometry is the shape of a convolution, whose matrix has a column for each channel, tap
// along Y and tap along X, in that order. Its arrays hold images of channels × Y × X, or
// with ChannelsLast of Y × X × channels.
type Geometry struct {
	Images       int
	Y, X         Axis
	ChannelsLast bool
}

// planeBytes is about how much of the input is staged at a time.
const planeBytes = 256 << 10

// convolution is a call of Convolve. A task is a span of tiles and a strip of rows of an output image.
//
// The pixels are the samples. The strip's input is staged as planes that are as wide as the
// output: one for each channel, phase along Y and tap along X. A column of the matrix is then an
// offset into the planes, at which its samples lie side by side. Taps along Y that are a
// whole stride apart have the same phase, and differ only in that offset.
type convolution[T kernel.Float] struct {
	Layer[T]
	Geometry
	dst, src      []T
	channels      int
	phases, extra int // a plane has extra more rows than its strip
	strip, strips int // the rows in one, and how many an image has
	plane         int // the distance from one to the next
	widest, span  int
	offsets       []kernel.Offsets[T] // for each block
}

var convolutions kernel.Pool

// Convolve sets dst, which lies apart from src, to the convolution of the images in src.
func (l Layer[T]) Convolve(dst, src []T, g Geometry) {
	channels := l.check(len(dst), len(src), g)
	if len(dst) == 0 {
		return
	}
	c, lanes := kernel.Get[T, convolution[T]](&convolutions), l.Kernels.Lanes()
	*c = convolution[T]{Layer: l, Geometry: g, dst: dst, src: src, channels: channels, phases: g.Y.Taps, widest: l.widest(lanes), offsets: c.offsets}
	if g.Y.Dilation == 1 {
		c.phases, c.extra = min(g.Y.Stride, g.Y.Taps), (g.Y.Taps-1)/g.Y.Stride
	}
	if c.extra > 0 { // taps along Y read the same rows of a plane, so a block's samples take less of the cache
		c.widest = kernel.MostVectors * lanes
	}
	workers := l.Team.Workers(l.cycles(len(dst)/l.Rows, lanes))
	c.cut(workers)
	c.placeColumns()
	l.Team.Run(workers, ceilDiv(l.tiles(), c.span)*g.Images*c.strips, c)
	*c = convolution[T]{offsets: c.offsets}
	kernel.Put[T](&convolutions, c)
}

// check panics unless the arrays fit the geometry, and returns the number of channels.
func (l *Layer[T]) check(dst, src int, g Geometry) int {
	for _, a := range [...]Axis{g.Y, g.X} {
		if min(a.In, a.Out, a.Taps, a.Stride, a.Dilation) < 1 || a.Padding < 0 {
			panic("vec: no convolution has that geometry")
		}
	}
	channels := l.Cols / (g.Y.Taps * g.X.Taps)
	kernel.NeedLength("vec", l.Cols, max(channels, 1)*g.Y.Taps*g.X.Taps)
	kernel.NeedLength("vec", src, g.Images*channels*g.Y.In*g.X.In)
	kernel.NeedLength("vec", dst, g.Images*l.Rows*g.Y.Out*g.X.Out)
	if l.Bias != nil {
		kernel.NeedLength("vec", len(l.Bias), l.Rows)
	}
	return channels
}

func (c *convolution[T]) planes() int { return c.channels * c.phases * c.X.Taps }

// cut chooses the strips and the spans. A strip fills a few panels, even if its planes then pass
// their share of the cache.
func (c *convolution[T]) cut(workers int) {
	fewest := ceilDiv(4*c.widest, c.X.Out)
	most := max(planeBytes/(c.planes()*c.X.Out*kernel.Size[T]())-c.extra, fewest)
	strips := ceilDiv(c.Y.Out, most)
	if c.Images < workers {
		strips = max(strips, min(ceilDiv(strips, workers)*workers, c.Y.Out*c.X.Out/c.widest))
	}
	c.strip = ceilDiv(c.Y.Out, strips)
	c.strips = ceilDiv(c.Y.Out, c.strip)
	c.plane = kernel.Padded[T]((c.strip + c.extra) * c.X.Out)
	shares := 1
	if runs := c.Images * c.strips; runs%workers != 0 {
		shares = spansFor(workers, runs)
	}
	c.span = c.spanOfTiles(c.widest, shares)
}

// placeColumns sets the offsets. A plane of zeros follows the others.
func (c *convolution[T]) placeColumns() {
	c.offsets = kernel.Resize(c.offsets, c.blocks())
	clear(c.offsets)
	block, column := 0, 0
	for channel := range c.channels {
		for y := range c.Y.Taps {
			offset := (channel*c.phases+y%c.phases)*c.X.Taps*c.plane + y/c.phases*c.X.Out
			for x := range c.X.Taps {
				if column == c.Width {
					block, column = block+1, 0
				}
				c.offsets[block].Set(uint8(column), offset+x*c.plane)
				column++
			}
		}
	}
	for i := range c.offsets {
		c.offsets[i].Set(kernel.ZeroColumn, c.planes()*c.plane)
	}
}

func (c *convolution[T]) Do(_, i int) {
	spans, lanes := ceilDiv(c.tiles(), c.span), c.Kernels.Lanes()
	image, top := i/spans/c.strips, i/spans%c.strips*c.strip
	rows, pixels := min(c.strip, c.Y.Out-top), c.Y.Out*c.X.Out
	t := c.begin(i%spans, c.span, c.widest)
	defer t.end()
	c.stage(t, image, top, rows+c.extra)

	out := kernel.Block[T]{Rows: c.Rows, Cols: pixels, Data: c.dst[image*c.Rows*pixels:], Stride: pixels}
	if c.ChannelsLast {
		out.Rows, out.Cols, out.Stride = pixels, c.Rows, c.Rows
	}
	for first, end := 0, rows*c.X.Out; first < end; first += t.panel.Width {
		width := panelWidth(end-first, c.widest, lanes)
		t.panel = kernel.Panel[T]{Width: width, Samples: min(width, end-first), X: t.samples[first:]}
		for block := range c.offsets {
			t.panel.Offsets = &c.offsets[block]
			t.addBlock(block)
		}
		n, pixel := t.panel.Samples, top*c.X.Out+first
		if c.ChannelsLast {
			c.Kernels.Transpose(out.Part(pixel, t.firstRow, n, t.rows), t.result())
		} else {
			c.Kernels.Copy(out.Part(t.firstRow, pixel, t.rows, n), t.result())
		}
	}
}
