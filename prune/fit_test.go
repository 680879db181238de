package prune

import (
	"context"
	"errors"
	"math"
	"math/bits"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/thresh/thresh/vec"
	"gonum.org/v1/gonum/mat"
)

// regression is a layer with its inputs and wanted outputs.
type regression struct{ w, x, y vec.Matrix[float64] }

func normalMatrix(r *rand.Rand, rows, cols int) vec.Matrix[float64] {
	m := vec.NewMatrix[float64](rows, cols, nil)
	for i := range m.Data {
		m.Data[i] = r.NormFloat64()
	}
	return m
}

// newRegression makes inputs that are correlated and rectified, as in a network.
func newRegression(seed uint64, units, inputs, samples int) regression {
	r := rand.New(rand.NewPCG(seed, 1))
	x := normalMatrix(r, samples, inputs)
	vec.AddMul(x, 1, normalMatrix(r, samples, 1+inputs/4), normalMatrix(r, 1+inputs/4, inputs))
	for i, v := range x.Data {
		x.Data[i] = max(v, 0)
	}
	return regressionOf(normalMatrix(r, units, inputs), x)
}

func regressionOf(w, x vec.Matrix[float64]) regression {
	y := vec.NewMatrix[float64](x.Rows, w.Rows, nil)
	vec.MulT(y, x, w)
	return regression{w, x, y}
}

func (r regression) shape() []int { return []int{r.w.Rows, r.w.Cols} }

func converted[T, S vec.Float](m vec.Matrix[S]) vec.Matrix[T] {
	to := vec.NewMatrix[T](m.Rows, m.Cols, nil)
	for i, v := range m.Data {
		to.Data[i] = T(v)
	}
	return to
}

func calibrationOf[T vec.Float](r regression, withG bool) Calibration[T] {
	x := converted[T](r.x)
	c := Calibration[T]{H: vec.NewMatrix[T](x.Cols, x.Cols, nil)}
	vec.TMul(c.H, x, x)
	if withG {
		c.G = vec.NewMatrix[T](r.w.Rows, x.Cols, nil)
		vec.TMul(c.G, converted[T](r.y), x)
	}
	return c
}

func fitted[T vec.Float](t *testing.T, r regression, c Calibration[T], zeros float64, opts *FitOptions) (vec.Matrix[float64], FitResult) {
	t.Helper()
	z := converted[T](r.w)
	result, err := Fit(t.Context(), z.Data, z.Data, r.shape(), c, zeros, opts)
	if err != nil {
		t.Fatal(err)
	}
	return converted[float64](z), result
}

// relativeError is ‖X·Zᵀ − Y‖/‖Y‖, from the samples.
func (r regression) relativeError(z vec.Matrix[float64]) float64 {
	residual := r.y.Clone()
	vec.AddMulT(residual, -1, r.x, z)
	return math.Sqrt(vec.Dot(residual.Data, residual.Data) / vec.Dot(r.y.Data, r.y.Data))
}

// refitted returns the least squares on the support of z, by gonum's Cholesky.
func (r regression) refitted(z vec.Matrix[float64]) vec.Matrix[float64] {
	c, out := calibrationOf[float64](r, true), z.Clone()
	for i := range z.Rows {
		var kept []int
		for j, v := range z.Row(i) {
			if v != 0 {
				kept = append(kept, j)
			}
		}
		h, g := mat.NewSymDense(len(kept), nil), mat.NewVecDense(len(kept), nil)
		for a, j := range kept {
			g.SetVec(a, c.G.Row(i)[j])
			for b, l := range kept {
				h.SetSym(a, b, c.H.Row(j)[l])
			}
			h.SetSym(a, a, c.H.Row(j)[j]*(1+1e-9)+1e-9)
		}
		var factor mat.Cholesky
		if !factor.Factorize(h) || factor.SolveVecTo(g, g) != nil {
			panic("the reference failed")
		}
		for a, j := range kept {
			out.Row(i)[j] = g.AtVec(a)
		}
	}
	return out
}

