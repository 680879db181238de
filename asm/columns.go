package asm

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
)

// columnPiece bounds the columns in a call. Their length is the caller's to bound.
const columnPiece = 256

func (f fused[T]) ColumnSums(x kernel.Block[T], t kernel.ColumnThreshold[T]) kernel.ColumnSums {
	x.Need(x.Rows, x.Cols)
	s := kernel.ColumnSums{NextExit: math.Inf(1)}
	var scratch [7 * kernel.Slack]T
	for j := 0; j < x.Cols && x.Rows > 0; j += columnPiece {
		excess, slope, nextExit, top, positive, nonZero, poison := columnSums(f.on, &scratch[0],
			&x.Data[j], x.Stride, x.Rows, min(columnPiece, x.Cols-j), signOf[T](t.OneSided), t.Hi, t.Lo, t.Exit)
		s.Excess += float64(excess)
		s.Slope += float64(slope)
		s.NextExit, s.Top = min(s.NextExit, float64(nextExit)), max(s.Top, float64(top+poison))
		s.Positive += float64(positive)
		s.NonZero += float64(nonZero)
	}
	return s
}

func (f fused[T]) ColumnForms(forms, x kernel.Block[T], t kernel.ColumnThreshold[T]) {
	x.Need(x.Rows, x.Cols)
	forms.Need(kernel.FormRows, x.Cols)
	for j := 0; j < x.Cols && x.Rows > 0; j += columnPiece {
		columnForms(f.on, &forms.Data[j], &x.Data[j], forms.Stride, x.Stride, x.Rows, min(columnPiece, x.Cols-j),
			signOf[T](t.OneSided), t.Hi, t.Lo, t.Exit)
	}
}

// ColumnShrink goes by bands of rows, which are few enough to stay in the cache
// whatever their stride, and prefetches the next.
func (f fused[T]) ColumnShrink(dst, x, forms kernel.Block[T], oneSided bool) {
	x.Need(x.Rows, x.Cols)
	dst.Need(x.Rows, x.Cols)
	forms.Need(kernel.FormRows, x.Cols)
	for i, band := 0, 0; i < x.Rows; i += band {
		if band = x.Rows - i; band >= 16 {
			band = 4
		}
		ahead := min(band, x.Rows-i-band)
		for j := 0; j < x.Cols; j += piece {
			columnShrink(f.on, &dst.Data[i*dst.Stride+j], &x.Data[i*x.Stride+j], dst.Stride, x.Stride, band, min(piece, x.Cols-j),
				&forms.Data[j], forms.Stride, ahead*dst.Stride, ahead*x.Stride, signOf[T](oneSided))
		}
	}
}
