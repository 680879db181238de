package asm

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
)

// sparseVectors is the most vectors of a dense row that the sparse kernels hold.
const sparseVectors = 8

func (f fused[T]) Gather(dst kernel.Block[T], alpha T, a kernel.SparseRows[T], b kernel.Block[T]) {
	f.sparseProduct(false, alpha, a, dst, b)
}

func (f fused[T]) Scatter(dst kernel.Block[T], alpha T, a kernel.SparseRows[T], b kernel.Block[T]) {
	f.sparseProduct(true, alpha, a, b, dst)
}

// sparseProduct cuts a into pieces: runs of whole rows, or parts of a long one.
func (f fused[T]) sparseProduct(scattering bool, alpha T, a kernel.SparseRows[T], byRow, byIndex kernel.Block[T]) {
	a.Need(byRow, byIndex)
	if byRow.Empty() {
		return
	}
	for i := 0; i < byRow.Rows; {
		next, entries := i, 0
		for next < byRow.Rows && next-i < piece && a.End[next]-a.Begin[next] <= piece-entries {
			entries += a.End[next] - a.Begin[next]
			next++
		}
		part := a
		if next > i {
			part.Begin, part.End = a.Begin[i:next], a.End[i:next]
			if entries > 0 {
				f.sparsePiece(scattering, alpha, part, byRow.Part(i, 0, next-i, byRow.Cols), byIndex)
			}
			i = next
			continue
		}
		for begin := a.Begin[i]; begin < a.End[i]; begin += piece {
			part.Begin, part.End = []int{begin}, []int{begin + min(piece, a.End[i]-begin)}
			f.sparsePiece(scattering, alpha, part, byRow.Part(i, 0, 1, byRow.Cols), byIndex)
		}
		i++
	}
}

// sparsePiece goes through a, which has an entry, once for each strip of the
// dense columns.
func (f fused[T]) sparsePiece(scattering bool, alpha T, a kernel.SparseRows[T], byRow, byIndex kernel.Block[T]) {
	if byIndex.Rows == 0 {
		panic(kernel.IndexOutside)
	}
	limit := min(byIndex.Rows, math.MaxInt32) // a negative index is read as 2³¹ or more
	for j, n := 0, 0; j < byRow.Cols; j += n {
		n = min(byRow.Cols-j, sparseVectors*f.lanes())
		if rest := byRow.Cols - j - n; rest > 0 && rest < f.lanes() {
			n -= f.lanes() // so that the last strip needs no mask
		}
		var ok int
		if scattering {
			ok = scatter(f.on, &byRow.Data[j], &byIndex.Data[j], &a.Values[0], &a.Indices[0], &a.Begin[0], &a.End[0],
				byRow.Rows, byRow.Stride, byIndex.Stride, limit, n, alpha)
		} else {
			ok = gather(f.on, &byRow.Data[j], &byIndex.Data[j], &a.Values[0], &a.Indices[0], &a.Begin[0], &a.End[0],
				byRow.Rows, byRow.Stride, byIndex.Stride, limit, n, alpha)
		}
		if ok == 0 {
			panic(kernel.IndexOutside)
		}
	}
}