// exhaustive returns the least relative error of any support with kept weights
// and no empty unit, among those that allowed accepts for a unit.
func (r regression) exhaustive(kept int, allowed func(set uint) bool) float64 {
	least := slices.Repeat([]float64{math.Inf(1)}, len(r.w.Data)+1) // by the weights kept so far
	least[0] = 0
	for i := range r.w.Rows {
		unit := regression{r.w.Slice(i, i+1, 0, r.w.Cols), r.x, r.y.Slice(0, r.y.Rows, i, i+1).Clone()}
		next := slices.Repeat([]float64{math.Inf(1)}, len(least))
		for set := uint(1); set < 1<<r.w.Cols; set++ {
			if !allowed(set) {
				continue
			}
			z := vec.NewMatrix[float64](1, r.w.Cols, nil)
			for j := range z.Data {
				z.Data[j] = float64(set >> j & 1)
			}
			loss := math.Pow(unit.relativeError(unit.refitted(z)), 2) * vec.Dot(unit.y.Data, unit.y.Data)
			for k := bits.OnesCount(set); k < len(next); k++ {
				next[k] = min(next[k], least[k-bits.OnesCount(set)]+loss)
			}
		}
		least = next
	}
	return math.Sqrt(least[kept] / vec.Dot(r.y.Data, r.y.Data))
}

// nearOptimal checks the ratios of errors to the optimum's.
func nearOptimal(t *testing.T, ratios []float64) {
	t.Helper()
	optimal := 0
	for _, ratio := range ratios {
		if ratio < 1+1e-6 {
			optimal++
		}
	}
	t.Logf("optimal in %d of %d; the worst error is %.4f of the optimum's", optimal, len(ratios), slices.Max(ratios))
	if optimal < len(ratios)*8/10 || !(slices.Max(ratios) < 1.15) || slices.Min(ratios) < 1-1e-6 {
		t.Errorf("errors over the optimum's: %.4f", ratios)
	}
}

func TestFitAgainstExhaustiveSearch(t *testing.T) {
	var ratios []float64
	for seed := range uint64(100) {
		r := newRegression(seed, 3, 8, 40)
		kept := 4 + int(seed%14)
		z, _ := fitted(t, r, calibrationOf[float64](r, seed%2 == 0), 1-float64(kept)/24, &FitOptions{Damping: 1e-9})
		ratios = append(ratios, r.relativeError(z)/r.exhaustive(kept, func(uint) bool { return true }))
	}
	nearOptimal(t, ratios)
}

func testFitKeepsItsPromises[T vec.Float](t *testing.T) {
	for seed := range uint64(150) {
		random := rand.New(rand.NewPCG(seed, 2))
		r := newRegression(seed, 1+random.IntN(6), 1+random.IntN(80), 1+random.IntN(100))
		for i := range r.x.Rows {
			row := r.x.Row(i)
			switch seed % 5 {
			case 1: // dead inputs
				clear(row[:len(row)/2])
			case 2: // one input, many times over
				copy(row, slices.Repeat(row[:1], len(row)))
			case 3: // inputs of very different sizes
				for j := range row {
					row[j] *= math.Pow(10, float64(j%13-6))
				}
			}
		}
		for i := range r.w.Data {
			if seed%3 == 0 && (random.IntN(3) == 0 || i < r.w.Cols) {
				r.w.Data[i] = 0
			}
		}
		r = regressionOf(r.w, r.x)
		zeros, withG := []float64{0, 1, random.Float64(), random.Float64()}[seed%4], random.IntN(2) == 0
		z, result := fitted(t, r, calibrationOf[T](r, withG), zeros, nil)
		cut := r.w.Clone()
		if _, err := Cut(cut.Data, cut.Data, r.shape(), zeros); err != nil {
			t.Fatal(err)
		}
		if want := countZeros(cut.Data); countZeros(z.Data) != want || result.Zeros != want {
			t.Fatalf("seed %d: %d zeros, reported as %d; want %d", seed, countZeros(z.Data), result.Zeros, want)
		}
		for i, v := range z.Data {
			if r.w.Data[i] == 0 && v != 0 || v == 0 && math.Signbit(v) {
				t.Fatalf("seed %d: weight %d went from %v to %v", seed, i, r.w.Data[i], v)
			}
		}
		for i := range z.Rows {
			if vec.MaxAbs(z.Row(i)) == 0 && vec.MaxAbs(r.w.Row(i)) != 0 {
				t.Fatalf("seed %d: unit %d was emptied", seed, i)
			}
		}
		if vec.MaxAbs(r.y.Data) == 0 {
			continue
		}
		got := r.relativeError(z)
		if !(math.Abs(got-result.RelativeError) < 1e-3) || got > r.relativeError(cut)+1e-3 {
			t.Fatalf("seed %d: error %v, reported as %v; by magnitude %v", seed, got, result.RelativeError, r.relativeError(cut))
		}
	}
}

func TestFitKeepsItsPromises(t *testing.T) {
	t.Run("float32", testFitKeepsItsPromises[float32])
	t.Run("float64", testFitKeepsItsPromises[float64])
}

