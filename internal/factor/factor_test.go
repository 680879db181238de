package factor

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/thresh/thresh/internal/test/synthetic"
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

func newData(t *testing.T, in Input[float64]) *Data[float64] {
	t.Helper()
	d, err := NewData(in)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

// bothForms returns m as dense and as sparse data.
func bothForms(t *testing.T, m vec.Matrix[float64]) []*Data[float64] {
	return []*Data[float64]{newData(t, Dense("test", m)), newData(t, Sparse("test", synthetic.Compress(m)))}
}

// entries returns X.
func entries(d *Data[float64]) vec.Matrix[float64] {
	x := New[float64](d.Rows, d.Cols)
	for i := range d.Rows {
		d.Row(x.Row(i), i)
	}
	return x
}

func testProducts(t *testing.T, rng *rand.Rand, d *Data[float64], density float64) {
	const rank = 7
	x, codes, components := entries(d), random(rng, rank, d.Rows, 1), random(rng, rank, d.Cols, density)
	correlated, want := random(rng, rank, d.Rows, 1), New[float64](rank, d.Rows)
	d.Correlate(correlated, components)
	vec.MulT(want, components, x)
	if off := distance(correlated, want); !(off < 1e-11) {
		t.Errorf("%T, density %v: Correlate is off by %v", d.store, density, off)
	}
	gathered, want := random(rng, rank, d.Cols, 1), New[float64](rank, d.Cols)
	d.Gather(gathered, codes)
	vec.Mul(want, codes, x)
	if off := distance(gathered, want); !(off < 1e-11) {
		t.Errorf("%T: Gather is off by %v", d.store, off)
	}
	for i, squares := range d.RowSquares() {
		if want := vec.Dot(x.Row(i), x.Row(i)); !(math.Abs(squares-want) < 1e-11) {
			t.Fatalf("%T: row %d has squares of %v, want %v", d.store, i, squares, want)
		}
	}
	vec.AddTMul(x, -1, codes, components)
	for name, misfit := range map[string]float64{"Residual": d.Residual(codes, components), "FinalMisfit": d.FinalMisfit(codes, components)} {
		if !(math.Abs(misfit/Inner(x, x)-1) < 1e-12) {
			t.Errorf("%T, density %v: %s is %v, want %v", d.store, density, name, misfit, Inner(x, x))
		}
	}
}

func TestProductsAndMisfitAgreeWithPlainOnes(t *testing.T) {
	testenv.EachSet(t, func(t *testing.T) {
		rng := rand.New(rand.NewPCG(1, 1))
		// The first has several blocks of rows, and the second several strips of columns.
		for _, m := range []vec.Matrix[float64]{random(rng, 4201, 23, 0.3), random(rng, 31, 2203, 0.3)} {
			for _, d := range bothForms(t, m) {
				for _, density := range []float64{0, 0.05, 1} {
					testProducts(t, rng, d, density)
				}
			}
		}
	})
}

func TestSmallResidualKeepsItsDigits(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 1))
	codes, components, m := random(rng, 3, 40, 0.3), random(rng, 3, 50, 0.3), New[float64](40, 50)
	vec.TMul(m, codes, components)
	m.Row(5)[7] += 1e-11
	for _, d := range bothForms(t, m) {
		byRow := New[float64](40, 3)
		vec.Transpose(byRow, codes)
		got, err := RelativeError(d.input, byRow, components)
		if want := 1e-11 / math.Sqrt(Inner(m, m)); err != nil || !(math.Abs(got/want-1) < 1e-3) {
			t.Errorf("%T: relative error %v, want %v; %v", d.store, got, want, err)
		}
	}
}

func TestCondensedDataHasTheSameProducts(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 1))
	m := random(rng, 20, 300, 0.04)
	for e, v := range m.Data {
		m.Data[e] = 9 * math.Abs(v)
	}
	in := Sparse("test", synthetic.Compress(m))
	for _, in.Log1p = range []bool{false, true} {
		d := newData(t, in)
		c, err := d.Condense()
		if c == nil || c.Cols > d.Cols/2 {
			t.Fatalf("it was not condensed: %v", err)
		}
		// With the identity for codes, the components are the data.
		expanded := random(rng, d.Rows, d.Cols, 1)
		c.Expand(expanded, entries(c.Data))
		if off := distance(expanded, entries(d)); !(off < 1e-14) || !(math.Abs(c.Squares*c.Unit*c.Unit/d.Squares-1) < 1e-14) {
			t.Errorf("off by %v, with squares of %v for %v", off, c.Squares*c.Unit*c.Unit, d.Squares)
		}
	}
}

func TestDescentSolvesLeastSquares(t *testing.T) {
	testenv.EachSet(t, func(t *testing.T) {
		rng := rand.New(rand.NewPCG(2, 1))
		const n, p, r = 300, 40, 5
		for _, d := range bothForms(t, random(rng, n, p, 0.5)) {
			components, codes, target, gram := random(rng, r, p, 1), New[float64](r, n), New[float64](r, n), New[float64](r, r)
			Normalize(components, codes)
			vec.Gram(gram, components)
			d.Correlate(target, components)
			for _, nonNegative := range []bool{false, true} {
				Descent[float64]{Target: target, Gram: gram, NonNegative: nonNegative, Sweeps: 100}.Run(codes)
				want, err := d.Encode(t.Context(), components, nonNegative)
				if err != nil || !(distance(codes, want) < 1e-10) {
					t.Errorf("%T, non-negative %v: off by %v, error %v", d.store, nonNegative, distance(codes, want), err)
				}
			}
		}
	})
}
