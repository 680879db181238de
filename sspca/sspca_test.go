package sspca_test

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
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/test/synthetic"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/sspca"
	"github.com/thresh/thresh/vec"
)

type options = sspca.Options[float64]

var square = []int{synthetic.Side, synthetic.Side}

// planted returns three components of the given length, 1 where inside says so.
func planted(length int, inside func(k, j int) bool) vec.Matrix[float64] {
	m := vec.NewMatrix[float64](3, length, nil)
	for i := range m.Data {
		if inside(i/length, i%length) {
			m.Data[i] = 1
		}
	}
	return m
}

func signals(dictionary vec.Matrix[float64], count int, noise float64) vec.Matrix[float64] {
	_, noisy := synthetic.Signals(rand.New(rand.NewPCG(1, 1)), dictionary, count, noise)
	return noisy
}

func scaled[T vec.Float](m vec.Matrix[float64], scale, offset float64) vec.Matrix[T] {
	c := vec.NewMatrix[T](m.Rows, m.Cols, nil)
	for i, v := range m.Data {
		c.Data[i] = T((v + offset) * scale)
	}
	return c
}

// supports returns the rows' patterns as sorted strings.
func supports[T vec.Float](m vec.Matrix[T]) (patterns []string) {
	for k := range m.Rows {
		pattern := []byte(strings.Repeat(".", m.Cols))
		for j, v := range m.Row(k) {
			if v != 0 {
				pattern[j] = '#'
			}
		}
		patterns = append(patterns, string(pattern))
	}
	slices.Sort(patterns)
	return patterns
}

// fit fits, and checks everything that a model promises.
func fit[T vec.Float](t *testing.T, data vec.Matrix[T], rank int, opts sspca.Options[T]) *sspca.Model[T] {
	t.Helper()
	m, err := sspca.Fit(t.Context(), data, rank, &opts)
	if err != nil {
		t.Fatal(err)
	}
	slack := kernel.Pick[T](1e-3, 1e-8)
	for k := range rank {
		if length := float64(vec.Dot(m.Components.Row(k), m.Components.Row(k))); length != 0 && !(math.Abs(length-1) < slack) {
			t.Errorf("component %d has squared length %v", k, length)
		}
	}
	var missed, total float64
	for i, v := range m.Decode(m.Codes).Data {
		missed, total = math.Hypot(missed, float64(v-data.Data[i])), math.Hypot(total, float64(data.Data[i]-m.Mean[i%data.Cols]))
	}
	if total == 0 && missed+m.RelativeError != 0 || total != 0 && !(math.Abs(missed/total-m.RelativeError) < slack) {
		t.Errorf("error %v, reported as %v", missed/total, m.RelativeError)
	}
	if sum := floats.Sum(m.ExplainedVariance); total > 0 && opts.Ball == sspca.L2 && !opts.NonNegative && !(math.Abs(sum+m.RelativeError*m.RelativeError-1) < slack) {
		t.Errorf("the explained variance %v does not fit the error %v", sum, m.RelativeError)
	}
	if opts.NonNegative && !(slices.Min(m.Components.Data) >= 0 && slices.Min(m.Codes.Data) >= 0) {
		t.Error("an entry is negative")
	}
	return m
}

// validated is fit with the cross-validated λ.
func validated[T vec.Float](t *testing.T, data vec.Matrix[T], rank int, opts sspca.Options[T]) *sspca.Model[T] {
	t.Helper()
	v, err := sspca.CrossValidate(t.Context(), data, rank, &opts)
	if err != nil {
		t.Fatal(err)
	}
	opts.Lambda = v.Lambda
	return fit(t, data, rank, opts)
}

