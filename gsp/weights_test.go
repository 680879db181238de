package gsp_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/thresh/thresh/gsp"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

// smallIntegers draws a weighted problem in which ties, zeros and jumps are common.
func smallIntegers[T vec.Float](seed uint64) problem[T] {
	r := testenv.Random(seed)
	count, n := 1+r.IntN(1+r.IntN(12)), 2+r.IntN(4)
	p := problem[T]{s: [...]float64{r.Float64(), 0.8 + r.Float64()/5, 0.9, 0.99, 1}[r.IntN(5)]}
	p.opts = gsp.Options[T]{NonNegative: r.IntN(2) == 0, Relative: r.IntN(4) == 0}
	draw := func(least, count int) []T {
		x := make([]T, n)
		for j := range x {
			x[j] = T(least + r.IntN(count))
		}
		return x
	}
	weights := func() []T {
		w := draw([...]int{0, 1, 1, 10}[r.IntN(4)], 2+r.IntN(8))
		w[r.IntN(n)]++
		return w
	}
	each, reach := r.IntN(3) == 0, 1+r.IntN(9)
	for range count {
		p.src = append(p.src, draw(-reach, 2*reach+1))
		if each {
			p.opts.WeightsEach = append(p.opts.WeightsEach, weights())
		}
	}
	if !each {
		p.opts.Weights = weights()
	}
	return p
}

// unbeaten checks that no vector is dust, and that none would be better as one of its
// entries alone, in the density that it has and that the answer leaves unused.
func (p problem[T]) unbeaten(dst [][]T) error {
	terms, unused := p.terms(), 0.0
	densities := make([]float64, len(terms))
	for i, t := range terms {
		densities[i] = 1 - p.s // a vector that vanishes leaves the mean
		if y := dst[t.index]; testenv.Norm(y) > 0 {
			densities[i] = 1 - testenv.Sparsity(y, p.weights(t.index))
		}
		unused += 1 - p.s - densities[i]
	}
	for i, t := range terms {
		fit := testenv.Norm(dst[t.index]) / t.unit
		if fit > 0 && fit < 1e-6*testenv.Norm(t.a) {
			return fmt.Errorf("vector %d is dust: %v", t.index, dst[t.index])
		}
		for j, a := range t.a {
			if t.beta*(t.w[j]-t.least) <= densities[i]+max(unused, 0)+1e-12 && a > fit*(1+1e-4) {
				return fmt.Errorf("vector %d became %v, and its entry %d alone is better", t.index, dst[t.index], j)
			}
		}
	}
	return nil
}

func (p problem[T]) holdsWithWeights(layout int) error {
	dst, r, err := p.solve(layout, layout == asRows)
	if err == nil {
		err = p.check(dst, r)
	}
	if err == nil {
		err = p.unbeaten(dst)
	}
	if err != nil {
		return fmt.Errorf("%T %+v gives %v: %w", T(0), p, dst, err)
	}
	return nil
}

func TestWeightedClaimsOnSmallIntegers(t *testing.T) {
	seeds := uint64(4000)
	if testing.Short() {
		seeds = 150
	}
	testenv.EachSet(t, func(t *testing.T) {
		for seed := range seeds {
			layout := int(seed % layouts)
			for _, err := range []error{smallIntegers[float32](seed).holdsWithWeights(layout), smallIntegers[float64](seed).holdsWithWeights(layout)} {
				if err != nil {
					t.Errorf("seed %d: %v", seed, err)
				}
			}
		}
	})
}

func TestWeightedCases(t *testing.T) {
	for _, c := range []struct {
		problem[float64]
		vanished       int
		leastObjective float64
	}{
		{problem[float64]{[][]float64{{-2, -3, 9}, {7, -4, -8}}, 0.99, options{Weights: []float64{7, 4, 3}, NonNegative: true}}, 1, 9},
		{problem[float64]{[][]float64{{1, 0}, {-9, 1}}, 0.9, options{Weights: []float64{1, 2}, NonNegative: true}}, 1, 1},
		{problem[float64]{[][]float64{{1, 5, 10}}, 0.88, options{Weights: []float64{10, 11, 12}}}, 0, 5.07},
		{problem[float64]{[][]float64{{0, 5}}, 1, options{Weights: []float64{1, 2}}}, 1, 0},
		{problem[float64]{[][]float64{{0, 5, 4}}, 0.95, options{Weights: []float64{1, 2, 3}}}, 0, 0.34},
		{problem[float64]{[][]float64{{0, 0.001, 10}}, 0.95, options{Weights: []float64{1, 2, 3}}}, 0, 0.45},
	} {
		if err := c.holdsWithWeights(asRows); err != nil {
			t.Error(err)
		}
		dst, r, _ := c.solve(asRows, false)
		var objective float64
		for _, y := range dst {
			objective += testenv.Norm(y)
		}
		if r.Vanished != c.vanished || objective < c.leastObjective || math.IsNaN(r.Sparsity) != (c.vanished == len(dst)) {
			t.Errorf("%+v gives %v, %+v", c.problem, dst, r)
		}
	}
}

// Thresholds of 1000 ± 0.01 need the norms to more digits than a float32 has.
func TestRelativeLosesNothingToAnOffset(t *testing.T) {
	testenv.EachSet(t, func(t *testing.T) {
		for _, n := range []int{16, 400} {
			p := problem[float32]{s: 0.7, opts: gsp.Options[float32]{Relative: true}}
			exact := problem[float64]{s: p.s, opts: options{Relative: true}}
			for x := range slices.Chunk(testenv.Values[float32](testenv.Random(1), testenv.Offset, 40*n), n) {
				p.src, exact.src = append(p.src, x), append(exact.src, testenv.Float64(x, 1))
			}
			got, _, _ := p.solve(asRows, false)
			want, _, _ := exact.solve(asRows, false)
			for i := range got {
				if a, b := testenv.Sparsity(got[i], nil), testenv.Sparsity(want[i], nil); !(math.Abs(a-b) < 5e-5) || a < 0.1 {
					t.Errorf("row %d of length %d has sparsity %v, and %v in float64", i, n, a, b)
				}
			}
		}
	})
}

// However negative the lightest entry is, it traps the vector in the end.
func TestMaskedLightestEntry(t *testing.T) {
	testenv.EachSet(t, func(t *testing.T) {
		for _, s := range []float64{0.9, 1} {
			p := problem[float32]{[][]float32{{1, -1e30, -5}, {1e-13, -2e11, 3e-14}}, s, gsp.Options[float32]{NonNegative: true, Weights: []float32{2, 1, 3}}}
			if dst, r, err := p.solve(asRows, false); err != nil || !r.Uncertified || r.Vanished != 2 {
				t.Errorf("s = %v gives %v, %+v, %v", s, dst, r, err)
			}
		}
	})
}
