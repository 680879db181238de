package nmf_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/test/synthetic"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/nmf"
	"github.com/thresh/thresh/vec"
)

type options = nmf.Options[float64]

var methods = []nmf.Method{nmf.AHALS, nmf.NeNMF, nmf.PSNMF, nmf.CPSNMF, nmf.WSNMF, nmf.L1AHALS}

func product(seed uint64, rows, cols, rank int) vec.Matrix[float64] {
	data, _ := synthetic.SparseProduct(rand.New(rand.NewPCG(seed, 0)), rows, cols, rank)
	return data
}

func scaled[T vec.Float](m vec.Matrix[float64], scale float64) vec.Matrix[T] {
	c := vec.NewMatrix[T](m.Rows, m.Cols, nil)
	for i, v := range m.Data {
		c.Data[i] = T(v * scale)
	}
	return c
}

// optionsFor gives the method what it needs of the sparsity and some weights.
func optionsFor[T vec.Float](method nmf.Method, sparsity float64, length, iterations int) *nmf.Options[T] {
	opts := &nmf.Options[T]{Method: method, MaxIterations: iterations}
	if method != nmf.AHALS && method != nmf.NeNMF {
		opts.Sparsity = sparsity
	}
	for j := 0; j < length && method == nmf.WSNMF; j++ {
		opts.Weights = append(opts.Weights, T(1+j%5))
	}
	return opts
}

// fit fits, and checks everything that a model promises.
func fit[T vec.Float](t *testing.T, data vec.Matrix[T], rank int, opts *nmf.Options[T]) *nmf.Model[T] {
	t.Helper()
	m, err := nmf.Fit(t.Context(), data, rank, opts)
	if err != nil {
		t.Fatal(err)
	}
	slack := kernel.Pick[T](1e-5, 2e-9)
	if !(slices.Min(m.Components.Data) >= 0 && slices.Min(m.Codes.Data) >= 0) {
		t.Fatalf("%v: an entry is negative or NaN", m.Method)
	}
	if vec.MaxAbs(data.Data) == 0 {
		if !math.IsNaN(m.Sparsity) || vec.MaxAbs(m.Components.Data) != 0 || vec.MaxAbs(m.Codes.Data) != 0 || m.RelativeError != 0 {
			t.Errorf("data of zeros gives %+v", m)
		}
		return m
	}
	var mean float64
	for k := range rank {
		row := m.Components.Row(k)
		s := hoyer.Sparsity(row)
		if opts.Weights != nil {
			s = hoyer.WeightedSparsity(row, opts.Weights)
		}
		if mean += s / float64(rank); math.Abs(float64(vec.Dot(row, row))-1) > slack || m.Method == nmf.CPSNMF && math.Abs(s-opts.Sparsity) > slack {
			t.Errorf("%v: component %d has squared length %v and sparsity %v", m.Method, k, vec.Dot(row, row), s)
		}
	}
	if mean < opts.Sparsity-slack || math.Abs(mean-m.Sparsity) > slack {
		t.Errorf("%v: sparsity %v, reported as %v, for a target of %v", m.Method, mean, m.Sparsity, opts.Sparsity)
	}
	var missed, total float64
	for i, v := range m.Decode(m.Codes).Data {
		missed, total = math.Hypot(missed, float64(v-data.Data[i])), math.Hypot(total, float64(data.Data[i]))
	}
	if total > 0 && !(math.Abs(missed/total-m.RelativeError) < slack) || !(m.RelativeError <= slices.Min(m.History)+100*slack) {
		t.Errorf("%v: error %v, reported as %v; the best iterate had %v", m.Method, missed/total, m.RelativeError, slices.Min(m.History))
	}
	return m
}

func testEveryMethod[T vec.Float](t *testing.T) {
	data := scaled[T](product(1, 37, 45, 6), 1)
	for _, method := range methods {
		for _, sparsity := range []float64{0.1, 0.7, 0.97, 1} {
			for _, iterations := range []int{1, 30} {
				fit(t, data, 4, optionsFor[T](method, sparsity, data.Cols, iterations))
			}
		}
	}
}

func TestEveryMethodKeepsItsPromises(t *testing.T) {
	testenv.EachSet(t, testEveryMethod[float32])
	testenv.EachSet(t, testEveryMethod[float64])
}

