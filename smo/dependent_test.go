package smo

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/thresh/thresh/vec"
)

// degenerate returns dictionaries whose Gram matrix is singular in some way.
func degenerate[T vec.Float](seed uint64) map[string]vec.Matrix[T] {
	const n, length = 70, 12
	r := newRand(seed)
	build := func(fill func(m vec.Matrix[T], i int)) vec.Matrix[T] {
		m := random[T](r, n, length, 0.5)
		for i := range n {
			fill(m, i)
		}
		return m
	}
	return map[string]vec.Matrix[T]{
		"duplicates": build(func(m vec.Matrix[T], i int) { copy(m.Row(i), m.Row(i%9)) }),
		"all equal":  build(func(m vec.Matrix[T], i int) { copy(m.Row(i), m.Row(0)) }),
		"multiples":  build(func(m vec.Matrix[T], i int) { vec.Scale(m.Row(i), T(i%5-2), m.Row(i%14)) }),
		"sums": build(func(m vec.Matrix[T], i int) {
			if i >= 6 {
				vec.Axpy(m.Row(i), T(r.NormFloat64()), m.Row(r.IntN(6)), m.Row(r.IntN(6)))
			}
		}),
		"midpoints": build(func(m vec.Matrix[T], i int) {
			if i >= 10 {
				vec.Axpy(m.Row(i), 1, m.Row(r.IntN(i)), m.Row(r.IntN(i)))
				vec.Scale(m.Row(i), 0.5, m.Row(i))
			}
		}),
		"small integers": build(func(m vec.Matrix[T], i int) {
			for j := range length {
				m.Row(i)[j] = T(r.IntN(5) / 3)
			}
		}),
		"near duplicates": build(func(m vec.Matrix[T], i int) {
			if i >= 35 {
				vec.Axpy(m.Row(i), T(math.Pow(10, -float64(i%14+2))), m.Row(i), m.Row(i-35))
			}
		}),
	}
}

func TestDependentAtoms(t *testing.T) {
	t.Run("float64", testDependentAtoms[float64])
	t.Run("float32", testDependentAtoms[float32])
}

func testDependentAtoms[T vec.Float](t *testing.T) {
	for seed := range uint64(2) {
		for name, atoms := range degenerate[T](seed) {
			signals := random[T](newRand(seed+100), 6, atoms.Cols, 0.5)
			copy(signals.Row(0), atoms.Row(3))
			vec.Axpy(signals.Row(1), 2, atoms.Row(4), atoms.Row(50))
			for _, memory := range []int64{0, 30000} {
				t.Run(fmt.Sprint(name, seed, memory), func(t *testing.T) {
					c := mustCoder(t, atoms, &CoderOptions[T]{Memory: memory})
					for _, o := range slices.Concat(models, []Options{{}, {Lambda: 1e-7}, {Lambda: 0.01, Ridge: 1e-15}}) {
						codes := mustEncode(t, c, signals, o)
						for i, is := range needHonest(t, atoms, signals, codes, o) {
							// Terms that cancel a thousandfold lose the tolerance in rounding to float32.
							if !codes.Result(i).Converged && is.violation > math.Sqrt(is.rounding) {
								t.Errorf("%+v: signal %d: %+v", o, i, is)
							}
						}
						if index, _ := codes.Row(2); o.Ridge == 0 && len(index) > atoms.Cols {
							t.Errorf("%+v: %d atoms of length %d cannot be independent", o, len(index), atoms.Cols)
						}
					}
				})
			}
		}
	}
}

// decays returns exponentials whose rates differ by 4%, so that the Gram matrix is
// singular to rounding, and noisy sums of four of them.
func decays[T vec.Float]() (atoms, signals vec.Matrix[T]) {
	r := newRand(1)
	atoms, signals = vec.NewMatrix[T](200, 100, nil), random[T](r, 6, 100, 0)
	for i := range atoms.Rows {
		for j := range atoms.Cols {
			atoms.Row(i)[j] = T(math.Exp(-float64(j) * math.Pow(10, -float64(i)/60)))
		}
	}
	for i := range signals.Rows {
		vec.Scale(signals.Row(i), T(i)/20, signals.Row(i))
		for range 4 {
			vec.Axpy(signals.Row(i), T(r.Float64()), atoms.Row(r.IntN(atoms.Rows)), signals.Row(i))
		}
	}
	return atoms, signals
}

func TestNearlyDependentAtoms(t *testing.T) {
	atoms, signals := decays[float64]()
	singleAtoms, singleSignals := decays[float32]()
	for _, memory := range []int64{0, 1} {
		for _, o := range []Options{{NonNegative: true}, {Lambda: 1e-2}, {Lambda: 1e-6}} {
			exact := mustEncode(t, mustCoder(t, atoms, &CoderOptions[float64]{Memory: memory}), signals, o)
			needOptimal(t, dot, atoms, signals, exact, o)
			// In float32 the last is at the edge of reach, but no step may spoil the code.
			single := mustEncode(t, mustCoder(t, singleAtoms, &CoderOptions[float32]{Memory: memory}), singleSignals, o)
			for i := range signals.Rows {
				b, result := singleSignals.Row(i), single.Result(i)
				index, value := single.Row(i)
				violation, objective := audit(dot, singleAtoms, b, index, value, o)
				if objective > exact.Result(i).Objective+1e-3*dot(b, b) || result.Converged && violation > 1.5e-4 {
					t.Errorf("%+v: signal %d: objective %v, violation %v, %+v; float64 has %+v", o, i, objective, violation, result, exact.Result(i))
				}
			}
		}
	}
}

// Least squares does not care how long an atom is.
func TestAtomsOfUnevenLengths(t *testing.T) {
	atoms, signals := random[float32](newRand(1), 12, 40, 0), random[float32](newRand(2), 3, 40, 0)
	want := mustEncode(t, mustCoder(t, atoms, nil), signals, Options{}).Dense()
	length := func(i int) float32 { return float32(math.Pow(10, float64(i-6))) }
	for i := range atoms.Rows {
		vec.Scale(atoms.Row(i), length(i), atoms.Row(i))
	}
	got := mustEncode(t, mustCoder(t, atoms, nil), signals, Options{}).Dense()
	for k, v := range got.Data {
		if v *= length(k % got.Cols); math.Abs(float64(v-want.Data[k])) > 1e-4 {
			t.Errorf("coefficient %d, times its atom's length, is %v; want %v", k, v, want.Data[k])
		}
	}
}
