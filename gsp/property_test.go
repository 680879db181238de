package gsp_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/thresh/thresh/gsp"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

func randomWeights[T vec.Float](r *rand.Rand, n int) []T {
	w, kind := make([]T, n), r.IntN(4)
	for j := range w {
		w[j] = T([...]float64{0.5 + r.Float64(), float64(r.IntN(3)), math.Exp(12 * r.Float64()), 1e20}[kind])
	}
	if n > 0 && slices.Max(w) == 0 {
		w[0] = 1
	}
	return w
}

// randomProblem draws every choice from the seed. It also returns the layout,
// and whether the data is free of ties.
func randomProblem[T vec.Float](seed uint64, count, length int) (p problem[T], layout int, generic bool) {
	r := testenv.Random(seed)
	kind, ragged, weighting := testenv.Kind(r.IntN(int(testenv.Kinds))), r.IntN(5) == 0, r.IntN(6)
	mixed, uneven := r.IntN(5) == 0, r.IntN(4) == 0
	p.s = [...]float64{r.Float64(), r.Float64(), 1 - r.Float64()/10, 0.9, 1, 0, float64(r.IntN(9)) / 8}[r.IntN(7)]
	p.opts = gsp.Options[T]{Relative: r.IntN(5) == 0, NonNegative: r.IntN(4) == 0}
	if layout = r.IntN(layouts); ragged {
		layout = asList
	} else if weighting == 0 {
		p.opts.Weights = randomWeights[T](r, length)
	}
	for range count {
		n := length
		if ragged {
			n = r.IntN(2*length + 1)
		}
		if mixed {
			kind = testenv.Kind(r.IntN(int(testenv.Kinds)))
		}
		x := testenv.Values[T](r, kind, n)
		if uneven && r.IntN(8) == 0 {
			vec.Scale(x, T([...]float64{0, 1e-6, 1e4}[r.IntN(3)]), x)
		}
		if p.src = append(p.src, x); weighting == 1 {
			p.opts.WeightsEach = append(p.opts.WeightsEach, randomWeights[T](r, n))
		}
	}
	return p, layout, !mixed && !uneven && kind <= testenv.HeavyTailed
}

// mapped returns the problem with each vector, and each vector of weights,
// replaced.
func (p problem[T]) mapped(data, weights func([]T) []T) problem[T] {
	all := func(list [][]T, f func([]T) []T) (out [][]T) {
		for _, x := range list {
			out = append(out, f(slices.Clone(x)))
		}
		return out
	}
	p.src, p.opts.WeightsEach = all(p.src, data), all(p.opts.WeightsEach, weights)
	p.opts.Weights = weights(slices.Clone(p.opts.Weights))
	return p
}

func same[T vec.Float](x []T) []T     { return x }
func reversed[T vec.Float](x []T) []T { slices.Reverse(x); return x }

// holds checks every promise on one problem.
func holds[T vec.Float](p problem[T], layout int, generic bool) error {
	dst, r, err := p.solve(layout, false)
	if err != nil {
		return err
	}
	if err := p.check(dst, r); err != nil {
		return err
	}
	if inPlace, _, err := p.solve(layout, true); err != nil || p.distance(dst, inPlace, 1) != 0 {
		return fmt.Errorf("in place the answer differs (%v)", err)
	}
	again := p
	again.src = dst
	if twice, _, err := again.solve(layout, false); err != nil || p.distance(dst, twice, 1) != 0 {
		return fmt.Errorf("projecting twice moves the answer by %v", p.distance(dst, twice, 1))
	}
	for _, scale := range []float64{kernel.Pick[T](0x1p-60, 0x1p-900), kernel.Pick[T](0x1p60, 0x1p900)} {
		scaled := p.mapped(func(x []T) []T { vec.Scale(x, T(scale), x); return x }, same)
		out, r, err := scaled.solve(layout, false)
		if err == nil {
			err = scaled.check(out, r)
		}
		if err == nil && generic && p.distance(dst, out, scale) > math.Sqrt(testenv.Promise[T]())*10 {
			err = fmt.Errorf("the answer moves by %v", p.distance(dst, out, scale))
		}
		if err != nil {
			return fmt.Errorf("scaled by %g: %w", scale, err)
		}
	}
	if generic {
		out, _, _ := p.mapped(reversed, reversed).solve(layout, false)
		if d := p.distance(dst, problem[T]{src: out}.mapped(reversed, same).src, 1); r.Vanished == 0 && !r.Uncertified && d > math.Sqrt(testenv.Promise[T]())*10 {
			return fmt.Errorf("reversing the entries moves the answer by %v", d)
		}
	}
	return nil
}

