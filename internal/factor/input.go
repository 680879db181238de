package factor

import (
	"fmt"
	"math"
	"slices"

	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// Input is a caller's rows, dense or sparse, and what is done to them before
// they are factored. The caller's memory is only read.
type Input[T vec.Float] struct {
	// Missing makes a NaN an entry that was not observed.
	Missing bool
	// RowSum, if not zero, is what each row is scaled to sum to. A missing entry counts as the mean of the others.
	RowSum float64
	// Log1p then replaces each entry x by log(1 + x).
	Log1p bool
	// Mean, if not nil, is taken from each dense row.
	Mean []T

	pkg      string // the name in errors
	dense    vec.Matrix[T]
	sparse   vec.Sparse[T]
	isSparse bool
	picked   []int // the rows of dense that count, or nil for all
}

// Dense returns m as an input to package pkg. It panics if m is no valid matrix.
func Dense[T vec.Float](pkg string, m vec.Matrix[T]) Input[T] {
	if !kernel.Block[T](m).Valid() {
		panic(pkg + ": the shape of a matrix does not fit its data")
	}
	return Input[T]{pkg: pkg, dense: m}
}

// Sparse returns s as an input to package pkg.
func Sparse[T vec.Float](pkg string, s vec.Sparse[T]) Input[T] {
	return Input[T]{pkg: pkg, sparse: s, isSparse: true}
}

// Only returns the listed rows. Those of a sparse input are copied.
func (in Input[T]) Only(rows []int) Input[T] {
	if !in.isSparse {
		in.picked = rows
		return in
	}
	offsets := make([]int, len(rows)+1)
	for k, i := range rows {
		_, values := in.sparse.Row(i)
		offsets[k+1] = offsets[k] + len(values)
	}
	indices, values := make([]int32, offsets[len(rows)]), make([]T, offsets[len(rows)])
	for k, i := range rows {
		columns, row := in.sparse.Row(i)
		copy(indices[offsets[k]:], columns)
		copy(values[offsets[k]:], row)
	}
	_, cols := in.Dims()
	in.sparse, _ = vec.NewSparse(len(rows), cols, offsets, indices, values) // they come from a valid one
	return in
}

// Dims returns the numbers of rows and of columns.
func (in Input[T]) Dims() (rows, cols int) {
	switch {
	case in.isSparse:
		return in.sparse.Dims()
	case in.picked != nil:
		return len(in.picked), in.dense.Cols
	}
	return in.dense.Rows, in.dense.Cols
}

// Stored returns the entries that row i stores, as the caller gave them, and
// their columns, or nil for a dense row.
func (in Input[T]) Stored(i int) (columns []int32, values []T) {
	switch {
	case in.isSparse:
		return in.sparse.Row(i)
	case in.picked != nil:
		return nil, in.dense.Row(in.picked[i])
	}
	return nil, in.dense.Row(i)
}

// Find returns the first stored entry that is not finite or, if negative is set,
// below zero. Its row is −1 if there is none.
func (in Input[T]) Find(negative bool) (i, j int, v T) {
	rows, _ := in.Dims()
	k := active.Fused[T]()
	for i := range rows {
		columns, values := in.Stored(i)
		least, _ := k.Extent(values, true)
		if least >= 0 || !negative && least < 0 {
			continue
		}
		for e, v := range values {
			if finite(v) && !(negative && v < 0) || in.Missing && kernel.IsNaN(v) {
				continue
			}
			if columns != nil {
				return i, int(columns[e]), v
			}
			return i, e, v
		}
	}
	return -1, 0, 0
}

func finite[T vec.Float](v T) bool { return math.Abs(float64(v)) <= math.MaxFloat64 }

// CheckFinite reports the first NaN or infinity. Each row is called what.
func (in Input[T]) CheckFinite(what string) error {
	if i, j, v := in.Find(false); i >= 0 {
		return fault.New(fault.ErrNotFinite, fmt.Sprintf("%s: entry %d of %s %d is %v", in.pkg, j, what, i, v))
	}
	return nil
}

// row sets dst to row i as it is factored, with all its zeros. A missing entry stays NaN.
func (in Input[T]) row(dst []T, i int) {
	columns, values := in.Stored(i)
	if in.isSparse {
		clear(dst)
		mean := in.rowMean(i)
		for e, j := range columns {
			dst[j] = in.transformed(values[e], mean)
		}
		return
	}
	in.Factored(dst, i)
	if in.Mean != nil {
		vec.Axpy(dst, -1, in.Mean, dst)
	}
}

// Factored returns what Stored does, but the entries as they are factored, in dst.
func (in Input[T]) Factored(dst []T, i int) (columns []int32, values []T) {
	columns, values = in.Stored(i)
	dst = dst[:copy(dst, values)]
	if mean := in.rowMean(i); in.Log1p || mean > 0 {
		for e, v := range dst {
			dst[e] = in.transformed(v, mean)
		}
	}
	return columns, dst
}

// rowMean returns the mean of the observed entries of row i, since their sum could overflow; or 0 without RowSum.
func (in Input[T]) rowMean(i int) (mean float64) {
	if in.RowSum == 0 {
		return 0
	}
	_, length := in.Dims()
	_, values := in.Stored(i)
	observed := length
	for _, v := range values {
		if v > 0 {
			mean += float64(v) / float64(length)
		} else if kernel.IsNaN(v) {
			observed--
		}
	}
	return mean * (float64(length) / float64(max(observed, 1)))
}

// transformed returns an entry of a row with that mean as it is factored.
func (in Input[T]) transformed(v T, mean float64) T {
	if v == 0 {
		return v
	}
	x := float64(v)
	if mean > 0 {
		_, length := in.Dims()
		x = x / mean / float64(length) * in.RowSum
	}
	if in.Log1p {
		x = math.Log1p(x)
	}
	return T(x)
}

// eachStrip visits all the rows as they are factored, a few at a time from row i
// on. It fails at a row that the mean makes too large.
func (in Input[T]) eachStrip(visit func(i int, strip vec.Matrix[T]) error) error {
	// A strip has a megabyte, or enough rows to fill a cache line of the transpose.
	const stripBytes, leastRows = 1 << 20, 16
	rows, cols := in.Dims()
	step := max(stripBytes/kernel.Size[T]()/max(cols, 1), min(leastRows, (rows+leastRows-1)/leastRows))
	buffer := New[T](min(step, rows), cols)
	for i := 0; i < rows; i += step {
		strip := buffer.Slice(0, min(step, rows-i), 0, cols)
		for k := range strip.Rows {
			in.row(strip.Row(k), i+k)
			if in.Mean != nil && !finite(vec.MaxAbs(strip.Row(k))) {
				return fault.New(fault.ErrOverflow, fmt.Sprintf("%s: row %d is too far from the mean for its type", in.pkg, i+k))
			}
		}
		if err := visit(i, strip); err != nil {
			return err
		}
	}
	return nil
}

// Norm returns that of the observed entries, as they are factored.
func (in Input[T]) Norm() (norm float64) {
	rows, cols := in.Dims()
	buffer := make([]T, cols)
	for i := range rows {
		_, values := in.Factored(buffer, i)
		if in.Missing {
			values = slices.DeleteFunc(values, kernel.IsNaN)
		}
		top, squares := float64(vec.MaxAbs(values)), 0.0
		for _, v := range values {
			if v != 0 {
				squares += (float64(v) / top) * (float64(v) / top)
			}
		}
		norm = math.Hypot(norm, top*math.Sqrt(squares))
	}
	return norm
}
