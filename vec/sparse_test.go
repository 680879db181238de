package vec_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/thresh/thresh/internal/test/synthetic"
	"github.com/thresh/thresh/vec"
)

func ExampleNewSparse() {
	// (1, 0, 2) and (0, 3, 0)
	a, err := vec.NewSparse(2, 3, []int{0, 2, 3}, []int32{0, 2, 1}, []float64{1, 2, 3})
	if err != nil {
		panic(err)
	}
	product := vec.NewMatrix[float64](2, 1, nil)
	vec.MulSparse(product, a, vec.NewMatrix(3, 1, []float64{10, 20, 30}))
	fmt.Println(product.Data)
	// Output: [70 60]
}

func TestMalformedSparse(t *testing.T) {
	for _, c := range []struct {
		rows, cols int
		offsets    []int
		indices    []int32
		values     int
		want       string
	}{
		{-1, 2, nil, nil, 0, "shape is -1×2"},
		{1, -2, []int{0, 0}, nil, 0, "shape is 1×-2"},
		{0, 0, nil, nil, 0, "0 offsets for 0 rows"},
		{2, 2, []int{0, 1}, []int32{0}, 1, "2 offsets for 2 rows"},
		{1, 2, []int{0, 1}, []int32{0}, 2, "1 indices for 2 values"},
		{1, 2, []int{1, 1}, []int32{0}, 1, "first offset is 1"},
		{3, 2, []int{0, 2, 1, 2}, []int32{0, 1}, 2, "fall from 2 to 1 at row 1"},
		{2, 2, []int{0, 1, 3}, []int32{0, 1}, 2, "row 1 ends at offset 3"},
		{2, 2, []int{0, 1, 2}, []int32{0, 2}, 2, "row 1 has an entry in column 2"},
		{1, 2, []int{0, 1}, []int32{-1}, 1, "column -1"},
	} {
		_, err := vec.NewSparse(c.rows, c.cols, c.offsets, c.indices, make([]float32, c.values))
		if !errors.Is(err, vec.ErrMalformed) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("want %q, got %v", c.want, err)
		}
	}
}

func TestUnsortedAndRepeatedEntries(t *testing.T) {
	indices, values := []int32{2, 0, 2, 2, 2, 1}, []float64{1, 2, 4, 8, 16, 99}
	s, err := vec.NewSparse(3, 3, []int{0, 3, 3, 5}, indices, values)
	if want := []float64{2, 0, 5, 0, 0, 0, 0, 0, 24}; err != nil || s.Stored() != 3 || !slices.Equal(s.Dense().Data, want) {
		t.Errorf("got %v, %v", s.Dense().Data, err)
	}
	if first, _ := s.Row(0); !slices.Equal(first, []int32{0, 2}) || indices[0] != 2 || values[0] != 1 {
		t.Errorf("row 0 has the columns %v, and the input became %v, %v", first, indices, values)
	}
	repeated, _ := vec.NewSparse(1, 2, []int{0, 2}, []int32{1, 1}, []float64{1, 2})
	if got := repeated.Dense().Data; !slices.Equal(got, []float64{0, 3}) {
		t.Errorf("got %v", got)
	}
}

// smallIntegers have exact products, so any order of the sums gives the same bits.
func smallIntegers[T vec.Float](r *rand.Rand, rows, cols int, density float64) vec.Matrix[T] {
	m := vec.NewMatrix[T](rows, cols+1, nil).Slice(0, rows, 0, cols)
	for i := range rows {
		for j := range cols {
			if r.Float64() < density {
				m.Row(i)[j] = T(r.IntN(7) - 3)
			}
		}
	}
	return m
}