func holdsOnEachSet(t *testing.T, seed uint64, count, length int) {
	for _, set := range testenv.Sets() {
		testenv.WithSet(set, func() {
			if err := holds(randomProblem[float32](seed, count, length)); err != nil {
				t.Errorf("%s, float32, seed %d, %d×%d: %v", set, seed, count, length, err)
			}
			if err := holds(randomProblem[float64](seed, count, length)); err != nil {
				t.Errorf("%s, float64, seed %d, %d×%d: %v", set, seed, count, length, err)
			}
		})
	}
}

func TestPromisesOnSmallProblems(t *testing.T) {
	seeds := uint64(600)
	if testing.Short() {
		seeds = 60
	}
	for seed := range seeds {
		r := testenv.Random(^seed)
		holdsOnEachSet(t, seed, 1+r.IntN(1+r.IntN(30)), 1+r.IntN(1+r.IntN(40)))
	}
}

// These shapes reach the samples, the survivors, several blocks and the lanes.
func TestPromisesOnLargeProblems(t *testing.T) {
	seeds := uint64(36)
	if testing.Short() {
		seeds = 2
	}
	sets := testenv.Sets()
	for seed := range seeds {
		shape := [...][2]int{{64, 300}, {2500, 9}, {2, 17000}, {330, 70}, {70, 1100}, {2100, 200}}[seed%6]
		testenv.WithSet(sets[int(seed/12)%len(sets)], func() {
			solved := solvedWell[float32]
			if seed/6%2 == 1 {
				solved = solvedWell[float64]
			}
			if err := solved(seed, shape); err != nil {
				t.Errorf("seed %d, %v: %v", seed, shape, err)
			}
		})
	}
}

func solvedWell[T vec.Float](seed uint64, shape [2]int) error {
	p, layout, _ := randomProblem[T](seed, shape[0], shape[1])
	dst, r, err := p.solve(layout, seed%3 == 0)
	if err != nil {
		return err
	}
	return p.check(dst, r)
}

func FuzzProject(f *testing.F) {
	f.Add(uint64(1), uint16(3), uint16(10))
	f.Add(uint64(2), uint16(40), uint16(2))
	f.Fuzz(func(t *testing.T, seed uint64, count, length uint16) {
		c := 1 + int(count%200)
		holdsOnEachSet(t, seed, c, 1+int(length)%(1+10000/c))
	})
}

// FuzzEntries gives the fuzzer the entries and the weights themselves, as small
// whole numbers, among which ties and coincidences are common.
func FuzzEntries(f *testing.F) {
	f.Add([]byte{4, 1, 4, 4, 0, 250, 3, 3}, []byte{2, 1}, uint8(230), uint8(1))
	f.Add([]byte{1, 1, 1, 1}, []byte{1, 1, 1, 1}, uint8(127), uint8(0))
	f.Fuzz(func(t *testing.T, entries, weights []byte, s, how uint8) {
		if len(weights) == 0 || len(entries) < len(weights) || len(entries) > 400 || slices.Max(weights) == 0 {
			t.Skip()
		}
		testenv.EachSet(t, func(t *testing.T) {
			for _, err := range []error{holds(fromBytes[float32](entries, weights, s, how)), holds(fromBytes[float64](entries, weights, s, how))} {
				if err != nil {
					t.Error(err)
				}
			}
		})
	})
}

