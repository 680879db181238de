package asm

import (
	"slices"

	"github.com/thresh/thresh/internal/kernel"
)

func (f fused[T]) Screen(dst *kernel.Packed[T], b *kernel.Batch[T]) {
	b.CheckScreen(dst, f.lanes())
	x, w, sign := f.arrayOf(&b.X, 0), f.arrayOf(&b.W, 0), signOf[T](b.OneSided)
	table, count, n := &b.Table.Data[0], b.Table.Vectors, b.X.Cols
	if b.W.None() {
		screen(f.on, x.start, x.step, x.pitch, table, count, n, &dst.X[0], &dst.Marks[0], &dst.Ends[0], sign)
	} else {
		toW := int(kernel.Address(dst.W) - kernel.Address(dst.X))
		weightedScreen(f.on, x.start, x.step, x.pitch, w.start, w.step, w.pitch, table, count, n, &dst.X[0], toW, &dst.Marks[0], &dst.Ends[0], sign)
	}
	slices.Reverse(dst.Ends)
	for i := range dst.Ends {
		dst.Ends[i] /= kernel.Size[T]()
	}
}

func (f fused[T]) Expand(b *kernel.Batch[T], marks []uint16) {
	b.CheckMarks(marks, f.lanes())
	kernel.NeedLength(pkg, len(b.W.List), b.X.Len())
	x, w := f.arrayOf(&b.X, 0), f.arrayOf(&b.W, 0)
	expand[T](f.on, x.start, x.step, x.pitch, w.start, w.step, w.pitch, nil, b.X.Len(), b.X.Cols, &marks[0], 0)
}

// linesAhead returns how far on to prefetch in lines that may lie far apart.
func linesAhead[T kernel.Float](lines *kernel.Block[T]) int {
	const bytes = 2048
	width := lines.Cols * kernel.Size[T]()
	if lines.Stride == lines.Cols {
		return bytes
	}
	return (bytes + width - 1) / width * lines.Stride * kernel.Size[T]()
}

func (f fused[T]) Locate(spots []T, lines kernel.Block[T], floors, weights []T, oneSided bool) int {
	kernel.CheckLocate(spots, &lines, floors, weights)
	bytes := locate(f.on, &lines.Data[0], lines.Stride, lines.Rows, lines.Cols, linesAhead(&lines), &spots[0], &floors[0], &weights[0], signOf[T](oneSided))
	return bytes / kernel.Size[T]()
}

func (f fused[T]) Clear(lines kernel.Block[T]) {
	lines.Need(lines.Rows, lines.Cols)
	if !lines.Empty() {
		clearLines(f.on, &lines.Data[0], lines.Stride, lines.Rows, lines.Cols, linesAhead(&lines))
	}
}
