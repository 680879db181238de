package asm

import "github.com/thresh/thresh/internal/kernel"

const (
	patchSide = 32 // of the patches in which a large matrix is transposed
	// A matrix with short rows, or its transpose, is taken whole if it fits the
	// first-level cache twice.
	shortRowsBytes = 16 << 10
)

// rowsAhead returns how far on to prefetch. Short rows are close together, so it
// looks further ahead in them.
func rowsAhead[T kernel.Float](stride int) int {
	return max(patchSide, 4096/kernel.Size[T]()/max(stride, 1)) * stride
}

func (f fused[T]) Transpose(dst, src kernel.Block[T]) {
	src.Need(src.Rows, src.Cols)
	dst.Need(src.Cols, src.Rows)
	if src.Empty() {
		return
	}
	small := src.Rows*src.Cols <= shortRowsBytes/kernel.Size[T]()
	var rows, cols int // that are done
	switch {
	case small && src.Stride == src.Cols:
		rows = f.fromShortRows(dst, src)
	case small && dst.Stride == dst.Cols:
		cols = f.toShortRows(dst, src)
	}
	if rows < src.Rows && cols < src.Cols {
		f.byPatches(dst.Part(cols, rows, dst.Rows-cols, dst.Cols-rows), src.Part(rows, cols, src.Rows-rows, src.Cols-cols))
	}
}

// wholeBands returns how many of the rows, n entries each and without gaps, make
// whole bands in which a vector that starts in a row ends within size entries.
func (f fused[T]) wholeBands(rows, n, size int) int {
	lanes := f.lanes()
	for reach := (n + lanes - 1) & -lanes; rows > 0 && (rows-1)*n+reach > size; {
		rows--
	}
	return rows & -lanes
}

// fromShortRows transposes the first rows of src, which has no gaps, and returns
// their number. It reads past the end of a row, which needs no mask.
func (f fused[T]) fromShortRows(dst, src kernel.Block[T]) int {
	rows := f.wholeBands(src.Rows, src.Cols, len(src.Data))
	if rows > 0 {
		fromShortRows(f.on, &dst.Data[0], &src.Data[0], dst.Stride, src.Stride, rows, src.Cols, rowsAhead[T](src.Stride))
	}
	return rows
}

// toShortRows is the reverse. A row that is shorter than a vector is written with
// rubbish after it, which the next rows replace.
func (f fused[T]) toShortRows(dst, src kernel.Block[T]) int {
	rows := dst.Rows & -f.lanes()
	if dst.Cols < f.lanes() {
		rows = f.wholeBands(dst.Rows, dst.Cols, dst.Rows*dst.Cols)
	}
	if rows > 0 {
		f.inSquares(dst.Cols, func(first, n int) {
			toShortRows(f.on, &dst.Data[first], &src.Data[first*src.Stride], dst.Stride, src.Stride, n, rows, rowsAhead[T](dst.Stride))
		})
	}
	return rows
}

func (f fused[T]) byPatches(dst, src kernel.Block[T]) {
	patch := func(i, j, rows, cols, dstAhead, ahead int) {
		f.inSquares(min(rows, src.Rows-i), func(first, n int) {
			transpose(f.on, &dst.Data[j*dst.Stride+i+first], &src.Data[(i+first)*src.Stride+j], dst.Stride, src.Stride,
				n, min(cols, src.Cols-j), dstAhead, ahead)
		})
	}
	long := patchSide
	if min(src.Rows, src.Cols) <= kernel.Slack {
		long = 1024
	}
	if src.Rows >= src.Cols {
		for i, ahead := 0, rowsAhead[T](src.Stride); i < src.Rows; i += long {
			for j := 0; j < src.Cols; j += patchSide {
				patch(i, j, long, patchSide, patchSide, ahead)
			}
		}
		return
	}
	for j, ahead := 0, rowsAhead[T](dst.Stride); j < src.Cols; j += long {
		for i := 0; i < src.Rows; i += patchSide {
			patch(i, j, patchSide, long, ahead, patchSide)
		}
	}
}

// inSquares calls move on runs that cover n entries. A partial vector is slow to
// store, so the last run overlaps the first to end on a whole one.
func (f fused[T]) inSquares(n int, move func(first, n int)) {
	lanes := f.lanes()
	if n < lanes || n%lanes == 0 {
		move(0, n)
		return
	}
	move(0, n-n%lanes)
	move(n-lanes, lanes)
}
