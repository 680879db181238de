package hoyer_test

import (
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

func randomRows[T vec.Float](seed uint64, kind testenv.Kind, rows, cols int) vec.Matrix[T] {
	return vec.NewMatrix(rows, cols+2, testenv.Values[T](testenv.Random(seed), kind, rows*(cols+2))).Slice(0, rows, 1, cols+1)
}

func near[T vec.Float](got, want []T, share float64) bool {
	bound := share * testenv.Norm(want)
	return slices.EqualFunc(got, want, func(a, b T) bool { return math.Abs(float64(a)-float64(b)) <= bound })
}

// rowsHold checks both passes on a matrix against those on each of its rows.
func rowsHold[T vec.Float](seed uint64) error {
	r := testenv.Random(seed)
	kind, rows, cols := testenv.Kind(r.IntN(int(testenv.Kinds))), 1+r.IntN(40), [...]int{2 + r.IntN(12), 2 + r.IntN(60), 200 + r.IntN(200)}[seed%5/2]
	s := [...]float64{r.Float64(), r.Float64(), 0.9, 1 - r.Float64()/10, float64(r.IntN(3)) / 2}[r.IntN(5)]
	opts := hoyer.Options{NonNegative: r.IntN(3) == 0, AtLeast: r.IntN(3) == 0, Norm: float64(r.IntN(3)/2) * 3}
	src, grad := randomRows[T](seed, kind, rows, cols), randomRows[T](^seed, testenv.Gaussian, rows, cols)
	for i := range rows {
		if r.IntN(6) == 0 {
			vec.Scale(src.Row(i), T([...]float64{0, 0.7, 1e-20, 1e20}[r.IntN(4)]), src.Row(i))
		}
	}
	dst, back, inPlace := grad.Clone(), grad.Clone(), src.Clone()
	skipped, err := hoyer.ProjectRows(dst, src, s, &opts)
	hoyer.ProjectRows(inPlace, inPlace, s, &opts)
	backErr := hoyer.BackwardRows(back, back, src, s, &opts)
	y, g, loose := make([]T, cols), make([]T, cols), 10*math.Sqrt(testenv.Promise[T]())
	for i := range rows {
		x, name := src.Row(i), fmt.Sprintf("s = %v, %+v, kind %d, row %d of %d×%d", s, opts, kind, i, rows, cols)
		single := hoyer.Project(y, x, s, &opts)
		switch {
		case vec.MaxAbs(x) == 0:
			skipped--
			if err == nil && vec.MaxAbs(dst.Row(i)) != 0 || !slices.Equal(back.Row(i), grad.Row(i)) {
				return fmt.Errorf("%s: the zeros were not passed through", name)
			}
		case single != nil:
			if !errors.Is(err, hoyer.ErrUndefined) || !strings.Contains(err.Error(), fmt.Sprintf("row %d ", i)) || backErr == nil || !slices.Equal(dst.Data, grad.Clone().Data) {
				return fmt.Errorf("%s: got %v and %v, want %v and nothing written", name, err, backErr, single)
			}
			return nil
		case err == nil:
			if err := check(dst.Row(i), x, s, opts); err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
			if !slices.Equal(inPlace.Row(i), dst.Row(i)) || kind <= testenv.Integers && !near(dst.Row(i), y, loose) {
				return fmt.Errorf("%s: %v, in place %v, alone %v", name, dst.Row(i), inPlace.Row(i), y)
			}
			if hoyer.Backward(g, grad.Row(i), x, s, &opts) == nil && backErr == nil && kind <= testenv.HeavyTailed && !near(back.Row(i), g, loose) {
				return fmt.Errorf("%s: the gradient is %v, alone %v", name, back.Row(i), g)
			}
		}
	}
	if err != nil || skipped != 0 || backErr != nil && !errors.Is(backErr, hoyer.ErrOverflow) {
		return fmt.Errorf("%v, %v, and %d too many skipped", err, backErr, skipped)
	}
	again := dst.Clone()
	if _, err := hoyer.ProjectRows(again, again, s, &opts); opts.Norm == 0 && (err != nil || !slices.Equal(again.Data, dst.Data)) {
		return fmt.Errorf("s = %v, %+v, kind %d: projecting twice changes the answer (%v)", s, opts, kind, err)
	}
	return nil
}

func TestRowsAgreeWithVectors(t *testing.T) {
	seeds := uint64(250)
	if testing.Short() {
		seeds = 12
	}
	testenv.EachSet(t, func(t *testing.T) {
		for seed := range seeds {
			if err := errors.Join(rowsHold[float32](seed), rowsHold[float64](seed)); err != nil {
				t.Errorf("seed %d: %v", seed, err)
			}
		}
	})
}

func TestRowsGiveTheSameBitsOnAnyNumberOfCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, shape := range [][2]int{{9000, 9}, {100, 1000}, {1, 270_000}} {
		src := randomRows[float32](1, testenv.Gaussian, shape[0], shape[1])
		var outputs [][]float32
		for _, cores := range []int{1, 3} {
			runtime.GOMAXPROCS(cores)
			dst, back := src.Clone(), src.Clone()
			_, err := hoyer.ProjectRows(dst, src, 0.8, nil)
			if err = errors.Join(err, hoyer.BackwardRows(back, back, src, 0.8, nil), check(dst.Row(shape[0]-1), src.Row(shape[0]-1), 0.8, hoyer.Options{})); err != nil {
				t.Fatal(err)
			}
			outputs = append(outputs, slices.Concat(dst.Data, back.Data))
		}
		if !slices.Equal(outputs[0], outputs[1]) {
			t.Errorf("%v: the outputs differ", shape)
		}
	}
}

