package arrayfile

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/thresh/thresh/internal/arrayfile/table"
	"github.com/thresh/thresh/internal/dtype"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/memory"
	"github.com/thresh/thresh/vec"
)

// Array is the content of a file: numbers in row-major order, and the text
// that stood around them. As a matrix it has a row for each first index; with
// fewer than two dimensions it is one row.
type Array struct {
	Name   string        // of the file, for messages
	Shape  []int         // empty for a scalar
	Header []string      // a name for each column, or nil
	Labels []table.Label // columns of text, the first of which names the rows
	Notes  []string      // what the reader guessed, as phrases

	Warnings []string // as in table.Table

	single bool
	f32    []float32
	f64    []float64
	place  func(i, j int) string // nil unless the file has lines

	startsWithAxis func() bool // nil unless it is a table without labels

	sparse      bool // whether one of the next two holds the numbers
	sparse32    vec.Sparse[float32]
	sparse64    vec.Sparse[float64]
	openEnded   bool     // the file does not state how many columns there are
	firstIndex  int      // what it calls the first of them
	baseInDoubt bool     // it may count from 0 and have nothing there
	classes     []string // of the rows, if the format has a place for them
}

// New returns m as an array, which shares its memory if its rows are
// contiguous. Either list of names may be nil.
func New[T vec.Float](m vec.Matrix[T], rowNames, columnNames []string) *Array {
	if m.Stride != m.Cols {
		m = m.Clone()
	}
	a := arrayOf([]int{m.Rows, m.Cols}, m.Data[:m.Rows*m.Cols])
	a.Header, a.Labels = columnNames, labelsOf(rowNames)
	return a
}

func labelsOf(names []string) []table.Label {
	if names == nil {
		return nil
	}
	return []table.Label{{Cells: names}}
}

func arrayOf[T vec.Float](shape []int, data []T) *Array {
	a := &Array{Shape: shape}
	switch data := any(data).(type) {
	case []float32:
		a.single, a.f32 = true, data
	case []float64:
		a.f64 = data
	}
	return a
}

// Single reports whether the numbers are held as float32, as are those of
// files of float32 and narrower floats. All others are held as float64.
func (a *Array) Single() bool { return a.single }

// Dims returns the size of the array as a matrix.
func (a *Array) Dims() (rows, cols int) {
	rows, cols = 1, 1
	for k, d := range a.Shape {
		if k == 0 && len(a.Shape) > 1 {
			rows = d
		} else {
			cols *= d
		}
	}
	return rows, cols
}

// Matrix returns a as a matrix. It shares a's memory if T is the type that a
// holds, and is a converted copy otherwise. Call [Array.Dense] first if a may be
// sparse and too large to be dense.
func Matrix[T vec.Float](a *Array) vec.Matrix[T] {
	if a.sparse {
		return SparseMatrix[T](a).Dense()
	}
	rows, cols := a.Dims()
	if a.single {
		return vec.NewMatrix(rows, cols, convert[T](a.f32))
	}
	return vec.NewMatrix(rows, cols, convert[T](a.f64))
}

func convert[T, S vec.Float](src []S) []T {
	if dtype.Of[T]() == dtype.Of[S]() {
		return any(src).([]T)
	}
	dst := make([]T, len(src))
	for i, v := range src {
		dst[i] = T(v)
	}
	return dst
}

// CheckCopy returns an error if a copy of the numbers, in the given type and
// transposed or not, does not fit in memory.
func (a *Array) CheckCopy(kind dtype.Type) error {
	rows, cols := a.Dims()
	var err error
	if a.sparse {
		err = checkSparse(rows, cols, float64(a.stored()), 4+kind.Size())
	} else {
		err = memory.Check("a copy of the "+FormatShape(a.Shape)+" entries", float64(rows)*float64(cols)*float64(kind.Size()))
	}
	if err != nil {
		return fmt.Errorf("%s: %w", a.Name, err)
	}
	return nil
}

// Type returns the type in which the numbers are held.
func (a *Array) Type() dtype.Type {
	if a.single {
		return dtype.Float32
	}
	return dtype.Float64
}

// RowNames returns a name for each row, as [table.RowNames] makes them, or nil.
func (a *Array) RowNames() []string { return table.RowNames(a.Labels) }

// Select returns a copy of a as a matrix of the listed rows and columns. A nil
// list stands for all. Places still refer to the file.
func (a *Array) Select(rows, cols []int) *Array {
	height, width := a.Dims()
	labels := table.SelectLabels(a.Labels, rows, cols)
	rows, cols = orAll(rows, height), orAll(cols, width)
	var s *Array
	switch shape := []int{len(rows), len(cols)}; {
	case a.sparse && a.single:
		s = sparseArrayOf(shape, selectSparse(a.sparse32, rows, cols))
	case a.sparse:
		s = sparseArrayOf(shape, selectSparse(a.sparse64, rows, cols))
	case a.single:
		s = arrayOf(shape, submatrix(a.f32, width, rows, cols))
	default:
		s = arrayOf(shape, submatrix(a.f64, width, rows, cols))
	}
	s.Name, s.Header, s.Labels = a.Name, namesAt(a.Header, cols), labels
	s.place = func(i, j int) string { return a.Place(rows[i], cols[j]) }
	return s
}

func orAll(list []int, n int) []int {
	if list == nil {
		for k := range n {
			list = append(list, k)
		}
	}
	return list
}

func submatrix[T vec.Float](data []T, width int, rows, cols []int) []T {
	picked := make([]T, 0, len(rows)*len(cols))
	for _, i := range rows {
		for _, j := range cols {
			picked = append(picked, data[i*width+j])
		}
	}
	return picked
}