func TestDegenerateData(t *testing.T) {
	holes, single, constant := product(2, 12, 9, 3), vec.NewMatrix[float64](6, 5, nil), vec.NewMatrix(6, 5, slices.Repeat([]float64{7}, 30))
	for i := range holes.Rows {
		holes.Row(i)[0], holes.Row(i)[5] = 0, 3
	}
	clear(holes.Row(4))
	single.Data[7] = 2
	for _, method := range methods {
		for _, data := range []vec.Matrix[float64]{holes, single, constant, vec.NewMatrix[float64](4, 3, nil), product(3, 1, 8, 1), product(3, 9, 2, 2)} {
			for _, rank := range []int{1, min(data.Rows, data.Cols)} {
				fit(t, data, rank, optionsFor[float64](method, 0.6, data.Cols, 60))
				fit(t, scaled[float32](data, 1), rank, optionsFor[float32](method, 0.6, data.Cols, 60))
			}
		}
		if m := fit(t, holes, 3, optionsFor[float64](method, 0.6, holes.Cols, 60)); vec.MaxAbs(m.Codes.Row(4)) != 0 {
			t.Errorf("%v: a zero row has the code %v", method, m.Codes.Row(4))
		}
	}
	if m := fit(t, vec.NewMatrix(3, 1, []float64{1, 2, 3}), 1, &options{}); m.RelativeError > 1e-15 || !m.Converged {
		t.Errorf("one column: %+v", m)
	}
}

func TestUnitsChangeOnlyTheCodes(t *testing.T) {
	data, opts := product(4, 30, 25, 5), &options{Sparsity: 0.6, MaxIterations: 50}
	want := fit(t, data, 4, opts)
	for _, scale := range []float64{1000, 1e-300, 1e300} {
		got := fit(t, scaled[float64](data, scale), 4, opts)
		if !floats.EqualApprox(got.Components.Data, want.Components.Data, 1e-7) || math.Abs(got.RelativeError-want.RelativeError) > 1e-9 {
			t.Errorf("scale %v: error %v, want %v", scale, got.RelativeError, want.RelativeError)
		}
	}
	for _, scale := range []float64{1e-30, 1e30} {
		got := fit(t, scaled[float32](data, scale), 4, &nmf.Options[float32]{Sparsity: 0.6, MaxIterations: 50})
		if math.Abs(got.RelativeError-want.RelativeError) > 1e-3 {
			t.Errorf("float32, scale %v: error %v, want %v", scale, got.RelativeError, want.RelativeError)
		}
	}
}

func TestCoresChangeNoBit(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	data, opts := product(5, 2000, 300, 30), &options{Sparsity: 0.85, MaxIterations: 4}
	one := fit(t, data, 30, opts)
	runtime.GOMAXPROCS(3)
	if three := fit(t, data, 30, opts); !slices.Equal(one.Codes.Data, three.Codes.Data) || !slices.Equal(one.Components.Data, three.Components.Data) {
		t.Error("the results differ")
	}
}

func TestEncodeIsOptimal(t *testing.T) {
	data, rows := product(6, 40, 20, 6), product(7, 10, 20, 6)
	m := fit(t, data, 5, &options{Sparsity: 0.4})
	if codes, err := m.Encode(t.Context(), data); err != nil || !floats.EqualApprox(codes.Data, m.Codes.Data, 1e-9) {
		t.Errorf("the data's codes differ from the fit's; error %v", err)
	}
	codes, err := m.Encode(t.Context(), rows)
	if err != nil {
		t.Fatal(err)
	}
	rest, gradient := m.Decode(codes), codes.Clone()
	vec.Axpy(rest.Data, -1, rows.Data, rest.Data)
	vec.MulT(gradient, rest, m.Components)
	for i, g := range gradient.Data {
		if g < -1e-9 || codes.Data[i] < 0 || codes.Data[i] > 0 && g > 1e-9 {
			t.Errorf("code %v has gradient %v", codes.Data[i], g)
		}
	}
	rows.Row(3)[2] = -1
	if _, err := m.Encode(t.Context(), rows); !errors.Is(err, nmf.ErrNegative) {
		t.Errorf("a negative entry gave %v", err)
	}
}

func TestTrueSparsitySpeedsConvergence(t *testing.T) {
	total := map[nmf.Method]float64{}
	for seed := range uint64(5) {
		data, sparsity := synthetic.SparseProduct(rand.New(rand.NewPCG(seed, 1)), 100, 100, 10)
		for _, method := range methods[:3] {
			total[method] += fit(t, data, 10, optionsFor[float64](method, sparsity, 100, 300)).RelativeError
		}
	}
	if total[nmf.PSNMF] > min(total[nmf.AHALS], total[nmf.NeNMF])/2 {
		t.Error(total)
	}
}

