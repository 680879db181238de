package hoyer_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

// dualBound returns the least over t of max u·(a − t) + t·ratio, which no unit
// vector u ≥ 0 of that ratio can exceed in u·a. That function of t is convex.
func dualBound(a []float64, ratio, lowest float64) float64 {
	top := slices.Max(a)
	dual := func(t float64) float64 {
		var squares float64
		for _, v := range a {
			squares += max(v-t, 0) * max(v-t, 0)
		}
		return math.Sqrt(squares) + t*ratio
	}
	lo, hi := lowest, max(top, lowest)
	for range 110 {
		if l, r := lo+(hi-lo)/3, hi-(hi-lo)/3; dual(l) < dual(r) {
			hi = r
		} else {
			lo = l
		}
	}
	return dual(hi) + min(top-hi, 0)
}

// check holds one projection to its promises.
func check[T vec.Float](y, x []T, s float64, opts hoyer.Options) error {
	unit, tolerance := testenv.Norm(x), testenv.Promise[T]()
	a, norm, along := make([]float64, len(x)), testenv.Norm(y), 0.0
	for j, v := range y {
		if a[j] = float64(x[j]) / unit; !opts.NonNegative {
			a[j] = math.Abs(a[j])
		}
		if v-v != 0 || v != 0 && (v < 0) != (x[j] < 0 && !opts.NonNegative) || v == 0 && x[j] != 0 && math.Signbit(float64(v)) {
			return fmt.Errorf("entry %d went from %v to %v", j, x[j], v)
		}
		along += a[j] * math.Abs(float64(v)) / norm
	}
	if got := testenv.Sparsity(y, nil); !(got >= s-tolerance) || got > s+tolerance && !opts.AtLeast {
		return fmt.Errorf("the sparsity is %v, want %v", got, s)
	}
	rounding := 100 * kernel.Epsilon[T]() * (1 + math.Sqrt(float64(len(x)))/20)
	if opts.Norm > 0 && math.Abs(norm/opts.Norm-1) > rounding || opts.Norm == 0 && math.Abs(norm/unit-along) > rounding {
		return fmt.Errorf("the norm is %v; it fits best at %v", norm, along*unit)
	}
	root, lowest := math.Sqrt(float64(len(x))), -50.0
	if opts.AtLeast {
		lowest = 0
	} else if s < 0.01 {
		return nil // the threshold may lie further down
	}
	if bound := dualBound(a, root-s*(root-1), lowest); along < bound-20*tolerance {
		return fmt.Errorf("the objective is %v, under the dual bound %v", along, bound)
	}
	return nil
}

func holds[T vec.Float](seed uint64, n int) error {
	r := testenv.Random(seed)
	kind := testenv.Kind(r.IntN(int(testenv.Kinds)))
	x, y, z := testenv.Values[T](r, kind, n), make([]T, n), make([]T, n)
	s := [...]float64{r.Float64(), r.Float64(), 1 - r.Float64()/10, 1, 0, math.Pow(r.Float64(), 30)}[r.IntN(6)]
	opts := hoyer.Options{NonNegative: r.IntN(3) == 0, AtLeast: r.IntN(3) == 0, Norm: float64(r.IntN(3)/2) * 3}
	if err := hoyer.Project(y, x, s, &opts); errors.Is(err, hoyer.ErrUndefined) && (opts.NonNegative && opts.Norm == 0 || vec.MaxAbs(x) == 0) {
		return nil
	} else if err != nil {
		return err
	}
	if err := check(y, x, s, opts); err != nil {
		return fmt.Errorf("s = %v, %+v, kind %d: %w", s, opts, kind, err)
	}
	norm := testenv.Norm(y)
	near := func(what string, scale, within float64) error {
		for j := range y {
			if d := math.Abs(float64(z[j])/scale - float64(y[j])); !(d <= within*norm) {
				return fmt.Errorf("s = %v, %+v, kind %d: %s moves entry %d from %v to %v", s, opts, kind, what, j, y[j], float64(z[j])/scale)
			}
		}
		return nil
	}
	copy(z, x)
	hoyer.Project(z, z, s, &opts)
	errs := []error{near("working in place", 1, 0)}
	hoyer.Project(z, y, s, &opts)
	// With a norm the result is rounded anew, which can tip an input that was only
	// just near enough to the target.
	if opts.Norm == 0 || math.Abs(testenv.Sparsity(y, nil)-s) < testenv.Promise[T]()/2 {
		errs = append(errs, near("projecting twice", 1, opts.Norm*8*kernel.Epsilon[T]()))
	}
	generic, loose := kind <= testenv.HeavyTailed, 10*math.Sqrt(testenv.Promise[T]())
	for _, scale := range []float64{kernel.Pick[T](0x1p-70, 0x1p-970), kernel.Pick[T](0x1p70, 0x1p970)} {
		vec.Scale(z, T(scale), x)
		scaled := slices.Clone(z)
		errs = append(errs, hoyer.Project(z, z, s, &opts), check(z, scaled, s, opts))
		if generic && opts.Norm == 0 {
			errs = append(errs, near("scaling", scale, loose))
		}
	}
	if generic {
		copy(z, x)
		slices.Reverse(z)
		hoyer.Project(z, z, s, &opts)
		slices.Reverse(z)
		errs = append(errs, near("reversing", 1, loose))
	}
	return errors.Join(errs...)
}

