package packed

import "github.com/thresh/thresh/internal/kernel"

// stage fills the task's samples with so many rows of the planes, for the strip that starts at top.
func (c *convolution[T]) stage(t *task[T], image, top, rows int) {
	planes := c.planes() * c.plane
	t.samples = kernel.Aligned(t.samples, planes+c.plane+c.widest)
	clear(t.samples[planes:])
	channels, firstRow := c.input(t, image, top, rows)
	for phase := range c.phases {
		y := top*c.Y.Stride + phase*c.Y.Dilation - c.Y.Padding
		for tap := range c.X.Taps {
			w := window{y: y - firstRow, x: tap*c.X.Dilation - c.X.Padding}
			w.top, w.bottom = c.Y.inside(y, rows)
			w.left, w.right = c.X.inside(w.x, c.X.Out)
			for channel := range c.channels {
				plane := t.samples[((channel*c.phases+phase)*c.X.Taps+tap)*c.plane:][:c.plane]
				if w.top == w.bottom || w.left == w.right {
					clear(plane)
				} else {
					c.fill(plane, channels.Row(channel), &w)
				}
			}
		}
	}
}

// input returns a row for each channel of an image, with the pixels that a strip reads. They
// start at the image's firstRow.
func (c *convolution[T]) input(t *task[T], image, top, rows int) (channels kernel.Block[T], firstRow int) {
	pixels := c.Y.In * c.X.In
	data := c.src[image*c.channels*pixels:]
	if !c.ChannelsLast {
		return kernel.Block[T]{Rows: c.channels, Cols: pixels, Data: data, Stride: pixels}, 0
	}
	firstRow = max(top*c.Y.Stride-c.Y.Padding, 0)
	end := min((top+rows-1)*c.Y.Stride+(c.phases-1)*c.Y.Dilation-c.Y.Padding+1, c.Y.In)
	if end <= firstRow {
		return channels, 0
	}
	channels = kernel.Reshape(&t.transposed, c.channels, (end-firstRow)*c.X.In)
	c.Kernels.Transpose(channels, kernel.Block[T]{Rows: channels.Cols, Cols: c.channels, Data: data[firstRow*c.X.In*c.channels:], Stride: c.channels})
	return channels, firstRow
}

// window is the part of a plane that is not padding, and the pixel that its corner would take.
type window struct{ top, bottom, left, right, y, x int }

// fill copies a window, which is not empty, from a channel, and clears the rest of the plane.
func (c *convolution[T]) fill(plane, channel []T, w *window) {
	width, n := c.X.Out, w.right-w.left
	first, end := w.top*width+w.left, (w.bottom-1)*width+w.right
	from, down := (w.y+w.top*c.Y.Stride)*c.X.In+w.x+w.left*c.X.Stride, c.Y.Stride*c.X.In
	switch {
	case c.X.Stride == 1 && down == width: // the rows lie as they will
		copy(plane[first:end], channel[from:])
	case c.X.Stride == 1 && n > 1:
		for at := first; at < end; at, from = at+width, from+down {
			copy(plane[at:at+n], channel[from:])
		}
	default:
		for at := first; at < end; at, from = at+width, from+down {
			row, pixels, stride := plane[at:at+n], channel[from:], c.X.Stride
			for i := range row {
				row[i] = pixels[i*stride]
			}
		}
	}
	clear(plane[:first])
	for gap := first + n; gap < first+width; gap++ {
		for at := gap; at < end; at += width {
			plane[at] = 0
		}
	}
	clear(plane[end:])
}
