package factor

import (
	"math"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/vec"
)

// Data is the one copy X that a fit makes of its input. Its greatest entry has
// size 1, so that no square overflows and the data's units change nothing. It
// serves one goroutine at a time.
type Data[T vec.Float] struct {
	Rows, Cols int
	Unit       float64 // of X: the input, as it is factored, is Unit·X
	Squares    float64 // ‖X‖², on the observed entries
	NonZeros   int     // of X, however it is stored

	// The rows and columns in which every entry is missing.
	UnobservedRows, UnobservedColumns int

	holes   holes[T]
	input   Input[T]
	store   store[T]
	buffers []stripBuffers[T]
}

// store holds Xᵀ, dense or sparse.
type store[T vec.Float] interface {
	// eachRun visits the stored entries of X, a column or part of one at a time.
	eachRun(visit func(r run[T]))
	// addRowSquares adds the squares of each row of X to its entry of dst.
	addRowSquares(dst []T)
	// gatherer returns a function that sets dst to the rows of Xᵀ·codesᵀ from j on.
	// Several goroutines may call it at once, until the store's next product.
	gatherer(codes vec.Matrix[T]) func(dst vec.Matrix[T], j int)
	// correlate sets dst to components·Xᵀ.
	correlate(dst, components vec.Matrix[T])
	// residual returns ‖X − codesᵀ·components‖², with its digits however small it is.
	residual(codes, components vec.Matrix[T]) float64
}

// A run is stored entries of one column. Entry e is in row first + rows[e], or if rows is nil in row e.
type run[T vec.Float] struct {
	column, first int
	rows          []int32
	values        []T
}

func (r *run[T]) row(e int) int {
	if r.rows == nil {
		return e
	}
	return r.first + int(r.rows[e])
}

// NewData copies an input that is finite, but for its missing entries.
func NewData[T vec.Float](in Input[T]) (*Data[T], error) { return NewDataIn(nil, in) }

// NewDataIn is NewData in the memory of old, which may be nil, if that is dense
// and large enough. old is then of no more use.
func NewDataIn[T vec.Float](old *Data[T], in Input[T]) (d *Data[T], err error) {
	d = &Data[T]{input: in}
	d.Rows, d.Cols = in.Dims()
	var room []T
	if old != nil {
		if dense, ok := old.store.(*denseStore[T]); ok {
			room = dense.transposed.Data
		}
	}
	if in.isSparse {
		d.store, err = newSparseStore(in)
	} else {
		d.store, err = newDenseStore(in, room)
	}
	if err != nil {
		return nil, err
	}
	if in.Missing {
		if err := d.findHoles(); err != nil {
			return nil, err
		}
	}
	var top T
	d.store.eachRun(func(r run[T]) { top = max(top, vec.MaxAbs(r.values)) })
	if top == 0 {
		top = 1
	}
	d.Unit = float64(top)
	d.store.eachRun(func(r run[T]) {
		values := r.values
		for e, v := range values {
			values[e] = v / top
			if v != 0 {
				d.NonZeros++
			}
		}
		d.Squares += float64(vec.Dot(values, values))
	})
	return d, nil
}

// Row sets dst to row i of X, with zeros for missing entries.
func (d *Data[T]) Row(dst []T, i int) {
	d.input.row(dst, i)
	for j := range dst {
		if dst[j] /= T(d.Unit); kernel.IsNaN(dst[j]) {
			dst[j] = 0
		}
	}
}

// RowSquares returns the squared length of each row of X.
func (d *Data[T]) RowSquares() []T {
	squares := make([]T, d.Rows)
	d.store.addRowSquares(squares)
	return squares
}

// Correlate sets dst to components·Xᵀ.
func (d *Data[T]) Correlate(dst, components vec.Matrix[T]) { d.store.correlate(dst, components) }

// stripColumns is how many columns of a factor stay in one core's cache while it
// works on them.
const stripColumns = 512

// EachStrip visits the strips of the columns of x, several at a time, for work of
// about one multiplication for each entry and row.
func EachStrip[T vec.Float](x vec.Matrix[T], visit func(j, width int)) {
	workers := parallel.Workers(work(x.Rows*x.Rows, x.Cols), workerWork)
	parallel.For(workers, (x.Cols+stripColumns-1)/stripColumns, func(_, strip int) { visit(strip*stripColumns, stripColumns) })
}

// Gather sets dst to codes·X.
func (d *Data[T]) Gather(dst, codes vec.Matrix[T]) {
	d.eachGathered(codes, func(_ *stripBuffers[T], j int, transposed vec.Matrix[T]) {
		vec.Transpose(Columns(dst, j, transposed.Rows), transposed)
	})
}

