package factor

import (
	"fmt"
	"math"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/vec"
)

// Data is a centred copy X of the data whose greatest entry has size 1, so that
// no square overflows and the data's units change nothing. It serves one
// goroutine at a time.
type Data[T vec.Float] struct {
	X       vec.Matrix[T]
	Unit    float64 // of X: the data is mean + Unit·X
	Squares float64 // ‖X‖²

	transposed, gathered vec.Matrix[T]
	sparse               sparseRows[T]
}

// Center returns finite rows less their mean, which may be nil.
func Center[T vec.Float](pkg string, rows vec.Matrix[T], mean []T) (vec.Matrix[T], error) {
	x := Clone(rows)
	for i := 0; i < x.Rows && mean != nil; i++ {
		vec.Axpy(x.Row(i), -1, mean, x.Row(i))
		if top := vec.MaxAbs(x.Row(i)); top-top != 0 {
			return x, fault.New(fault.ErrOverflow, fmt.Sprintf("%s: row %d is too far from the mean for its type", pkg, i))
		}
	}
	return x, nil
}

// NewData copies finite data. mean may be nil.
func NewData[T vec.Float](pkg string, data vec.Matrix[T], mean []T) (*Data[T], error) {
	x, err := Center(pkg, data, mean)
	if err != nil {
		return nil, err
	}
	d := &Data[T]{X: x, transposed: New[T](x.Cols, x.Rows)}
	var top T
	for i := range x.Rows {
		top = max(top, vec.MaxAbs(x.Row(i)))
	}
	if top == 0 {
		top = 1
	}
	for i := range data.Rows {
		row := d.X.Row(i)
		for j := range row {
			row[j] /= top
		}
	}
	d.Unit, d.Squares = float64(top), Inner(d.X, d.X)
	vec.Transpose(d.transposed, d.X)
	return d, nil
}

// Gather sets dst to codes·X. It forms the transpose, Xᵀ·codesᵀ, so that the
// large operand is not packed, and both products read the same copy of it.
func (d *Data[T]) Gather(dst, codes vec.Matrix[T]) {
	if d.gathered.Cols != dst.Rows {
		d.gathered = New[T](dst.Cols, dst.Rows)
	}
	vec.MulT(d.gathered, d.transposed, codes)
	vec.Transpose(dst, d.gathered)
}

// Correlate sets dst to components·Xᵀ. Sparse components cost only their
// non-zero entries.
func (d *Data[T]) Correlate(dst, components vec.Matrix[T]) {
	if !d.sparse.load(components, d.transposed.Stride) {
		vec.Mul(dst, components, d.transposed)
		return
	}
	// A tile of Xᵀ stays in the cache while every component picks rows from it.
	k, s, width := Fused[T](), &d.sparse, tileBytes/kernel.Size[T]()
	workers := parallel.Workers(work(len(s.value), dst.Cols), workerWork)
	parallel.For(workers, (dst.Cols+width-1)/width, func(_, tile int) {
		out := columns(dst, tile*width, width)
		for i := range out.Rows {
			from, to := s.first[i], s.first[i+1]
			clear(out.Row(i))
			k.Combine(out.Row(i), s.value[from:to], d.transposed.Data[tile*width:], s.offset[from:to])
		}
	})
}

// sparseRows lists the non-zero entries of a matrix. Those of row i run from
// first[i] to first[i+1]; an offset is a column times a stride.
type sparseRows[T vec.Float] struct {
	first, offset []int
	value         []T
}

// load lists m, and reports whether that pays. A dense product reuses each
// number that it loads, so it does several times as much in the same time.
func (s *sparseRows[T]) load(m vec.Matrix[T], stride int) bool {
	s.first, s.offset, s.value = append(s.first[:0], 0), s.offset[:0], s.value[:0]
	for i := range m.Rows {
		for j, v := range m.Row(i) {
			if v != 0 {
				s.offset, s.value = append(s.offset, j*stride), append(s.value, v)
			}
		}
		if len(s.value) > m.Cols*min(m.Rows, 2*i+8)/6 {
			return false
		}
		s.first = append(s.first, len(s.value))
	}
	return true
}

// Misfit returns ‖X − codesᵀ·components‖² from products that a fit has at hand:
// gathered = codes·X and the two Gram matrices. Where that difference would lose
// its digits, it forms the residual.
func (d *Data[T]) Misfit(codes, components, gathered, codeGram, componentGram vec.Matrix[T]) float64 {
	misfit := d.Squares - 2*Inner(gathered, components) + Inner(codeGram, componentGram)
	if misfit < 1e4*kernel.Epsilon[T]()*d.Squares {
		return d.Residual(codes, components)
	}
	return misfit
}

// Residual returns ‖X − codesᵀ·components‖², entry by entry.
func (d *Data[T]) Residual(codes, components vec.Matrix[T]) (sum float64) {
	const strip = 48
	buffer := New[T](min(strip, d.X.Rows), d.X.Cols)
	for i := 0; i < d.X.Rows; i += strip {
		end := min(i+strip, d.X.Rows)
		rest := buffer.Slice(0, end-i, 0, d.X.Cols)
		Copy(rest, d.X.Slice(i, end, 0, d.X.Cols))
		vec.AddTMul(rest, -1, columns(codes, i, strip), components)
		sum += Inner(rest, rest)
	}
	return sum
}

// Relative turns a misfit into an error relative to ‖X‖: 0 if that is zero.
func (d *Data[T]) Relative(misfit float64) float64 {
	if d.Squares == 0 {
		return 0
	}
	return math.Sqrt(misfit / d.Squares)
}

// Codes returns codes as users get them: a row for each row of the data, in the
// data's units.
func (d *Data[T]) Codes(pkg string, codes vec.Matrix[T]) (vec.Matrix[T], error) {
	out := vec.NewMatrix[T](codes.Cols, codes.Rows, nil)
	vec.Transpose(out, codes)
	vec.Scale(out.Data, T(d.Unit), out.Data)
	if top := vec.MaxAbs(out.Data); top-top != 0 {
		return vec.Matrix[T]{}, fault.New(fault.ErrOverflow, pkg+": a code is too large for its type")
	}
	return out, nil
}