func holdsOnEachSet(t *testing.T, seed uint64, n int) {
	for _, set := range testenv.Sets() {
		testenv.WithSet(set, func() {
			if err := errors.Join(holds[float32](seed, n), holds[float64](seed, n)); err != nil {
				t.Errorf("%s, seed %d, length %d: %v", set, seed, n, err)
			}
		})
	}
}

func TestPromises(t *testing.T) {
	small, large := uint64(1500), uint64(12)
	if testing.Short() {
		small, large = 100, 0
	}
	for seed := range small {
		holdsOnEachSet(t, seed, 2+testenv.Random(^seed).IntN(1+int(seed%100)))
	}
	for seed := range large { // long enough for a sample
		if err := holds[float32](seed, 33000); err != nil {
			t.Errorf("seed %d: %v", seed, err)
		}
	}
}

func FuzzProject(f *testing.F) {
	f.Add(uint64(1), uint16(4))
	f.Add(uint64(2), uint16(1000))
	f.Fuzz(func(t *testing.T, seed uint64, n uint16) {
		if n < 65000 {
			n %= 1500
		}
		holdsOnEachSet(t, seed, 2+int(n))
	})
}

func expect(t *testing.T, what string, err error, got []float64, want ...float64) {
	t.Helper()
	if err != nil || !slices.EqualFunc(got, want, func(g, w float64) bool { return math.Abs(g-w) < 1e-6 && (g == 0) == (w == 0) }) {
		t.Errorf("%s: got %v, %v; want %v", what, got, err, want)
	}
}

func TestKnownAnswers(t *testing.T) {
	testenv.EachSet(t, func(t *testing.T) {
		x, y := []float64{3, -1, 2, 0.5}, make([]float64, 4)
		expect(t, "sparser", hoyer.Project(y, x, 0.8, nil), y, 3.286997, 0, 0.762002, 0)
		expect(t, "denser", hoyer.Project(y, x, 0.1, nil), y, 2.575752, -1.376661, 1.976207, 1.076888)
		expect(t, "non-negative", hoyer.Project(y, x, 0.6, &hoyer.Options{NonNegative: true}), y, 3.081938, 0, 1.886043, 0.092201)
		expect(t, "at least", hoyer.Project(y, x, 0.1, &hoyer.Options{AtLeast: true}), y, x...)
		expect(t, "ties", hoyer.Project(y, []float64{1, 1, 1, 1}, 0.5, nil), y, 1.056186, 1.056186, 0.137628, 0)
		expect(t, "a zero is positive", hoyer.Project(y, []float64{-4, math.Copysign(0, -1), 0, 0}, 0, nil), y, -1, 1, 1, 1)
		expect(t, "a norm", hoyer.Project(y, []float64{-2, -1, -3, -4}, 1, &hoyer.Options{NonNegative: true, Norm: 5}), y, 0, 5, 0, 0)
		length := math.Hypot(3.286997, 0.762002)
		expect(t, "two norms", hoyer.ProjectNorms(y, x, 2.4, 2, nil), y, 2*3.286997/length, 0, 2*0.762002/length, 0)
	})
}

func TestSparsity(t *testing.T) {
	for seed := range uint64(200) {
		r := testenv.Random(seed)
		n := 2 + r.IntN(300)
		x, w := testenv.Values[float32](r, testenv.Kind(seed)%testenv.Kinds, n), testenv.Values[float32](r, testenv.Ascending, n)
		vec.Scale(x, [...]float32{1, 1e-24, 1e24}[seed%3], x)
		for _, pair := range [][2]float64{{hoyer.Sparsity(x), testenv.Sparsity(x, nil)}, {hoyer.WeightedSparsity(x, w), testenv.Sparsity(x, w)}} {
			if !(math.Abs(pair[0]-pair[1]) < 1e-6) && vec.MaxAbs(x) > 0 {
				t.Errorf("seed %d: got %v, want %v", seed, pair[0], pair[1])
			}
		}
	}
	for _, x := range [][]float64{nil, {1}, {0, 0}, {1, math.NaN()}, {1, math.Inf(1)}} {
		if s := hoyer.Sparsity(x); s == s {
			t.Errorf("the sparsity of %v is %v", x, s)
		}
	}
	for _, w := range [][]float64{{0, 0}, {1, -1}, {1, math.NaN()}} {
		if s := hoyer.WeightedSparsity([]float64{1, 2}, w); s == s {
			t.Errorf("under the weights %v the sparsity is %v", w, s)
		}
	}
}