func TestFitIsLeastSquaresOnItsSupport(t *testing.T) {
	// The second layer is too large for exchange, and gets conjugate gradients.
	for _, size := range [][2]int{{10, 60}, {4, 1200}} {
		r := newRegression(1, size[0], size[1], 2*size[1])
		z, result := fitted(t, r, calibrationOf[float32](r, false), 0.4, &FitOptions{Damping: 1e-6})
		got, best := r.relativeError(z), r.relativeError(r.refitted(z))
		if !(got < 1.002*best) || math.Abs(result.RelativeError/got-1) > 1e-3 {
			t.Errorf("%v: error %v, reported as %v; least squares has %v", size, got, result.RelativeError, best)
		}
	}
}

func TestFitOnUncorrelatedInputsIsCut(t *testing.T) {
	r := newRegression(1, 20, 50, 1)
	c := Calibration[float64]{H: vec.NewMatrix[float64](50, 50, nil)}
	want := r.w.Clone()
	if _, err := Cut(want.Data, want.Data, r.shape(), 0.7); err != nil {
		t.Fatal(err)
	}
	for _, diagonal := range []float64{0, 3} {
		for j := range 50 {
			c.H.Row(j)[j] = diagonal
		}
		z, _ := fitted(t, r, c, 0.7, nil)
		if !slices.EqualFunc(z.Data, want.Data, func(a, b float64) bool { return math.Abs(a-b) < 1e-12 }) {
			t.Errorf("H = %v·I gives another layer than Cut", diagonal)
		}
	}
}

func TestFitRemovesDeadInputsFirst(t *testing.T) {
	r := newRegression(1, 6, 20, 50)
	for i := range r.x.Rows {
		clear(r.x.Row(i)[:5])
	}
	for i := range r.w.Rows {
		vec.Scale(r.w.Row(i)[:5], 100, r.w.Row(i)[:5])
	}
	r = regressionOf(r.w, r.x)
	if z, _ := fitted(t, r, calibrationOf[float32](r, true), 0.25, nil); r.relativeError(z) > 1e-5 {
		t.Errorf("error %v, where only dead inputs had to go", r.relativeError(z))
	}
}

func TestFitFindsTheSparseLayerBehindG(t *testing.T) {
	r := newRegression(1, 8, 40, 400)
	want := newRegression(2, 8, 40, 1).w
	if _, err := Cut(want.Data, want.Data, r.shape(), 0.8); err != nil {
		t.Fatal(err)
	}
	vec.MulT(r.y, r.x, want)
	if z, _ := fitted(t, r, calibrationOf[float64](r, true), 0.8, &FitOptions{Damping: 1e-12}); r.relativeError(z) > 1e-9 {
		t.Errorf("error %v, where a layer with none exists", r.relativeError(z))
	}
}

func TestFitSharesZerosAmongGroups(t *testing.T) {
	// Two groups are one layer whose units each see half the inputs.
	a, b := newRegression(1, 3, 6, 50), newRegression(2, 3, 6, 50)
	vec.Scale(b.w.Data, 10, b.w.Data)
	b = regressionOf(b.w, b.x)
	ca, cb := calibrationOf[float64](a, true), calibrationOf[float64](b, true)
	stack := func(top, bottom vec.Matrix[float64]) vec.Matrix[float64] {
		return vec.NewMatrix(2*top.Rows, 6, slices.Concat(top.Data, bottom.Data))
	}
	both := regression{w: stack(a.w, b.w)}
	z, _ := fitted(t, both, Calibration[float64]{H: stack(ca.H, cb.H), G: stack(ca.G, cb.G)}, 0.5, &FitOptions{Damping: 1e-9})
	za, zb := z.Slice(0, 3, 0, 6), z.Slice(3, 6, 0, 6)
	if countZeros(z.Data) != 18 || countZeros(za.Data) < 12 {
		t.Errorf("the weak group has %d of the %d zeros", countZeros(za.Data), countZeros(z.Data))
	}
	if a.relativeError(za) > a.relativeError(a.refitted(za))+1e-6 || b.relativeError(zb) > b.relativeError(b.refitted(zb))+1e-6 {
		t.Error("a group is not the least squares for its own inputs")
	}
}

func TestImportanceIsAScaleOnTheUnit(t *testing.T) {
	r := newRegression(1, 4, 30, 100)
	c := calibrationOf[float64](r, false)
	scaled := regression{w: r.w.Clone()}
	vec.Scale(scaled.w.Row(2), 8, scaled.w.Row(2))
	want, _ := fitted(t, scaled, c, 0.6, nil)
	vec.Scale(want.Row(2), 1.0/8, want.Row(2))
	c.Importance = []float64{1, 1, 64, 1}
	z, result := fitted(t, r, c, 0.6, nil)
	if !slices.EqualFunc(z.Data, want.Data, func(a, b float64) bool { return math.Abs(a-b) < 1e-9 }) {
		t.Error("an importance of 64 differs from weights 8 times as large")
	}
	if math.Abs(result.RelativeError-r.relativeError(z)) > 1e-9 {
		t.Errorf("error %v, reported as %v", r.relativeError(z), result.RelativeError)
	}
}