// GatherStrips is Gather for a caller that needs each column only once. It visits
// strips of the columns, each from its column j on, several at a time.
func (d *Data[T]) GatherStrips(codes vec.Matrix[T], visit func(j int, gathered vec.Matrix[T])) {
	d.eachGathered(codes, func(b *stripBuffers[T], j int, transposed vec.Matrix[T]) {
		if b.gathered.Rows < codes.Rows {
			b.gathered = New[T](codes.Rows, min(stripColumns, d.Cols))
		}
		gathered := b.gathered.Slice(0, codes.Rows, 0, transposed.Rows)
		vec.Transpose(gathered, transposed)
		visit(j, gathered)
	})
}

// stripBuffers holds one worker's strip of codes·X, and its transpose.
type stripBuffers[T vec.Float] struct{ gathered, transposed vec.Matrix[T] }

// eachGathered visits the strips of Xᵀ·codesᵀ.
func (d *Data[T]) eachGathered(codes vec.Matrix[T], visit func(b *stripBuffers[T], j int, transposed vec.Matrix[T])) {
	gather, strips := d.store.gatherer(codes), (d.Cols+stripColumns-1)/stripColumns
	workers := parallel.Workers(work(d.NonZeros+len(d.holes.places)+d.Cols*codes.Rows, codes.Rows), workerWork)
	if strips < 2*workers {
		workers = 1 // so few would be shared out unevenly; each product uses all cores instead
	}
	for len(d.buffers) < workers {
		d.buffers = append(d.buffers, stripBuffers[T]{})
	}
	parallel.For(workers, strips, func(worker, strip int) {
		b, j := &d.buffers[worker], strip*stripColumns
		b.transposed = narrowRows(b.transposed, min(stripColumns, d.Cols-j), codes.Rows)
		gather(b.transposed, j)
		visit(b, j, b.transposed)
	})
}

// Misfit returns ‖X − codesᵀ·components‖² from what a fit has at hand: the inner
// product of X with that estimate, and the two Gram matrices. Where that
// difference would keep under four digits, it forms the residual.
func (d *Data[T]) Misfit(codes, components vec.Matrix[T], inner float64, codeGram, componentGram vec.Matrix[T]) float64 {
	misfit := d.Squares + d.holes.squares - 2*inner + Inner(codeGram, componentGram)
	if misfit < 1e4*kernel.Epsilon[T]()*d.Squares {
		return d.Residual(codes, components)
	}
	return misfit
}

// FinalMisfit is Residual for dense data, where it costs one product. For sparse
// data it costs many, so there it is Misfit. Missing entries add nothing.
func (d *Data[T]) FinalMisfit(codes, components vec.Matrix[T]) float64 {
	d.FillHoles(codes, components)
	if !d.input.isSparse {
		return d.Residual(codes, components)
	}
	rank := codes.Rows
	correlated, codeGram, componentGram := New[T](rank, d.Rows), New[T](rank, rank), New[T](rank, rank)
	d.Correlate(correlated, components)
	vec.Gram(codeGram, codes)
	vec.Gram(componentGram, components)
	return d.Misfit(codes, components, Inner(codes, correlated), codeGram, componentGram)
}

// Residual returns ‖X − codesᵀ·components‖², with its digits however small it is.
func (d *Data[T]) Residual(codes, components vec.Matrix[T]) float64 {
	return d.store.residual(codes, components)
}

// Relative turns a misfit into an error relative to ‖X‖: 0 if that is zero.
func (d *Data[T]) Relative(misfit float64) float64 {
	if d.Squares == 0 {
		return 0
	}
	return math.Sqrt(misfit / d.Squares)
}

// Codes returns the listed rows of codes, or all if order is nil, as users get
// them: a row for each row of the data, in the data's units.
func (d *Data[T]) Codes(codes vec.Matrix[T], order []int) (vec.Matrix[T], error) {
	return d.codesIn(codes, func(k int) (row int, unit float64) {
		if order != nil {
			return order[k], d.Unit
		}
		return k, d.Unit
	})
}

// codesIn returns the matrix whose column k is a row of codes times a unit.
func (d *Data[T]) codesIn(codes vec.Matrix[T], source func(k int) (row int, unit float64)) (vec.Matrix[T], error) {
	out := vec.NewMatrix[T](codes.Cols, codes.Rows, nil)
	for k := range codes.Rows {
		row, unit := source(k)
		for i, c := range codes.Row(row) {
			out.Data[i*out.Stride+k] = T(float64(c) * unit)
		}
	}
	if !finite(vec.MaxAbs(out.Data)) {
		return vec.Matrix[T]{}, fault.New(fault.ErrOverflow, d.input.pkg+": a code is too large for its type")
	}
	return out, nil
}