func TestErrorsSayWhyAndWriteNothing(t *testing.T) {
	big, long := math.MaxFloat64, testenv.Values[float64](testenv.Random(1), testenv.Gaussian, 40000)
	long[39999] = math.NaN()
	project := func(s float64, opts hoyer.Options) func(y, x []float64) error {
		return func(y, x []float64) error { return hoyer.Project(y, x, s, &opts) }
	}
	for _, c := range []struct {
		x    []float64
		call func(y, x []float64) error
		kind error
		says string
	}{
		{[]float64{1, 2}, project(1.5, hoyer.Options{}), hoyer.ErrParameter, "1.5"},
		{[]float64{1, 2}, project(math.NaN(), hoyer.Options{}), hoyer.ErrParameter, "NaN"},
		{[]float64{1, 2}, project(0.5, hoyer.Options{Norm: -1}), hoyer.ErrParameter, "Norm"},
		{[]float64{1, math.Inf(-1)}, project(0.5, hoyer.Options{NonNegative: true}), hoyer.ErrNotFinite, "entry 1"},
		{long, project(0.9, hoyer.Options{}), hoyer.ErrNotFinite, "entry 39999"},
		{[]float64{0, 0}, project(0.5, hoyer.Options{}), hoyer.ErrUndefined, "zeros"},
		{[]float64{1}, project(0.5, hoyer.Options{}), hoyer.ErrUndefined, "two entries"},
		{[]float64{-1, -2, -3}, project(0.5, hoyer.Options{NonNegative: true}), hoyer.ErrUndefined, "norm"},
		{[]float64{big, big, big, big}, project(0.7, hoyer.Options{}), hoyer.ErrOverflow, "too large"},
		{[]float64{1, 2}, func(y, x []float64) error { return hoyer.ProjectNorms(y, x, 3, 2, nil) }, hoyer.ErrParameter, "ℓ₁"},
		{[]float64{1, 2}, func(y, x []float64) error { return hoyer.ProjectSimplex(y, x, -1) }, hoyer.ErrParameter, "sum"},
		{long, func(y, x []float64) error { return hoyer.ProjectL1Ball(y, x, 1) }, hoyer.ErrNotFinite, "entry 39999"},
		{long, func(y, x []float64) error { return hoyer.ProjectTopK(y, x, 10) }, hoyer.ErrNotFinite, "entry 39999"},
		{[]float64{1, 2}, func(y, x []float64) error { return hoyer.ProjectTopK(y, x, -1) }, hoyer.ErrParameter, "k is -1"},
		{[]float64{1, 2}, func(y, x []float64) error { return hoyer.Backward(y, long[39998:], x, 0.5, nil) }, hoyer.ErrNotFinite, "gradient"},
	} {
		y := make([]float64, len(c.x))
		if err := c.call(y, c.x); !errors.Is(err, c.kind) || !strings.Contains(err.Error(), c.says) || vec.MaxAbs(y) != 0 {
			t.Errorf("got %v, want %v saying %q, and nothing written", err, c.kind, c.says)
		}
	}
	for _, mistake := range []func(){func() { hoyer.Project(long[:3], long[4:6], 0.5, nil) }, func() { hoyer.Project(long[:3], long[1:4], 0.5, nil) }} {
		if text, _ := testenv.Panics(mistake); !strings.HasPrefix(text, "hoyer: ") {
			t.Errorf("the panic is %q", text)
		}
	}
}

func TestRepeatedCallAllocatesNothing(t *testing.T) {
	for _, n := range []int{1000, 40000} {
		x, y := testenv.Values[float32](testenv.Random(1), testenv.Gaussian, n), make([]float32, n)
		testenv.NoAllocations(t, fmt.Sprint("length ", n), func() {
			hoyer.Sparsity(x)
			hoyer.Project(y, x, 0.9, &hoyer.Options{Norm: 1})
			hoyer.Backward(y, y, x, 0.9, nil)
			hoyer.ProjectSimplex(y, x, 1)
			hoyer.ProjectTopK(y, x, 100)
		})
	}
}