func loadCBCL(t *testing.T) vec.Matrix[float64] {
	data, err := arrayfile.Load[float64](testenv.Data(t, "cbcl/cbcl.npy"))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestCBCL(t *testing.T) {
	if testing.Short() || vec.Active[float64]().Name() == "purego" {
		t.Skip("slow without vector kernels")
	}
	data := loadCBCL(t)
	// The best iterate is returned, so 500 iterations can only do better.
	if m := fit(t, data, 49, &options{Sparsity: 0.85, MaxIterations: 120}); m.RelativeError > 0.1015 {
		t.Errorf("error %v", m.RelativeError)
	}
}

func TestFaults(t *testing.T) {
	with := func(v float64) vec.Matrix[float64] {
		data := product(8, 4, 3, 2)
		data.Row(2)[1] = v
		return data
	}
	good := with(1)
	for _, c := range []struct {
		data   vec.Matrix[float64]
		rank   int
		opts   options
		kind   error
		phrase string
	}{
		{with(-1), 2, options{}, nmf.ErrNegative, "entry 1 of row 2"},
		{with(math.NaN()), 2, options{}, nmf.ErrNotFinite, "entry 1 of row 2"},
		{with(math.Inf(1)), 2, options{}, nmf.ErrNotFinite, "entry 1 of row 2"},
		{vec.Matrix[float64]{}, 1, options{}, nmf.ErrParameter, "empty"},
		{good, 0, options{}, nmf.ErrParameter, "rank"},
		{good, 4, options{}, nmf.ErrParameter, "from 1 to 3"},
		{good, 2, options{Sparsity: 1.5}, nmf.ErrParameter, "sparsity"},
		{good, 2, options{Sparsity: math.NaN()}, nmf.ErrParameter, "sparsity"},
		{good, 2, options{Sparsity: 0.5, Method: nmf.NeNMF}, nmf.ErrParameter, "no sparsity"},
		{good, 2, options{Method: nmf.WSNMF}, nmf.ErrParameter, "needs weights"},
		{good, 2, options{Method: nmf.CPSNMF, Weights: []float64{1, 1, 1}}, nmf.ErrParameter, "no weights"},
		{good, 2, options{Weights: []float64{1, -1, 1}}, nmf.ErrWeights, "entry 1"},
		{good, 2, options{Method: 99}, nmf.ErrParameter, "Method"},
		{good, 2, options{MaxIterations: -1}, nmf.ErrParameter, "MaxIterations"},
		{good, 2, options{Tolerance: -1}, nmf.ErrParameter, "Tolerance"},
		{vec.NewMatrix(1, 4, slices.Repeat([]float64{1e308}, 4)), 1, options{}, nmf.ErrOverflow, "too large"},
	} {
		if _, err := nmf.Fit(t.Context(), c.data, c.rank, &c.opts); !errors.Is(err, c.kind) || !strings.Contains(err.Error(), c.phrase) {
			t.Errorf("got %v; want %v with %q", err, c.kind, c.phrase)
		}
	}
}

func TestStopping(t *testing.T) {
	data := product(9, 30, 20, 8)
	if m := fit(t, data, 3, &options{MaxIterations: 3}); m.Converged || m.Iterations != 3 {
		t.Errorf("at the limit: %d iterations, converged %v", m.Iterations, m.Converged)
	}
	loose, tight := fit(t, data, 3, &options{Tolerance: 1e-2}), fit(t, data, 3, &options{})
	if !loose.Converged || !tight.Converged || loose.Iterations >= tight.Iterations {
		t.Errorf("%d iterations when loose, %d when tight", loose.Iterations, tight.Iterations)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	last := 0
	_, err := nmf.Fit(ctx, data, 3, &options{Progress: func(done, _ int) {
		if last = done; done == 2 {
			cancel()
		}
	}})
	if !errors.Is(err, context.Canceled) || last != 2 {
		t.Errorf("cancelled at 2: reached %d, error %v", last, err)
	}
}

func ExampleFit() {
	// Each row mixes two parts: (3, 4, 0, 0) and (0, 0, 4, 3).
	data := vec.NewMatrix(4, 4, []float64{
		6, 8, 0, 0,
		3, 4, 4, 3,
		9, 12, 4, 3,
		0, 0, 8, 6,
	})
	model, err := nmf.Fit(context.Background(), data, 2, &nmf.Options[float64]{Sparsity: 0.6})
	if err != nil {
		panic(err)
	}
	codes, err := model.Encode(context.Background(), vec.NewMatrix(1, 4, []float64{3, 4, 12, 9}))
	if err != nil {
		panic(err)
	}
	fmt.Printf("%.2f\n%.2f\n%.2f\n", model.Components.Row(0), model.Components.Row(1), codes.Row(0))
	// Output:
	// [0.60 0.80 0.00 0.00]
	// [0.00 0.00 0.80 0.60]
	// [5.00 15.00]
}