func namesAt(names []string, list []int) (picked []string) {
	for k := 0; names != nil && k < len(list); k++ {
		picked = append(picked, names[list[k]])
	}
	return picked
}

// Transposed returns a copy of a as a matrix, with rows for columns.
func (a *Array) Transposed() *Array {
	rows, cols := a.Dims()
	var t *Array
	switch shape := []int{cols, rows}; {
	case a.sparse && a.single:
		t = sparseArrayOf(shape, a.sparse32.Transposed())
	case a.sparse:
		t = sparseArrayOf(shape, a.sparse64.Transposed())
	case a.single:
		t = arrayOf(shape, reversedAxes(a.f32, shape))
	default:
		t = arrayOf(shape, reversedAxes(a.f64, shape))
	}
	t.Name, t.Header, t.Labels = a.Name, a.RowNames(), labelsOf(a.Header)
	t.place = func(i, j int) string { return a.Place(j, i) }
	return t
}

// reversedAxes returns in row-major order the array of the given shape that
// src holds in column-major order.
func reversedAxes[T vec.Float](src []T, shape []int) []T {
	dst := make([]T, len(src))
	if len(shape) < 2 || len(src) == 0 {
		copy(dst, src)
		return dst
	}
	// For each setting of the middle indices, the first and the last change
	// places as in a transposition, which goes by tiles to stay in cache.
	const tile = 32
	first, last, middle := shape[0], shape[len(shape)-1], shape[1:len(shape)-1]
	n := len(src) / first / last
	for m := range n {
		from := 0
		for k, rest := len(middle)-1, m; k >= 0; k-- {
			from, rest = from*middle[k]+rest%middle[k], rest/middle[k]
		}
		for i0 := 0; i0 < first; i0 += tile {
			for j0 := 0; j0 < last; j0 += tile {
				for i := i0; i < min(i0+tile, first); i++ {
					row := dst[(i*n+m)*last:][j0:min(j0+tile, last)]
					for j := range row {
						row[j] = src[((j0+j)*n+from)*first+i]
					}
				}
			}
		}
	}
	return dst
}

// At returns entry (i, j) of an array that holds float64.
func (a *Array) At(i, j int) float64 {
	if a.sparse {
		return sparseAt(a.sparse64, i, j)
	}
	_, cols := a.Dims()
	return a.f64[i*cols+j]
}

// Place says where in the file entry (i, j) of the matrix is, counting from 1.
func (a *Array) Place(i, j int) string {
	switch {
	case a.place != nil:
		return a.place(i, j)
	case len(a.Shape) < 2:
		return fmt.Sprintf("entry %d", j+1)
	}
	return fmt.Sprintf("row %d, column %d", i+1, j+1)
}

// CheckFinite reports the first NaN or infinity, with the file and the place.
func (a *Array) CheckFinite() error { return a.check(false) }

// CheckNoInfinity is CheckFinite, but lets a NaN pass.
func (a *Array) CheckNoInfinity() error { return a.check(true) }

func (a *Array) check(passNaN bool) error {
	i, j, v := a.firstNotFinite(passNaN)
	if i < 0 {
		return nil
	}
	what := "NaN"
	if v > 0 || v < 0 {
		what = fmt.Sprintf("infinity (%v)", v)
	}
	return fmt.Errorf("%s: %s: %s is not a finite number", a.Name, a.Place(i, j), what)
}

// checkRange reports the first finite number that would be infinite as a T.
func checkRange[T vec.Float](a *Array) error {
	if a.single || dtype.Of[T]() == dtype.Float64 {
		return nil
	}
	overflows := func(v float64) bool { return kernel.IsFinite(v) && math.IsInf(float64(T(v)), 0) }
	rows, cols := a.Dims()
	for i := range rows {
		var j int
		if a.sparse {
			indices, values := a.sparse64.Row(i)
			j = slices.IndexFunc(values, overflows)
			if j >= 0 {
				j = int(indices[j])
			}
		} else {
			j = slices.IndexFunc(a.f64[i*cols:][:cols], overflows)
		}
		if j >= 0 {
			return fmt.Errorf("%s: %s: %v is too large for float32", a.Name, a.Place(i, j), a.At(i, j))
		}
	}
	return nil
}

// firstNotFinite returns a row of −1 if all entries are finite.
func (a *Array) firstNotFinite(passNaN bool) (i, j int, v float64) {
	var k int
	switch {
	case a.sparse && a.single:
		return firstNotFiniteStored(a.sparse32, passNaN)
	case a.sparse:
		return firstNotFiniteStored(a.sparse64, passNaN)
	case a.single:
		k, v = firstNotFinite(a.f32, passNaN)
	default:
		k, v = firstNotFinite(a.f64, passNaN)
	}
	if k < 0 {
		return -1, 0, 0
	}
	_, cols := a.Dims()
	return k / cols, k % cols, v
}

func firstNotFinite[T vec.Float](x []T, passNaN bool) (int, float64) {
	for k, v := range x {
		if !kernel.IsFinite(v) && !(passNaN && kernel.IsNaN(v)) {
			return k, float64(v)
		}
	}
	return -1, 0
}

// FormatShape gives a shape as in "3×4".
func FormatShape(shape []int) string {
	if len(shape) == 0 {
		return "scalar"
	}
	dims := make([]string, len(shape))
	for k, d := range shape {
		dims[k] = strconv.Itoa(d)
	}
	return strings.Join(dims, "×")
}

// StartsWithAxis reports whether a is a table without labels whose first column runs
// in even steps, and so may name the rows.
func (a *Array) StartsWithAxis() bool { return a.startsWithAxis != nil && a.startsWithAxis() }