func fromBytes[T vec.Float](entries, weights []byte, s, how uint8) (p problem[T], layout int, generic bool) {
	p = problem[T]{s: float64(s) / 255, opts: gsp.Options[T]{Relative: how&2 != 0, NonNegative: how&4 != 0}}
	for ; len(entries) >= len(weights); entries = entries[len(weights):] {
		x := make([]T, len(weights))
		for j := range x {
			x[j] = T(int8(entries[j]))
		}
		p.src = append(p.src, x)
	}
	for j := 0; j < len(weights) && how&1 != 0; j++ {
		p.opts.Weights = append(p.opts.Weights, T(weights[j]))
	}
	return p, int(how>>3) % layouts, false
}

func gaussian[T vec.Float](seed uint64, rows, cols int) vec.Matrix[T] {
	return vec.NewMatrix(rows, cols, testenv.Values[T](testenv.Random(seed), testenv.Gaussian, rows*cols))
}

func rowsOf[T vec.Float](m vec.Matrix[T]) (rows [][]T) {
	for i := range m.Rows {
		rows = append(rows, m.Row(i))
	}
	return rows
}

// meanSparsity leaves out the vectors that have none.
func (p problem[T]) meanSparsity(vectors [][]T) float64 {
	var total, count float64
	for i, x := range vectors {
		if s := testenv.Sparsity(x, p.weights(i)); !math.IsNaN(s) {
			total, count = total+s, count+1
		}
	}
	return total / count
}

func TestAgreesWithBisection(t *testing.T) {
	targets := []float64{0.9, 0.4, 0.7, 0.99}
	if testing.Short() {
		targets = targets[:1]
	}
	for _, s := range targets {
		for _, opts := range []gsp.Options[float64]{{}, {Relative: true}, {NonNegative: true}, {Weights: slices.Repeat([]float64{1, 1.25}, 100)}} {
			p := problem[float64]{rowsOf(gaussian[float64](1, 60, 200)), s, opts}
			terms := p.terms()
			mu, _ := bisect(terms, s)
			dst, _, err := p.solve(asRows, false)
			if err != nil {
				t.Fatal(err)
			}
			for _, term := range terms {
				u, objective, _ := term.best(mu)
				for j, v := range dst[term.index] {
					if want := u[j] * objective * term.unit; math.Abs(math.Abs(v)-want) > 1e-6 {
						t.Fatalf("s = %v: entry %d of row %d is %v, want ±%v", s, j, term.index, v, want)
					}
				}
			}
		}
	}
}

// A shift of every size shifts the threshold, and leaves the directions.
func offsetLosesNothing[T vec.Float](t *testing.T, offset T) {
	for _, shape := range [][2]int{{5, 40}, {300, 12}, {60, 400}} {
		shifted := gaussian[T](2, shape[0], shape[1])
		plain := shifted.Clone()
		for i, v := range shifted.Data {
			shifted.Data[i] = offset + v/100
			plain.Data[i] = shifted.Data[i] - offset + 0.0625
		}
		for _, m := range []vec.Matrix[T]{shifted, plain} {
			if _, err := gsp.ProjectRows(m, m, 0.8, nil); err != nil {
				t.Fatal(err)
			}
		}
		for i := range plain.Rows {
			a, b := shifted.Row(i), plain.Row(i)
			normA, normB := testenv.Norm(a), testenv.Norm(b)
			for j := range a {
				if d := float64(a[j])/normA - float64(b[j])/normB; math.Abs(d) > 300*testenv.Promise[T]() {
					t.Fatalf("%v, offset %v: entry %d of row %d moved by %v", shape, offset, j, i, d)
				}
			}
		}
	}
}

func TestOffsetLosesNothing(t *testing.T) {
	testenv.EachSet(t, func(t *testing.T) {
		offsetLosesNothing[float32](t, 1000)
		offsetLosesNothing[float64](t, 1e12)
	})
}