func TestWithoutPenaltyItIsPCA(t *testing.T) {
	data := scaled[float64](signals(planted(40, func(k, j int) bool { return j%(k+2) == 0 }), 80, 0.5), 1, 5)
	var pc stat.PC
	pc.PrincipalComponents(mat.NewDense(data.Rows, data.Cols, data.Data), nil)
	want := pc.VarsTo(nil)
	floats.Scale(1/floats.Sum(want), want)
	if m := fit(t, data, 3, options{}); !floats.EqualApprox(m.ExplainedVariance, want[:3], 1e-8) || !m.Converged {
		t.Errorf("explained %v, want %v", m.ExplainedVariance, want[:3])
	}
}

func TestPlantedPatternsAreFoundExactly(t *testing.T) {
	size := func(n int) int { return max(n, -n) }
	var blocks []sspca.Group
	for g := range 16 {
		blocks = append(blocks, sspca.Group{Index: []int{g, g + 16, g + 32, g + 48}})
	}
	for name, c := range map[string]struct {
		opts   options
		inside func(k, j int) bool
	}{
		"intervals":  {options{Shape: []int{64}}, func(k, j int) bool { return size(j-10-20*k) < 6 }},
		"rectangles": {options{Shape: []int{8, 8}}, func(k, j int) bool { return j/8/3 == k && size(j%8-2-k) < 3 }},
		"octagons":   {options{Shape: []int{8, 8}, Diagonals: true}, func(k, j int) bool { return size(j/8-[]int{1, 2, 6}[k])+size(j%8-[]int{1, 6, 3}[k]) < 3 }},
		"boxes":      {options{Shape: []int{4, 4, 4}}, func(k, j int) bool { return j/32 == k%2 && j/8%2 == k/2 && j%4 > 0 }},
		"singletons": {options{}, func(k, j int) bool { return j%7 == k }},
		"own groups": {options{Groups: blocks}, func(k, j int) bool { return j%16/3 == k }},
	} {
		t.Run(name, func(t *testing.T) {
			truth := planted(64, c.inside)
			if got := supports(validated(t, signals(truth, 100, 0.5), 3, c.opts).Components); !slices.Equal(got, supports(truth)) {
				t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(supports(truth), "\n"))
			}
		})
	}
}

func TestEverySetAndTypeFindsTheRectangles(t *testing.T) {
	data, want := signals(synthetic.Rectangles(), 100, 1), supports(synthetic.Rectangles())
	testenv.EachSet(t, func(t *testing.T) {
		double := fit(t, data, 3, options{Shape: square, Lambda: 1e-7})
		single := fit(t, scaled[float32](data, 1e30, 0), 3, sspca.Options[float32]{Shape: square, Lambda: 1e23})
		if !slices.Equal(supports(double.Components), want) || !slices.Equal(supports(single.Components), want) {
			t.Error("the patterns differ")
		}
	})
}

func TestPatternsAreWholeRectanglesAtEveryLambda(t *testing.T) {
	data := signals(synthetic.Rectangles(), 60, 2)
	for lambda := 1e-10; lambda < 1e-5; lambda *= 4 {
		for _, pattern := range supports(fit(t, data, 2, options{Shape: square, Lambda: lambda}).Components) {
			if first, last := strings.Index(pattern, "#"), strings.LastIndex(pattern, "#"); first >= 0 {
				for j, c := range pattern {
					if inside := j >= first && j <= last && j%20 >= first%20 && j%20 <= last%20; inside != (c == '#') {
						t.Fatalf("λ = %v: %s", lambda, pattern)
					}
				}
			}
		}
	}
}

func TestDenoising(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 1))
	_, train := synthetic.Signals(rng, synthetic.Rectangles(), 250, 2)
	clean, test := synthetic.Signals(rng, synthetic.Rectangles(), 1000, 2)
	score := func(m *sspca.Model[float64]) float64 {
		codes, err := m.Encode(t.Context(), test)
		if err != nil {
			t.Fatal(err)
		}
		return synthetic.EstimationError(m.Decode(codes), clean)
	}
	opts := options{Shape: square, Uncentered: true}
	if ratio := score(validated(t, train, 3, opts)) / score(fit(t, train, 3, opts)); !(ratio <= 0.8) {
		t.Errorf("the error is %v of PCA's", ratio)
	}
}

