package factor

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

func random(rng *rand.Rand, rows, cols int, density float64) vec.Matrix[float64] {
	m := New[float64](rows, cols)
	for i := range rows {
		for j := range cols {
			if rng.Float64() < density {
				m.Row(i)[j] = rng.NormFloat64()
			}
		}
	}
	return m
}

func distance(a, b vec.Matrix[float64]) (most float64) {
	for i := range a.Rows {
		for j, v := range a.Row(i) {
			most = max(most, math.Abs(v-b.Row(i)[j]))
		}
	}
	return most
}

func TestProductsAndMisfitAgreeWithPlainOnes(t *testing.T) {
	testenv.EachSet(t, func(t *testing.T) {
		rng := rand.New(rand.NewPCG(1, 1))
		const n, p, r = 601, 53, 7
		d, err := NewData("test", random(rng, n, p, 1), nil)
		if err != nil {
			t.Fatal(err)
		}
		for _, density := range []float64{0, 0.05, 1} {
			codes, components := random(rng, r, n, 1), random(rng, r, p, density)
			got, want := random(rng, r, n, 1), New[float64](r, n)
			d.Correlate(got, components)
			if vec.MulT(want, components, d.X); !(distance(got, want) < 1e-12) {
				t.Errorf("density %v: Correlate is off by %v", density, distance(got, want))
			}
			gathered, codeGram, componentGram := New[float64](r, p), New[float64](r, r), New[float64](r, r)
			d.Gather(gathered, codes)
			vec.Gram(codeGram, codes)
			vec.Gram(componentGram, components)
			if misfit, exact := d.Misfit(codes, components, gathered, codeGram, componentGram), d.Residual(codes, components); !(math.Abs(misfit/exact-1) < 1e-12) {
				t.Errorf("density %v: misfit %v, residual %v", density, misfit, exact)
			}
		}
	})
}

func TestDescentSolvesLeastSquares(t *testing.T) {
	testenv.EachSet(t, func(t *testing.T) {
		rng := rand.New(rand.NewPCG(2, 1))
		const n, p, r = 300, 40, 5
		d, _ := NewData("test", random(rng, n, p, 1), nil)
		components, codes, target, gram := random(rng, r, p, 1), New[float64](r, n), New[float64](r, n), New[float64](r, r)
		Normalize(components, codes)
		vec.Gram(gram, components)
		d.Correlate(target, components)
		for _, nonNegative := range []bool{false, true} {
			Descent[float64]{Target: target, Gram: gram, NonNegative: nonNegative, Sweeps: 100}.Run(codes)
			if want, err := d.Encode(t.Context(), components, nonNegative); err != nil || !(distance(codes, want) < 1e-10) {
				t.Errorf("non-negative %v: off by %v, error %v", nonNegative, distance(codes, want), err)
			}
		}
	})
}
