package purego

import "github.com/thresh/thresh/internal/kernel"

func (fused[T]) Copy(dst, src kernel.Block[T]) {
	src.Need(src.Rows, src.Cols)
	dst.Need(src.Rows, src.Cols)
	for i := 0; i < src.Rows && src.Cols > 0; i++ {
		copy(dst.Row(i), src.Row(i))
	}
}

func (fused[T]) Transpose(dst, src kernel.Block[T]) {
	src.Need(src.Rows, src.Cols)
	dst.Need(src.Cols, src.Rows)
	const strip = 16 // columns of src, whose rows in dst stay in the cache
	for j0 := 0; j0 < src.Cols; j0 += strip {
		for i := range src.Rows {
			for j, v := range src.Row(i)[j0:min(j0+strip, src.Cols)] {
				dst.Data[(j0+j)*dst.Stride+i] = v
			}
		}
	}
}

const panelWidth = 8

func (fused[T]) PanelWidth() int { return panelWidth }

func (fused[T]) Product(c, a kernel.Block[T], panels []T, alpha T, add bool) {
	c.Need(a.Rows, c.Cols)
	a.Need(c.Rows, a.Cols)
	for i := 0; i < c.Rows && a.Cols > 0; i++ {
		for j := 0; j < c.Cols; j += panelWidth {
			sums := rowTimesPanel(a.Row(i), panels[j*a.Cols:][:panelWidth*a.Cols])
			out := c.Row(i)[j:min(j+panelWidth, c.Cols)]
			if !add {
				clear(out)
			}
			for l := range out {
				out[l] += alpha * sums[l]
			}
		}
	}
}

func rowTimesPanel[T kernel.Float](row, panel []T) [panelWidth]T {
	var s0, s1, s2, s3, s4, s5, s6, s7 T
	for k, v := range row {
		b := (*[panelWidth]T)(panel[k*panelWidth:])
		s0, s1, s2, s3 = s0+v*b[0], s1+v*b[1], s2+v*b[2], s3+v*b[3]
		s4, s5, s6, s7 = s4+v*b[4], s5+v*b[5], s6+v*b[6], s7+v*b[7]
	}
	return [...]T{s0, s1, s2, s3, s4, s5, s6, s7}
}

func (fused[T]) Combine(dst, coef, data []T, start []int) {
	kernel.NeedLength(pkg, len(coef), len(start))
	for j, c := range coef {
		for i, v := range data[start[j]:][:len(dst)] {
			dst[i] += c * v
		}
	}
}

func (fused[T]) Sweep(x, b, g, gain kernel.Block[T], floor T) (change float64) {
	x.Need(b.Rows, b.Cols)
	b.Need(x.Rows, x.Cols)
	g.Need(x.Rows, x.Rows)
	if gain.Data != nil {
		gain.Need(x.Rows, x.Cols)
	}
	var strip [64]T
	for j0 := 0; j0 < x.Cols; j0 += len(strip) {
		for k := range x.Rows {
			row := strip[:copy(strip[:], b.Row(k)[j0:])]
			for j, c := range g.Row(k) {
				for l, v := range x.Row(j)[j0:][:len(row)] {
					row[l] -= c * v
				}
			}
			old := x.Row(k)[j0:]
			for l, v := range row {
				if gain.Data != nil {
					v *= gain.Row(k)[j0+l]
				}
				if !(v > floor) {
					v = floor
				}
				change += float64(v-old[l]) * float64(v-old[l])
				old[l] = v
			}
		}
	}
	return change
}

func (fused[T]) GatherColumns(dst kernel.Block[T], vectors [][]T) {
	dst.Need(dst.Rows, len(vectors))
	for j, x := range vectors {
		kernel.NeedLength(pkg, len(x), dst.Rows)
		for i, v := range x {
			dst.Data[i*dst.Stride+j] = v
		}
	}
}

func (fused[T]) ScatterColumns(vectors [][]T, src kernel.Block[T]) {
	src.Need(src.Rows, len(vectors))
	for j, x := range vectors {
		kernel.NeedLength(pkg, len(x), src.Rows)
		for i := range x {
			x[i] = src.Data[i*src.Stride+j]
		}
	}
}