func sparseAgreesWithDense[T vec.Float](t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for _, c := range [][3]int{{0, 0, 0}, {0, 3, 2}, {3, 0, 2}, {3, 4, 0}, {1, 1, 1}, {9, 7, 3}, {40, 50, 10}, {30, 20, 131}, {700, 900, 12}, {2, 300_000, 5}, {70_000, 2, 1}} {
		rows, cols, width := c[0], c[1], c[2]
		whole := smallIntegers[T](r, rows+2, cols, 0.4)
		a, dense := synthetic.Compress(whole).Slice(1, rows+1), whole.Slice(1, rows+1, 0, cols)
		byRow, byColumn := smallIntegers[T](r, rows, width, 1), smallIntegers[T](r, cols, width, 1)
		same := func(name string, start vec.Matrix[T], sparse, reference func(vec.Matrix[T])) {
			got, want := start.Clone(), start.Clone()
			sparse(got)
			reference(want)
			if !slices.Equal(got.Data, want.Data) {
				t.Errorf("%s in %T at %v differs from the dense product", name, T(0), c)
			}
		}
		type m = vec.Matrix[T]
		same("MulSparse", byRow, func(d m) { vec.MulSparse(d, a, byColumn) }, func(d m) { vec.Mul(d, dense, byColumn) })
		same("TMulSparse", byColumn, func(d m) { vec.TMulSparse(d, a, byRow) }, func(d m) { vec.TMul(d, dense, byRow) })
		same("AddMulSparse", byRow, func(d m) { vec.AddMulSparse(d, -2, a, byColumn) }, func(d m) { vec.AddMul(d, -2, dense, byColumn) })
		same("AddTMulSparse", byColumn, func(d m) { vec.AddTMulSparse(d, -2, a, byRow) }, func(d m) { vec.AddTMul(d, -2, dense, byRow) })
		same("Transposed", byColumn, func(d m) { vec.MulSparse(d, a.Transposed(), byRow) }, func(d m) { vec.TMul(d, dense, byRow) })
		if !slices.Equal(a.Dense().Data, dense.Clone().Data) {
			t.Errorf("Dense at %v differs", c)
		}
	}
}

func TestSparseAgreesWithDense(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(3))
	sparseAgreesWithDense[float32](t)
	sparseAgreesWithDense[float64](t)
}

func TestSparseProductsOnAnyNumberOfCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	a := synthetic.Compress(smallIntegers[float32](rand.New(rand.NewPCG(3, 4)), 900, 800, 0.5))
	byRow, byColumn := random[float32](1, 900, 11), random[float32](2, 800, 11)
	var first []float32
	for _, cores := range []int{1, 2, 5} {
		runtime.GOMAXPROCS(cores)
		x, y := byRow.Clone(), byColumn.Clone()
		vec.MulSparse(x, a, byColumn)
		vec.TMulSparse(y, a, byRow)
		got := slices.Concat(x.Data, y.Data)
		if first == nil {
			first = got
		}
		if !slices.Equal(got, first) {
			t.Errorf("%d cores give other bits than one", cores)
		}
	}
}

func TestSparseMisuse(t *testing.T) {
	indices, values := []int32{0, 1}, []float64{1, 2}
	a, _ := vec.NewSparse(2, 2, []int{0, 1, 2}, indices, values)
	column := func(n int) vec.Matrix[float64] { return vec.NewMatrix[float64](n, 1, nil) }
	shared := column(2)
	for name, call := range map[string]func(){
		"shapes":          func() { vec.MulSparse(column(2), a, column(3)) },
		"overlap":         func() { vec.TMulSparse(shared, a, shared) },
		"into the values": func() { vec.AddMulSparse(vec.NewMatrix(2, 1, values), 1, a, column(2)) },
		"row":             func() { a.Slice(0, 1).Row(1) },
		"slice":           func() { a.Slice(0, 1).Slice(0, 2) },
		"a changed index": func() {
			defer func() { indices[1] = 1 }()
			indices[1] = math.MaxInt32
			vec.TMulSparse(column(2), a, column(2))
		},
	} {
		func() {
			defer func() {
				if message, _ := recover().(string); !strings.HasPrefix(message, "vec: ") {
					t.Errorf("%s: the panic is %q", name, message)
				}
			}()
			call()
		}()
	}
}

func TestNewSparseSharesJustWhatIsInOrder(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 20_000 {
		const cols = 5
		offsets, indices, inside, ascending := []int{0}, []int32{}, true, true
		for range 1 + r.IntN(4) {
			for e := range r.IntN(3) {
				j := r.Int32N(cols+2) - 1
				inside, ascending = inside && j >= 0 && j < cols, ascending && (e == 0 || j > indices[len(indices)-1])
				indices = append(indices, j)
			}
			offsets = append(offsets, len(indices))
		}
		values := make([]float64, len(indices))
		s, err := vec.NewSparse(len(offsets)-1, cols, offsets, indices, values)
		if (err == nil) != inside {
			t.Fatalf("%v, %v: the error is %v", offsets, indices, err)
		}
		if err == nil && len(values) > 0 {
			values[0] = 1
			if shared := slices.Contains(s.Dense().Data, 1); shared != ascending {
				t.Fatalf("%v, %v: shared is %v", offsets, indices, shared)
			}
		}
	}
}