func TestSharedPatterns(t *testing.T) {
	// Two components lie on the first interval, and two on the second.
	rng, data := rand.New(rand.NewPCG(4, 1)), vec.NewMatrix[float64](100, 40, nil)
	for i := range data.Rows {
		for _, start := range []int{3, 25} {
			level, slope := rng.NormFloat64(), rng.NormFloat64()
			for j := range 10 {
				data.Row(i)[start+j] = level + slope*(float64(j)-4.5)/3
			}
		}
		for j := range data.Cols {
			data.Row(i)[j] += 0.2 * rng.NormFloat64()
		}
	}
	m := validated(t, data, 4, options{Shape: []int{40}, Patterns: 2})
	for k := range 4 {
		own := supports(m.Components.Slice(k, k+1, 0, 40))[0]
		if same := own == supports(m.Components.Slice(0, 1, 0, 40))[0]; same != (m.Pattern[k] == 0) || strings.Count(own, "#") != 10 {
			t.Errorf("component %d has pattern %d: %s", k, m.Pattern[k], own)
		}
	}
}

func TestNonNegativeFormAndL1Ball(t *testing.T) {
	// Each row holds one of the parts.
	rng, truth := rand.New(rand.NewPCG(5, 1)), planted(30, func(k, j int) bool { return j/8 == k })
	data := vec.NewMatrix[float64](60, 30, nil)
	for i := range data.Data {
		data.Data[i] = 3*truth.Row(i / 30 % 3)[i%30] + 0.2*rng.NormFloat64()
	}
	if m := validated(t, data, 3, options{Shape: []int{30}, NonNegative: true}); !slices.Equal(supports(m.Components), supports(truth)) {
		t.Errorf("non-negative: %q", supports(m.Components))
	}
	m := validated(t, data, 3, options{Shape: []int{30}, Ball: sspca.L1, Uncentered: true})
	if zeros := floats.Count(func(v float64) bool { return v == 0 }, m.Codes.Data); !slices.Equal(supports(m.Components), supports(truth)) || zeros < 30 {
		t.Errorf("ℓ₁ ball: %d zero codes, patterns %q", zeros, supports(m.Components))
	}
}

func TestHeavyEntriesGoFirst(t *testing.T) {
	data := signals(planted(6, func(int, int) bool { return true }), 50, 0.1)
	m := fit(t, data, 1, options{Lambda: 1e-4, Weights: []float64{1, 1, 1, 1, 1e3, 1e3}})
	if got := supports(m.Components)[0]; got != "####.." {
		t.Error(got)
	}
}

func TestExplainedVarianceOfOverlappingComponents(t *testing.T) {
	data := signals(planted(40, func(k, j int) bool { return j >= 8*k && j < 8*k+20 }), 80, 0.3)
	m := validated(t, data, 3, options{Shape: []int{40}})
	for k := 1; k <= 3; k++ {
		first := sspca.Model[float64]{Components: m.Components.Slice(0, k, 0, 40), Mean: m.Mean}
		codes, err := first.Encode(t.Context(), data)
		if err != nil {
			t.Fatal(err)
		}
		rest := floats.Distance(first.Decode(codes).Data, data.Data, 2) / floats.Distance(slices.Repeat(m.Mean, 80), data.Data, 2)
		if got := floats.Sum(m.ExplainedVariance[:k]); math.Abs(got+rest*rest-1) > 1e-9 {
			t.Errorf("%d components explain %v, reported as %v", k, 1-rest*rest, got)
		}
	}
}