func TestFitIgnoresScale(t *testing.T) {
	r := newRegression(1, 5, 30, 100)
	_, want := fitted(t, r, calibrationOf[float32](r, false), 0.6, nil)
	for _, scales := range [][2]float64{{1e30, 1e15}, {1e-30, 1e-15}, {1e-30, 1e15}} {
		s := regression{w: r.w.Clone(), x: r.x.Clone()}
		vec.Scale(s.w.Data, scales[0], s.w.Data)
		vec.Scale(s.x.Data, scales[1], s.x.Data)
		z, _ := fitted(t, s, calibrationOf[float32](s, false), 0.6, nil)
		if got := regressionOf(s.w, s.x).relativeError(z); !(math.Abs(got/want.RelativeError-1) < 1e-3) {
			t.Errorf("scales %v: error %v, want %v", scales, got, want.RelativeError)
		}
	}
}

func TestFitRaisesTooSmallADamping(t *testing.T) {
	r := newRegression(1, 5, 100, 10)
	z, result := fitted(t, r, calibrationOf[float32](r, true), 0.5, &FitOptions{Damping: 1e-12})
	if result.Damping < 1e-8 || !(r.relativeError(z) < 0.01) {
		t.Errorf("damping %v, error %v", result.Damping, r.relativeError(z))
	}
}

func TestFitHasTheSameBitsOnAnyNumberOfCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	r := newRegression(1, 100, 256, 300)
	c := calibrationOf[float32](r, true)
	want, _ := fitted(t, r, c, 0.9, nil)
	runtime.GOMAXPROCS(3)
	if z, _ := fitted(t, r, c, 0.9, nil); !slices.Equal(z.Data, want.Data) {
		t.Error("three cores give another layer than one")
	}
}

func TestFitRefusesBadInput(t *testing.T) {
	type call struct {
		w     []float64
		c     Calibration[float64]
		zeros float64
		o     FitOptions
		stop  func()
	}
	for _, test := range []struct {
		spoil func(*call)
		kind  error
		text  string
	}{
		{func(c *call) { c.w[7] = math.NaN() }, ErrNotFinite, "entry 1 of unit 1"},
		{func(c *call) { c.c.H.Data[8] = math.Inf(1) }, ErrNotFinite, "entry 2 of row 1 of H"},
		{func(c *call) { c.c.G.Data[0] = math.NaN() }, ErrNotFinite, "row 0 of G"},
		{func(c *call) { c.c.H.Data[7] = -1 }, ErrParameter, "row 1 of H"},
		{func(c *call) { c.c.H.Data[1] = 1e6 }, ErrParameter, "not positive semidefinite"},
		{func(c *call) { c.c.Importance = []float64{1, -1, 1} }, ErrParameter, "unit 1"},
		{func(c *call) { c.c.Samples = -1 }, ErrParameter, "samples"},
		{func(c *call) { c.zeros = 1.5 }, ErrParameter, "1.5"},
		{func(c *call) { c.o.Damping = math.NaN() }, ErrParameter, "damping"},
		{func(c *call) { c.o.Progress = func(int, int) { c.stop() } }, context.Canceled, ""},
	} {
		r := newRegression(1, 3, 6, 20)
		ctx, stop := context.WithCancel(t.Context())
		c := call{w: r.w.Data, c: calibrationOf[float64](r, true), zeros: 0.5, stop: stop}
		test.spoil(&c)
		dst := make([]float64, 18)
		_, err := Fit(ctx, dst, c.w, r.shape(), c.c, c.zeros, &c.o)
		stop()
		if !errors.Is(err, test.kind) || !strings.Contains(err.Error(), test.text) || countZeros(dst) != 18 {
			t.Errorf("got %v and %v; want %q and nothing written", err, dst, test.text)
		}
	}
}

func TestFitReportsEveryStep(t *testing.T) {
	r := newRegression(1, 3, 6, 20)
	calls, last := 0, 0
	fitted(t, r, calibrationOf[float64](r, false), 0.5, &FitOptions{Progress: func(done, total int) {
		calls++
		last = total
		if done != calls {
			t.Fatalf("call %d reports step %d", calls, done)
		}
	}})
	if calls == 0 || calls != last {
		t.Errorf("%d calls for %d steps", calls, last)
	}
}