func TestRowErrorsSayWhereAndWriteNothing(t *testing.T) {
	for _, cols := range []int{1, 4, 300} {
		for _, c := range []struct {
			last float64
			kind error
			says string
		}{{math.NaN(), hoyer.ErrNotFinite, "of row 2900 is NaN"}, {math.MaxFloat64, hoyer.ErrOverflow, "row 2900"}} {
			src, dst := randomRows[float64](2, testenv.Gaussian, 3000, cols), vec.NewMatrix[float64](3000, cols, nil)
			for j := range cols {
				src.Row(2900)[j], src.Row(2999)[j] = c.last/(1+float64(j)/1e4), c.last
			}
			if cols == 1 && c.kind == hoyer.ErrOverflow {
				continue
			}
			if _, err := hoyer.ProjectRows(dst, src, 0.5, nil); !errors.Is(err, c.kind) || !strings.Contains(err.Error(), c.says) || vec.MaxAbs(dst.Data) != 0 {
				t.Errorf("length %d: got %v, want %q and nothing written", cols, err, c.says)
			}
		}
		src, grad := randomRows[float64](2, testenv.Gaussian, 30, cols), vec.NewMatrix[float64](30, cols, nil)
		dst := src.Clone()
		grad.Row(20)[0] = math.Inf(1)
		if err := hoyer.BackwardRows(dst, grad, src, 0.5, nil); err == nil || !strings.Contains(err.Error(), "gradient of row 20") || !slices.Equal(dst.Data, src.Clone().Data) {
			t.Errorf("length %d: got %v", cols, err)
		}
	}
	if _, err := hoyer.ProjectRows(vec.Matrix[float32]{}, vec.Matrix[float32]{}, 2, nil); !errors.Is(err, hoyer.ErrParameter) {
		t.Errorf("got %v for a sparsity of 2", err)
	}
	for cols := range 2 {
		m := vec.NewMatrix[float32](3, cols, nil)
		if skipped, err := hoyer.ProjectRows(m, m, 0.5, nil); skipped != 3 || err != nil {
			t.Errorf("3×%d: %d skipped, %v", cols, skipped, err)
		}
	}
}

func TestRepeatedRowsAllocateNothing(t *testing.T) {
	for _, cols := range []int{9, 500} {
		src := randomRows[float32](3, testenv.Gaussian, 40, cols)
		dst := src.Clone()
		testenv.NoAllocations(t, fmt.Sprint(cols), func() {
			if _, err := hoyer.ProjectRows(dst, src, 0.9, nil); err != nil || hoyer.BackwardRows(dst, dst, src, 0.9, nil) != nil {
				t.Fatal(err)
			}
		})
	}
}

// These lengths reach the sample, the pieces and the stores that bypass the cache.
func longVector[T vec.Float](t *testing.T, bytes int) {
	x := testenv.Values[T](testenv.Random(4), testenv.Gaussian, 40_001)
	x = slices.Repeat(x, max(1, bytes/kernel.Size[T]()/len(x)))
	y, z := make([]T, len(x)), slices.Clone(x)
	for _, s := range []float64{0.9, 0.3} {
		copy(z, x)
		err := errors.Join(hoyer.Project(y, x, s, nil), hoyer.Project(z, z, s, nil))
		// The reference adds its terms one by one.
		if got := testenv.Sparsity(y, nil); err != nil || math.Abs(got-s) > testenv.Promise[T]() || !slices.Equal(y, z) {
			t.Errorf("%d of %T at %v: sparsity %v, %v", len(x), T(0), s, got, err)
		}
		if norm := testenv.Norm(y); math.Abs(float64(vec.Dot(x, y))/norm/norm-1) > 1e-5 {
			t.Errorf("%d of %T at %v: the scale is not the best", len(x), T(0), s)
		}
	}
}

func TestLongVectors(t *testing.T) {
	sizes := []int{0, 2 << 20, 26 << 20}
	if testing.Short() {
		sizes = sizes[:1]
	}
	for _, bytes := range sizes {
		longVector[float32](t, bytes)
		longVector[float64](t, bytes)
	}
}
