package asm

import (
	"unsafe"

	"github.com/thresh/thresh/internal/kernel"
)

const (
	patchSide = 32 // of the patches in which a large matrix is transposed
	// A matrix with short rows, or its transpose, is taken whole if it stays in the cache.
	shortRowsBytes = 128 << 10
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
	small := src.Rows*src.Cols <= shortRowsBytes/kernel.Size[T]() || min(src.Rows, src.Cols) <= kernel.MostLanes && src.Rows*src.Cols <= piece
	var rows, cols int // that are done
	switch {
	case small && src.Rows >= src.Cols:
		rows = f.wholeBands(src)
		if rows > 0 {
			fromRows(f.on, bytesOf(src.Data), src.Stride*kernel.Size[T](), &dst.Data[0], dst.Stride, rows, src.Cols)
		}
	case small:
		cols = f.wholeBands(dst)
		if cols > 0 {
			toRows(f.on, bytesOf(dst.Data), dst.Stride*kernel.Size[T](), &src.Data[0], src.Stride, cols, dst.Cols)
		}
	}
	if rows < src.Rows && cols < src.Cols {
		f.byPatches(dst.Part(cols, rows, dst.Rows-cols, dst.Cols-rows), src.Part(rows, cols, src.Rows-rows, src.Cols-cols))
	}
}

// wholeBands returns how many of the rows can be turned in strips. A row that does not
// fill one runs on into the next, so the rows must have no gaps, and the last are left.
// Rows that lie far apart need the prefetches of a patch.
func (f fused[T]) wholeBands(m kernel.Block[T]) int {
	rows, width := m.Rows, 16/kernel.Size[T]()
	switch {
	case m.Cols < width && m.Stride != m.Cols, m.Stride > 2*m.Cols+kernel.MostLanes:
		return 0
	case m.Cols < width:
		rows -= (width - 1) / m.Cols
	}
	return max(rows, 0) & -f.lanes()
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

func bytesOf[E any](x []E) *byte { return (*byte)(unsafe.Pointer(unsafe.SliceData(x))) }

// listedBands returns how many of the vectors can be turned in strips: whole bands of them,
// if they fill one.
func (f fused[T]) listedBands(vectors [][]T, columns kernel.Block[T]) int {
	columns.Need(columns.Rows, len(vectors))
	for _, x := range vectors {
		if len(x) != columns.Rows {
			kernel.NeedLength(pkg, len(x), columns.Rows)
		}
	}
	if columns.Rows*kernel.Size[T]() < 16 {
		return 0
	}
	return len(vectors) & -f.lanes()
}

func (f fused[T]) GatherColumns(dst kernel.Block[T], vectors [][]T) {
	done := f.listedBands(vectors, dst)
	if done > 0 {
		fromList(f.on, bytesOf(vectors), int(unsafe.Sizeof(vectors[0])), &dst.Data[0], dst.Stride, done, dst.Rows)
	}
	for i := range dst.Rows {
		row := dst.Row(i)[done:]
		for j, x := range vectors[done:] {
			row[j] = x[i]
		}
	}
}

func (f fused[T]) ScatterColumns(vectors [][]T, src kernel.Block[T]) {
	done := f.listedBands(vectors, src)
	if done > 0 {
		toList(f.on, bytesOf(vectors), int(unsafe.Sizeof(vectors[0])), &src.Data[0], src.Stride, done, src.Rows)
	}
	for i := range src.Rows {
		row := src.Row(i)[done:]
		for j, x := range vectors[done:] {
			x[i] = row[j]
		}
	}
}
