package vec

import (
	"fmt"
	"slices"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/parallel"
)

// MulSparse sets dst to a·b. As in all the sparse products, an entry that a does
// not store adds nothing, even against an infinity.
func MulSparse[T Float](dst Matrix[T], a Sparse[T], b Matrix[T]) {
	a.needFit(dst, b)
	zero(dst)
	a.gather(dst, 1, b)
}

// TMulSparse sets dst to aᵀ·b.
func TMulSparse[T Float](dst Matrix[T], a Sparse[T], b Matrix[T]) {
	a.needFit(b, dst)
	zero(dst)
	a.scatter(dst, 1, b)
}

// AddMulSparse adds alpha·a·b to dst.
func AddMulSparse[T Float](dst Matrix[T], alpha T, a Sparse[T], b Matrix[T]) {
	a.needFit(dst, b)
	a.gather(dst, alpha, b)
}

// AddTMulSparse adds alpha·aᵀ·b to dst.
func AddTMulSparse[T Float](dst Matrix[T], alpha T, a Sparse[T], b Matrix[T]) {
	a.needFit(b, dst)
	a.scatter(dst, alpha, b)
}

// needFit panics unless byRow has a row for each row of s, byColumn has one for
// each column, and the two are equally wide and lie apart.
func (s Sparse[T]) needFit(byRow, byColumn Matrix[T]) {
	rows, cols := s.Dims()
	if byRow.Rows != rows || byColumn.Rows != cols || byRow.Cols != byColumn.Cols {
		panic(fmt.Sprintf("vec: a sparse %d×%d matrix does not fit dense ones of %d×%d and %d×%d",
			rows, cols, byRow.Rows, byRow.Cols, byColumn.Rows, byColumn.Cols))
	}
	x, y := kernel.Block[T](byRow), kernel.Block[T](byColumn)
	x.Need(rows, x.Cols)
	y.Need(cols, y.Cols)
	needApart(x, y)
}

func zero[T Float](m Matrix[T]) {
	if m.Stride == m.Cols {
		clear(m.Data[:m.Rows*m.Cols])
		return
	}
	for i := range m.Rows {
		clear(m.Row(i))
	}
}

// workers returns how many goroutines a product into dst pays for, or 0 if there
// is nothing to add. It panics if dst overlaps the values.
func (s Sparse[T]) workers(dst Matrix[T]) int {
	// A multiplication here takes about as long as four in a dense product, and
	// a narrow row as long as one of a cache line.
	const cost, leastWidth = 4, 8
	stored := s.Stored()
	if stored == 0 || dst.Cols == 0 {
		return 0
	}
	needApart(kernel.Block[T](dst), kernel.Block[T]{Rows: 1, Cols: stored, Data: s.values[s.offsets[0]:]})
	work := cost * float64(stored) * float64(max(dst.Cols, leastWidth))
	return parallel.Workers(int(min(work, 1<<30)), productWork)
}

func (s Sparse[T]) kernelRows() kernel.SparseRows[T] {
	return kernel.SparseRows[T]{Begin: s.offsets[:len(s.offsets)-1], End: s.offsets[1:], Indices: s.indices, Values: s.values}
}

// gather adds alpha·s·b to dst. Workers take runs of rows with equal numbers of
// entries.
func (s Sparse[T]) gather(dst Matrix[T], alpha T, b Matrix[T]) {
	k, workers := Active[T]().Fused(kernel.Access), s.workers(dst)
	if workers == 1 {
		k.Gather(kernel.Block[T](dst), alpha, s.kernelRows(), kernel.Block[T](b))
	}
	if workers <= 1 {
		return
	}
	parts := 4 * workers
	firstRow := func(part int) int {
		if part == parts {
			return dst.Rows
		}
		row, _ := slices.BinarySearch(s.offsets, s.offsets[0]+s.Stored()/parts*part)
		return row
	}
	parallel.For(workers, parts, func(_, part int) {
		i, end := firstRow(part), firstRow(part+1)
		k.Gather(kernel.Block[T](dst.Slice(i, end, 0, dst.Cols)), alpha, s.Slice(i, end).kernelRows(), kernel.Block[T](b))
	})
}

// scatter adds alpha·sᵀ·b to dst. Each worker takes a range of the columns of s
// through all its rows, so no two write to one row of dst, and a sum runs in the
// same order wherever the ranges end.
func (s Sparse[T]) scatter(dst Matrix[T], alpha T, b Matrix[T]) {
	// Finding a range in a row costs about as much as this many entries.
	const searchCost = 16
	k, workers := Active[T]().Fused(kernel.Access), s.workers(dst)
	if workers == 0 {
		return
	}
	workers = min(workers, s.Stored()/b.Rows/searchCost)
	if workers <= 1 {
		k.Scatter(kernel.Block[T](dst), alpha, s.kernelRows(), kernel.Block[T](b))
		return
	}
	bounds := s.columnBounds(workers)
	parallel.For(workers, workers, func(_, part int) {
		const run = 256 // rows at a time
		ranges := make([]int, 2*run)
		for i := 0; i < b.Rows; i += run {
			rows := min(run, b.Rows-i)
			a := kernel.SparseRows[T]{Begin: ranges[:rows], End: ranges[run:][:rows], Indices: s.indices, Values: s.values}
			for r := range rows {
				a.Begin[r], a.End[r] = s.firstFrom(i+r, bounds[part]), s.firstFrom(i+r, bounds[part+1])
			}
			k.Scatter(kernel.Block[T](dst), alpha, a, kernel.Block[T](b.Slice(i, i+rows, 0, b.Cols)))
		}
	})
}

// firstFrom returns the offset of the first entry of row i from column j on.
func (s Sparse[T]) firstFrom(i int, j int32) int {
	switch int(j) {
	case 0:
		return s.offsets[i]
	case s.cols:
		return s.offsets[i+1]
	}
	e, _ := slices.BinarySearch(s.indices[s.offsets[i]:s.offsets[i+1]], j)
	return s.offsets[i] + e
}

// columnBounds cuts the columns into ranges that hold about equal shares of a
// sample of the entries. Range k is bounds[k] to bounds[k+1]−1.
func (s Sparse[T]) columnBounds(ranges int) (bounds []int32) {
	// Steps of the golden ratio fall evenly, whatever the length of the rows.
	const perRange, golden = 64, 0.6180339887498949
	sample, at := make([]int32, perRange*ranges), 0.0
	for k := range sample {
		sample[k] = s.indices[s.offsets[0]+int(at*float64(s.Stored()-1))]
		at += golden
		at -= float64(int(at))
	}
	slices.Sort(sample)
	bounds = make([]int32, ranges+1)
	for k := 1; k < ranges; k++ {
		bounds[k] = sample[k*perRange]
	}
	bounds[ranges] = int32(s.cols)
	return bounds
}
