package prune_test

import (
	"cmp"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/prune"
	"github.com/thresh/thresh/vec"
)

func gaussian[T vec.Float](r *rand.Rand, n int) []T {
	w := make([]T, n)
	for i := range w {
		w[i] = T(r.NormFloat64())
	}
	return w
}

func countZeros[T vec.Float](w []T) (n int) {
	for _, v := range w {
		if v == 0 {
			n++
		}
	}
	return n
}

// cutBySorting is the definition of Cut, but for which of equal weights stay.
func cutBySorting[T vec.Float](w []T, cols int, zeros float64) (cut []T, removed int) {
	size := func(i int) float64 { return math.Abs(float64(w[i])) }
	var order []int
	for start := 0; start < len(w); start += cols {
		top := start
		for i := start; i < start+cols; i++ {
			if size(i) > size(top) {
				top = i
			}
		}
		for i := start; i < start+cols; i++ {
			if i != top || w[i] == 0 {
				order = append(order, i)
			}
		}
	}
	slices.SortFunc(order, func(i, j int) int { return cmp.Or(cmp.Compare(size(i), size(j)), j-i) })
	removed = min(len(order), int(math.Round(zeros*float64(len(w)))))
	cut = slices.Clone(w)
	for _, i := range order[:removed] {
		cut[i] = 0
	}
	return cut, removed
}

func magnitudes[T vec.Float](w []T) (sorted []float64) {
	for _, v := range w {
		sorted = append(sorted, math.Abs(float64(v)))
	}
	slices.Sort(sorted)
	return sorted
}

// sameCut reports whether got is a cut of w that keeps the magnitudes that want
// does, and the largest of each unit.
func sameCut[T vec.Float](w, got, want []T, cols int) bool {
	for i, v := range got {
		if v != 0 && v != w[i] || v == 0 && w[i] != 0 && math.Signbit(float64(v)) {
			return false
		}
		if i%cols == 0 && vec.MaxAbs(got[i:i+cols]) != vec.MaxAbs(w[i:i+cols]) {
			return false
		}
	}
	return slices.Equal(magnitudes(got), magnitudes(want))
}

func TestCutAndMask(t *testing.T) {
	t.Run("float32", testCutAndMask[float32])
	t.Run("float64", testCutAndMask[float64])
}

func testCutAndMask[T vec.Float](t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for trial := range 400 {
		rows, cols := 1+r.IntN(12), 1+r.IntN(1<<r.IntN(10))
		if trial < 60 { // large enough to be sampled
			rows, cols = []int{12, 6000, 3}[trial/20], []int{1000, 2, 4500}[trial/20]
		}
		shape := []int{rows, cols}
		w := gaussian[T](r, rows*cols)
		for i := range w {
			switch trial % 4 {
			case 1: // many ties and zeros
				w[i] = T(math.Round(float64(w[i])))
			case 2: // dead, faint and strong units
				w[i] *= []T{0, 1e-6, 1}[i/cols%3]
			case 3:
				w[i] = T(math.Copysign(1, float64(w[i])))
			}
		}
		zeros := []float64{r.Float64(), 0.5, 0.99, 1, 0}[trial%5]
		want, wantRemoved := cutBySorting(w, cols, zeros)

		apart, inPlace, mask := make([]T, len(w)), slices.Clone(w), slices.Clone(w)
		for _, pair := range [][2][]T{{apart, w}, {inPlace, inPlace}} {
			removed, err := prune.Cut(pair[0], pair[1], shape, zeros)
			if err != nil || removed != wantRemoved || !sameCut(w, pair[0], want, cols) || !slices.Equal(pair[0], apart) {
				t.Fatalf("trial %d, %v at %v: removed %d, want %d; error %v", trial, shape, zeros, removed, wantRemoved, err)
			}
		}
		removed, err := prune.Mask(mask, mask, shape, zeros)
		if err != nil || removed != wantRemoved || countZeros(mask) != removed {
			t.Fatalf("trial %d: the mask has %d zeros and reports %d, want %d; error %v", trial, countZeros(mask), removed, wantRemoved, err)
		}
		if prune.Apply(w, w, mask); !slices.Equal(w, apart) {
			t.Fatalf("trial %d: the mask and Cut disagree", trial)
		}
	}
}

func TestMaskSharesFreeZeros(t *testing.T) {
	mask := make([]float64, 12)
	if _, err := prune.Mask(mask, []float64{0, 0, 5, 0, 0, 0, 0, 0, 0, 0, 0, 0}, []int{3, 4}, 0.75); err != nil {
		t.Fatal(err)
	}
	if want := []float64{0, 0, 1, 0, 1, 0, 0, 0, 1, 0, 0, 0}; !slices.Equal(mask, want) {
		t.Errorf("got %v, want %v", mask, want)
	}
}