func TestUnitsAndOffsetsDoNotMatter(t *testing.T) {
	data, opts := signals(planted(30, func(k, j int) bool { return j/8 == k }), 40, 1), options{Shape: []int{30}}
	want := validated(t, data, 3, opts)
	for _, scale := range []float64{1000, 1e-250, 1e300} {
		if got := validated(t, scaled[float64](data, scale, 1000), 3, opts); !floats.EqualApprox(got.Components.Data, want.Components.Data, 1e-5) {
			t.Errorf("scale %v: error %v, want %v", scale, got.RelativeError, want.RelativeError)
		}
	}
}

func TestDegenerateData(t *testing.T) {
	holes := signals(planted(6, func(k, j int) bool { return j/2 == k }), 9, 0.3)
	clear(holes.Row(4))
	for i := range holes.Rows {
		holes.Row(i)[1] = 0.1
	}
	rankOne := signals(planted(6, func(_, j int) bool { return j < 3 }), 5, 0)
	for _, data := range []vec.Matrix[float64]{holes, rankOne, vec.NewMatrix(5, 6, slices.Repeat([]float64{0.1}, 30)), vec.NewMatrix[float64](5, 6, nil)} {
		for _, opts := range []options{{}, {Shape: []int{2, 3}, Patterns: 1}, {NonNegative: true}, {Ball: sspca.L1}} {
			for _, rank := range []int{1, 5} {
				opts.MaxIterations = 40
				validated(t, data, rank, opts)
				for _, opts.Lambda = range []float64{0, 1e-5, 1e300} {
					fit(t, data, rank, opts)
					fit(t, data.Slice(0, 1, 0, 6), 1, opts)
					fit(t, scaled[float32](data, 1, 0), rank, sspca.Options[float32]{Lambda: opts.Lambda, Shape: opts.Shape, NonNegative: opts.NonNegative, Ball: opts.Ball})
				}
			}
		}
	}
	if m := fit(t, holes, 2, options{Shape: []int{6}, Lambda: 1e-9}); m.Mean[1] != 0.1 || m.Components.Row(0)[1] != 0 {
		t.Errorf("a constant column has mean %v and loading %v", m.Mean[1], m.Components.Row(0)[1])
	}
	if m := fit(t, holes, 2, options{Lambda: 1e3}); vec.MaxAbs(m.Components.Data) != 0 || m.RelativeError != 1 || !m.Converged {
		t.Errorf("an overwhelming penalty left %+v", m)
	}
}

func TestCoresChangeNoBit(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	data := signals(planted(4000, func(k, j int) bool { return j/900 == k }), 80, 1)
	opts := options{Shape: []int{50, 80}, Diagonals: true, Lambda: 1e-9, MaxIterations: 4}
	one := fit(t, data, 20, opts)
	runtime.GOMAXPROCS(3)
	if three := fit(t, data, 20, opts); !slices.Equal(one.Codes.Data, three.Codes.Data) || !slices.Equal(one.Components.Data, three.Components.Data) {
		t.Error("the results differ")
	}
}

