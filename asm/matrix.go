package asm

import "github.com/thresh/thresh/internal/kernel"

func (f fused[T]) Copy(dst, src kernel.Block[T]) {
	src.Need(src.Rows, src.Cols)
	dst.Need(src.Rows, src.Cols)
	for j := 0; j < src.Cols; j += piece {
		cols := min(piece, src.Cols-j)
		for i, rows := 0, piece/cols; i < src.Rows; i += rows {
			copyBlock(f.on, &dst.Data[i*dst.Stride+j], &src.Data[i*src.Stride+j], dst.Stride, src.Stride, min(rows, src.Rows-i), cols)
		}
	}
}

// Transpose goes by patches whose two sides stay in the first-level cache, and
// prefetches the next patch along the longer side.
func (f fused[T]) PanelWidth() int { return shapes[f.on].tileVectors * f.lanes() }

// Product keeps a few rows of a in the first-level cache while the panels pass.
// The depth is the caller's to bound.
func (f fused[T]) Product(c, a kernel.Block[T], panels []T, alpha T, add bool) {
	c.Need(a.Rows, c.Cols)
	a.Need(c.Rows, a.Cols)
	if c.Empty() || a.Empty() {
		return
	}
	rows, lanes, width := shapes[f.on].tileRows, f.lanes(), f.PanelWidth()
	whole := (c.Cols - 1) / width * width // columns before the last panel
	vectors := (c.Cols - whole + lanes - 1) / lanes
	_ = panels[(whole+width)*a.Cols-1]
	for i := 0; i < c.Rows; i += rows {
		out, in, height := c.Row(i), &a.Data[i*a.Stride], min(rows, c.Rows-i)
		for j := 0; j < whole; j += width {
			tile(f.on, &out[j], in, &panels[j*a.Cols], c.Stride, a.Stride, a.Cols, height, shapes[f.on].tileVectors, lanes, flag(add), alpha)
		}
		tile(f.on, &out[whole], in, &panels[whole*a.Cols], c.Stride, a.Stride, a.Cols, height, vectors, c.Cols-whole-(vectors-1)*lanes, flag(add), alpha)
	}
}

// Combine takes no more rows at once than the CPU can prefetch.
func (f fused[T]) Combine(dst, coef, data []T, start []int) {
	const streams = 8
	kernel.NeedLength(pkg, len(coef), len(start))
	needRows(len(data), len(dst), start)
	for i := 0; i < len(dst); i += piece {
		for j := 0; j < len(coef); j += streams {
			combine(f.on, &dst[i], &data[i], &coef[j], &start[j], min(streams, len(coef)-j), min(piece, len(dst)-i))
		}
	}
}

func (f fused[T]) Sweep(x, b, g, gain kernel.Block[T], floor T) (change float64) {
	const strip = 128
	x.Need(b.Rows, b.Cols)
	b.Need(x.Rows, x.Cols)
	g.Need(x.Rows, x.Rows)
	gained := gain.Data != nil
	if !gained {
		gain = b
	}
	gain.Need(x.Rows, x.Cols)
	stride := max(x.Stride, 1) // one row may have any stride
	for j := 0; j < x.Cols && x.Rows > 0; j += strip {
		change += float64(sweep(f.on, &x.Data[j], &b.Data[j], &g.Data[0], &gain.Data[j],
			x.Rows*stride, stride, b.Stride, g.Stride-g.Cols, gain.Stride, flag(gained), min(strip, x.Cols-j), floor))
	}
	return change
}