func TestApplyWritesPlusZero(t *testing.T) {
	w := []float64{-1, math.NaN(), -2}
	prune.Apply(w, w, []float64{0, 0, 1})
	if math.Float64bits(w[0]) != 0 || math.Float64bits(w[1]) != 0 || w[2] != -2 {
		t.Errorf("got %v", w)
	}
}

func TestProjectGroups(t *testing.T) {
	for _, c := range []struct {
		shape  []int
		by     prune.Grouping
		length int
	}{
		{[]int{8, 50}, prune.ByUnit, 50},
		{[]int{8, 50}, prune.ByKernel, 50},
		{[]int{8, 2, 5, 5}, prune.ByUnit, 50},
		{[]int{8, 2, 5, 5}, prune.ByKernel, 25},
		{[]int{8, 10, 5}, prune.ByKernel, 5},
		{[]int{8, 50, 1, 1}, prune.ByKernel, 50},
	} {
		w := gaussian[float64](rand.New(rand.NewPCG(3, 4)), 400)
		if _, err := prune.Project(w, w, c.shape, 0.8, &prune.Options{By: c.by}); err != nil {
			t.Fatal(err)
		}
		mean := 0.0
		for v := range slices.Chunk(w, c.length) {
			mean += hoyer.Sparsity(v) * float64(c.length) / 400
		}
		if math.Abs(mean-0.8) > 1e-9 {
			t.Errorf("%v by %v: vectors of length %d have sparsity %v", c.shape, c.by, c.length, mean)
		}
	}
}

func TestCutKeepsTheSupportOfTheProjection(t *testing.T) {
	shape := []int{30, 40}
	w := gaussian[float64](rand.New(rand.NewPCG(5, 6)), 1200)
	vec.Scale(w[:80], 0.01, w[:80]) // two units that lie wholly below the threshold
	projected, cut := make([]float64, len(w)), make([]float64, len(w))
	if _, err := prune.Project(projected, w, shape, 0.8, nil); err != nil {
		t.Fatal(err)
	}
	if _, err := prune.Cut(cut, w, shape, float64(countZeros(projected))/1200); err != nil {
		t.Fatal(err)
	}
	for i := range w {
		if (projected[i] == 0) != (cut[i] == 0) {
			t.Fatalf("weight %d is %v projected and %v cut", i, projected[i], cut[i])
		}
	}
}

type operation func(dst, src []float64, shape []int, amount float64) error

var operations = map[string]operation{
	"Project": func(dst, src []float64, shape []int, amount float64) error {
		_, err := prune.Project(dst, src, shape, amount, nil)
		return err
	},
	"Cut": func(dst, src []float64, shape []int, amount float64) error {
		_, err := prune.Cut(dst, src, shape, amount)
		return err
	},
	"GlobalZeros": func(_, src []float64, shape []int, amount float64) error {
		_, err := prune.GlobalZeros([][]float64{src}, [][]int{shape}, amount)
		return err
	},
	"Mask": func(dst, src []float64, shape []int, amount float64) error {
		_, err := prune.Mask(dst, src, shape, amount)
		return err
	},
}

func TestErrorsWriteNothing(t *testing.T) {
	for name, do := range operations {
		for _, c := range []struct {
			last, amount float64
			want         error
		}{
			{math.NaN(), 0.5, prune.ErrNotFinite},
			{math.Inf(-1), 0, prune.ErrNotFinite},
			{4, 1.5, prune.ErrParameter},
			{4, -0.1, prune.ErrParameter},
			{4, math.NaN(), prune.ErrParameter},
		} {
			dst := []float64{7, 7, 7, 7}
			err := do(dst, []float64{1, 2, 3, c.last}, []int{2, 2}, c.amount)
			if !errors.Is(err, c.want) || !slices.Equal(dst, []float64{7, 7, 7, 7}) {
				t.Errorf("%s, %+v: error %v, destination %v", name, c, err, dst)
			}
		}
		if err := do(nil, nil, []int{3, 0}, 0.5); err != nil {
			t.Errorf("%s of an empty layer: %v", name, err)
		}
	}
}

func TestWrongShapesPanic(t *testing.T) {
	w := make([]float64, 6)
	for name, do := range operations {
		for _, shape := range [][]int{nil, {6}, {2, 2}, {-2, -3}, {math.MaxInt, math.MaxInt, 6}} {
			func() {
				defer func() {
					if message, _ := recover().(string); !strings.HasPrefix(message, "prune: ") {
						t.Errorf("%s with shape %v: panic %q", name, shape, message)
					}
				}()
				_ = do(w, w, shape, 0.5)
			}()
		}
	}
}
