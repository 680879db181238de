package factor

import (
	"fmt"
	"math"
	"runtime"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/vec"
)

// sparseStore holds the stored entries of Xᵀ, in blocks of the rows of X. Both
// products go through the components in order, and jump about only among the
// codes of one block, which stay in the cache.
type sparseStore[T vec.Float] struct {
	blocks    []vec.Sparse[T] // the transposes of blockRows rows each, but for the last
	blockRows int
	stored    int

	byRow, strip vec.Matrix[T] // the transposes of the codes, and of a strip of the components
}

func newSparseStore[T vec.Float](in Input[T]) (*sparseStore[T], error) {
	// A block has an offset and some fixed work for each column. With this many
	// entries in its mean column they are a few percent of the whole. The codes of
	// leastRows rows are in the cache anyway.
	const perColumn, leastRows = 64, 2048
	rows, cols := in.Dims()
	stored := in.sparse.Stored()
	count := max(min(stored/max(cols, 1)/perColumn, (rows+leastRows-1)/leastRows), 1)
	bytes := float64(stored)*float64(4+kernel.Size[T]()) + 8*float64(count)*float64(cols)
	if err := in.checkFits(fmt.Sprintf("a working copy of the sparse %d×%d data", rows, cols), bytes); err != nil {
		return nil, err
	}
	s := &sparseStore[T]{stored: stored, blockRows: max((rows+count-1)/count, 1)}
	s.blocks = make([]vec.Sparse[T], (rows+s.blockRows-1)/s.blockRows)
	parallel.For(parallel.Workers(stored, workerWork/16), len(s.blocks), func(_, b int) {
		s.blocks[b] = in.sparse.Slice(b*s.blockRows, min((b+1)*s.blockRows, rows)).Transposed()
	})
	if in.Log1p || in.RowSum > 0 {
		means := make([]float64, rows)
		for i := range means {
			means[i] = in.rowMean(i)
		}
		s.eachRun(func(r run[T]) {
			for e, v := range r.values {
				r.values[e] = in.transformed(v, means[r.row(e)])
			}
		})
	}
	return s, nil
}

func (s *sparseStore[T]) eachRun(visit func(run[T])) {
	for b, block := range s.blocks {
		columns, _ := block.Dims()
		for j := range columns {
			rows, values := block.Row(j)
			visit(run[T]{j, b * s.blockRows, rows, values})
		}
	}
}

func (s *sparseStore[T]) addRowSquares(dst []T) {
	s.eachRun(func(r run[T]) {
		for e, v := range r.values {
			dst[r.row(e)] += v * v
		}
	})
}

// codesOf returns the padded rows of s.byRow that belong to block b.
func (s *sparseStore[T]) codesOf(b int) vec.Matrix[T] {
	return padded(s.byRow).Slice(b*s.blockRows, min((b+1)*s.blockRows, s.byRow.Rows), 0, s.byRow.Stride)
}

// padded returns a matrix of narrowRows with the gaps between its rows as further
// columns. Whole vectors are faster than a last one that overlaps its neighbour.
func padded[T vec.Float](m vec.Matrix[T]) vec.Matrix[T] {
	m.Cols = m.Stride
	return m
}

// transposePadded sets dst, from narrowRows, to the transpose of m, and its gaps to zero.
func transposePadded[T vec.Float](dst, m vec.Matrix[T]) {
	if dst.Cols < dst.Stride {
		clear(dst.Data)
	}
	vec.Transpose(dst, m)
}

func (s *sparseStore[T]) gatherer(codes vec.Matrix[T]) func(vec.Matrix[T], int) {
	s.byRow = narrowRows(s.byRow, codes.Cols, codes.Rows)
	transposePadded(s.byRow, codes)
	return func(dst vec.Matrix[T], j int) {
		clear(dst.Data)
		for b, block := range s.blocks {
			vec.AddMulSparse(padded(dst), 1, block.Slice(j, j+dst.Rows), s.codesOf(b))
		}
	}
}

func (s *sparseStore[T]) correlate(dst, components vec.Matrix[T]) {
	s.byRow = narrowRows(s.byRow, dst.Cols, dst.Rows)
	clear(s.byRow.Data)
	step := stripColumns * runtime.GOMAXPROCS(0) // a sum runs in the same order whatever it is
	workers := parallel.Workers(work(s.stored/((components.Cols+step-1)/step), dst.Rows), workerWork/4)
	for j := 0; j < components.Cols; j += step {
		part := Columns(components, j, step)
		s.strip = narrowRows(s.strip, part.Cols, part.Rows)
		transposePadded(s.strip, part)
		parallel.For(workers, len(s.blocks), func(_, b int) {
			vec.AddTMulSparse(s.codesOf(b), 1, s.blocks[b].Slice(j, j+part.Cols), padded(s.strip))
		})
	}
	vec.Transpose(dst, s.byRow)
}

// residual does not visit the zeros of X. It expands the square as
//
//	‖X‖² − 2·⟨X, codesᵀ·components⟩ + ⟨codes·codesᵀ, components·componentsᵀ⟩,
//
// with twice the digits of a float64, so that the difference keeps its own.
func (s *sparseStore[T]) residual(codes, components vec.Matrix[T]) float64 {
	s.byRow = narrowRows(s.byRow, codes.Cols, codes.Rows)
	vec.Transpose(s.byRow, codes)
	var total wide
	for b, block := range s.blocks {
		byRow := s.codesOf(b)
		for j := range components.Cols {
			rows, values := block.Row(j)
			for _, x := range values {
				total.addProduct(float64(x), float64(x))
			}
			for k := range components.Rows {
				w := float64(components.Data[k*components.Stride+j])
				if w == 0 {
					continue
				}
				var gathered wide
				for e, i := range rows {
					gathered.addProduct(float64(values[e]), float64(byRow.Data[int(i)*byRow.Stride+k]))
				}
				total.addWideProduct(wide{hi: -2 * w}, gathered)
			}
		}
	}
	for k := range codes.Rows {
		for l := range k + 1 {
			ofCodes, ofComponents := wideDot(codes.Row(k), codes.Row(l)), wideDot(components.Row(k), components.Row(l))
			total.addWideProduct(ofCodes, ofComponents)
			if l < k {
				total.addWideProduct(ofCodes, ofComponents)
			}
		}
	}
	return max(total.hi+total.lo, 0)
}

// wide is the sum hi + lo, where lo collects what rounding takes from hi.
type wide struct{ hi, lo float64 }

// addProduct adds x·y. The product's error comes from a fused multiply-add, and
// the sum's from Knuth's two-sum.
func (w *wide) addProduct(x, y float64) {
	product := float64(x * y)
	sum := w.hi + product
	fromProduct := sum - w.hi
	w.lo += (w.hi - (sum - fromProduct)) + (product - fromProduct) + math.FMA(x, y, -product)
	w.hi = sum
}

func (w *wide) addWideProduct(x, y wide) {
	w.addProduct(x.hi, y.hi)
	w.lo += x.hi*y.lo + x.lo*(y.hi+y.lo)
}

func wideDot[T vec.Float](x, y []T) (sum wide) {
	for j, v := range x {
		sum.addProduct(float64(v), float64(y[j]))
	}
	return sum
}
