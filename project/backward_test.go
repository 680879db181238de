package project_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/project"
	"github.com/thresh/thresh/vec"
)

// checkGradient holds got to the formula. With σ the signs of the entries of y that are free
// to move, that is g − σ·mean(σ∘g) on those and +0 elsewhere; top k subtracts no mean.
func checkGradient[T vec.Float](s spec, got, grad, y []T) error {
	limit := capOf[T](s)
	free := func(v T) bool { return v != 0 && float64(v) < limit }
	var count, size float64
	for j, v := range y {
		if free(v) {
			count, size = count+1, max(size, math.Abs(float64(grad[j])))
		}
	}
	if s.family == ball && excess(s, y) < -32 || s.family == topK && count < float64(s.k) {
		for j, g := range grad {
			if got[j] != g {
				return fmt.Errorf("entry %d is %v, want %v unchanged", j, got[j], g)
			}
		}
		return nil
	}
	var sum total
	unit, within := kernel.Binade[float64](size), 0.0
	if s.family != topK {
		within = 16*kernel.Epsilon[T]()*size + tiniest[T]()
		for j, v := range y {
			if free(v) {
				sum.add(math.Copysign(1, float64(v)) * float64(grad[j]) / unit)
			}
		}
	}
	for j, v := range y {
		want := 0.0
		if free(v) {
			want = float64(grad[j]) - math.Copysign(1, float64(v))*(sum.value()/count*unit)
		}
		if !(math.Abs(float64(got[j])-want) <= within) || !free(v) && !sameBit(got[j], 0) {
			return fmt.Errorf("entry %d is %v, want %v", j, got[j], want)
		}
	}
	return nil
}

// gradientFor returns a gradient of one of five styles, none of which makes the result overflow.
func gradientFor[T vec.Float](seed uint64, y vec.Matrix[T]) vec.Matrix[T] {
	grad, style := gaussian[T](seed, shape{y.Rows, y.Cols}), testenv.Random(seed).IntN(5)
	for j, g := range grad.Data {
		switch {
		case style == 1:
			grad.Data[j] = g + 1000
		case style == 2: // the sum overflows, and the mean does not
			grad.Data[j] = T(math.Copysign(kernel.Largest[T]()/(1+math.Abs(float64(g))), float64(y.Data[j])))
		case style == 3 && y.Data[j] == 0:
			grad.Data[j] = T(math.Copysign(kernel.Largest[T](), float64(g)))
		case style == 4:
			grad.Data[j] = T(float64(g) * 1000 * tiniest[T]())
		}
	}
	return grad
}

func gradientsHold[T vec.Float](t *testing.T, seed uint64, s spec, y vec.Matrix[T], in ...layout) {
	t.Helper()
	grad := gradientFor(seed, y)
	onEachSet(in, func(kernels string, l layout) {
		got, err := backward(t, l, grad, y, s.set())
		for i := 0; i < y.Rows && !t.Failed(); i++ {
			if err == nil {
				err = checkGradient(s, got.Row(i), grad.Row(i), y.Row(i))
			}
			if err != nil {
				t.Errorf("seed %d, %s, %v, %v, vector %d of %d: %v\ny = %s\ngrad = %s", seed, kernels, s, l, i, y.Rows, err, brief(y.Row(i)), brief(grad.Row(i)))
			}
		}
	})
}

func followsTheFormulas[T vec.Float](t *testing.T) {
	all, seed := layouts(2), uint64(0)
	for _, size := range pathShapes() {
		for range trialsAt(size, 5, 60_000) {
			seed++
			r := testenv.Random(seed)
			s, x := draw[T](r, family(seed)%families, size, r.IntN(4) == 0)
			gradientsHold(t, seed, s, projected(t, layout{}, x, s), all[r.IntN(len(all))])
		}
	}
}

func TestBackwardFollowsItsFormulas(t *testing.T) {
	bothTypes(t, followsTheFormulas[float32], followsTheFormulas[float64])
}

func backwardInEveryLayout[T vec.Float](t *testing.T) {
	for _, size := range []shape{{19, 3}, {3, 37}} {
		sets := append(ordinarySets(size.length), spec{ball, 1000, 0, 0}, spec{topK, 0, 0, 100}, spec{family: simplex}, spec{family: ball}, spec{family: topK})
		for seed, s := range sets {
			gradientsHold(t, uint64(seed), s, projected(t, layout{}, gaussian[T](1, size), s), layouts(2)...)
		}
	}
}

func TestBackwardInEveryLayout(t *testing.T) {
	bothTypes(t, backwardInEveryLayout[float32], backwardInEveryLayout[float64])
}

// For a direction d, ⟨grad, P(x + hd) − P(x − hd)⟩ / 2h is ⟨Backward(grad), d⟩. The projection
// is linear in pieces, so the two differ only by rounding.
func TestBackwardMatchesFiniteDifferences(t *testing.T) {
	const h = 1e-7
	testenv.EachSet(t, func(t *testing.T) {
		for _, size := range pathShapes()[:5] {
			x, grad, d := gaussian[float64](1, size), gaussian[float64](2, size), gaussian[float64](3, size)
			ahead, behind := x.Clone(), x.Clone()
			vec.Axpy(ahead.Data, h, d.Data, x.Data)
			vec.Axpy(behind.Data, -h, d.Data, x.Data)
			for i, s := range append(ordinarySets(size.length), spec{ball, 0.8 * float64(size.length), 0, 0}) {
				l := layouts(0)[i%3]
				back, err := backward(t, l, grad, projected(t, l, x, s), s.set())
				must(t, err)
				change := projected(t, l, ahead, s)
				vec.Axpy(change.Data, -1, projected(t, l, behind, s).Data, change.Data)
				for i := range x.Rows {
					got, want := vec.Dot(back.Row(i), d.Row(i)), vec.Dot(grad.Row(i), change.Row(i))/(2*h)
					if !(math.Abs(got-want) < 1e-5) {
						t.Fatalf("%v, %v, %v, vector %d: the slope is %v, want %v", s, l, size, i, got, want)
					}
				}
			}
		}
	})
}

// A float32 cannot count the entries that are kept.
func TestGradientOfAVeryLongVector(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes 130 MB")
	}
	const k = 1<<24 + 1
	y, grad := slices.Repeat([]float32{1}, k+1), slices.Repeat([]float32{1}, k+1)
	y[0] = 0
	if must(t, project.Backward(grad, grad, y, project.TopK(k))); grad[0] != 0 || grad[k] != 1 {
		t.Errorf("the gradient is %v where an entry was removed, and %v where one was kept", grad[0], grad[k])
	}
}