func TestFaults(t *testing.T) {
	good := signals(planted(4, func(k, j int) bool { return j == k }), 4, 1)
	group := func(weights []float64, index ...int) options {
		return options{Groups: []sspca.Group{{Index: index, Weights: weights}}}
	}
	for _, c := range []struct {
		opts   options
		kind   error
		phrase string
	}{
		{options{Lambda: -1}, sspca.ErrParameter, "Lambda"},
		{options{Lambda: math.NaN()}, sspca.ErrParameter, "Lambda"},
		{options{Alpha: 2}, sspca.ErrParameter, "Alpha"},
		{options{Decay: 2}, sspca.ErrParameter, "Decay"},
		{options{Patterns: 3}, sspca.ErrParameter, "Patterns"},
		{options{Ball: 2}, sspca.ErrParameter, "Ball"},
		{options{Shape: []int{2, 3}}, sspca.ErrParameter, "6 entries, but a row has 4"},
		{options{Shape: []int{-2, -2}}, sspca.ErrParameter, "shape"},
		{options{Shape: []int{4}, Diagonals: true}, sspca.ErrParameter, "two dimensions"},
		{options{Shape: []int{4}, Groups: []sspca.Group{}}, sspca.ErrParameter, "both"},
		{options{Weights: []float64{1, 1, -1, 1}}, sspca.ErrWeights, "entry 2"},
		{options{Lambda: 1, Weights: []float64{1, 1, 1e300, 1}}, sspca.ErrOverflow, "weights"},
		{group(nil, 0, 1, 3), sspca.ErrParameter, "entry 2 is in no group"},
		{group(nil, 0, 4), sspca.ErrParameter, "entry 4"},
		{group(nil, 1, 1), sspca.ErrParameter, "twice"},
		{group([]float64{0}, 1), sspca.ErrWeights, "positive"},
	} {
		if _, err := sspca.Fit(t.Context(), good, 2, &c.opts); !errors.Is(err, c.kind) || !strings.Contains(err.Error(), c.phrase) {
			t.Errorf("got %v; want %v with %q", err, c.kind, c.phrase)
		}
	}
	if _, err := sspca.Fit(t.Context(), good, 5, nil); !errors.Is(err, sspca.ErrParameter) {
		t.Errorf("rank 5: %v", err)
	}
	if _, err := sspca.CrossValidate(t.Context(), good, 2, nil); !errors.Is(err, sspca.ErrParameter) {
		t.Errorf("five folds of four rows: %v", err)
	}
	m := fit(t, good, 2, options{})
	good.Row(2)[1] = math.NaN()
	_, fitting := sspca.Fit(t.Context(), good, 2, nil)
	_, encoding := m.Encode(t.Context(), good)
	for _, err := range []error{fitting, encoding} {
		if !errors.Is(err, sspca.ErrNotFinite) || !strings.Contains(err.Error(), "entry 1 of row 2") {
			t.Errorf("NaN: %v", err)
		}
	}
}

func TestStopping(t *testing.T) {
	data := signals(synthetic.Rectangles(), 30, 1)
	if m := fit(t, data, 3, options{Lambda: 1e-7, MaxIterations: 2}); m.Converged || m.Iterations != 2 {
		t.Errorf("at the limit: %d iterations, converged %v", m.Iterations, m.Converged)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	last := 0
	_, err := sspca.CrossValidate(ctx, data, 3, &options{Progress: func(done, _ int) {
		if last = done; done == 2 {
			cancel()
		}
	}})
	if !errors.Is(err, context.Canceled) || last != 2 {
		t.Errorf("cancelled at 2: reached %d, error %v", last, err)
	}
}

func ExampleFit() {
	// Noisy sequences in which entries 2 to 5 move together, and so do 10 to 12.
	rng, data := rand.New(rand.NewPCG(1, 1)), vec.NewMatrix[float64](200, 16, nil)
	for i := range data.Rows {
		row, a, b := data.Row(i), rng.NormFloat64(), rng.NormFloat64()
		copy(row[2:], []float64{a, a, a, a})
		copy(row[10:], []float64{b, b, b})
		for j := range row {
			row[j] += 0.1 * rng.NormFloat64()
		}
	}
	ctx, opts := context.Background(), &sspca.Options[float64]{Shape: []int{16}}
	choice, err := sspca.CrossValidate(ctx, data, 2, opts)
	if err != nil {
		panic(err)
	}
	opts.Lambda = choice.Lambda
	model, err := sspca.Fit(ctx, data, 2, opts)
	if err != nil {
		panic(err)
	}
	fmt.Printf("%.1g\n%.1g\n", model.Components.Row(0), model.Components.Row(1))
	// Output:
	// [0 0 0.5 0.5 0.5 0.5 0 0 0 0 0 0 0 0 0 0]
	// [0 0 0 0 0 0 0 0 0 0 0.6 0.6 0.6 0 0 0]
}
