package cholesky

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

func gaussian[T vec.Float](rows, cols int) vec.Matrix[T] {
	r := rand.New(rand.NewPCG(uint64(rows), uint64(cols)))
	m := vec.NewMatrix[T](rows, cols, nil)
	for i := range m.Data {
		m.Data[i] = T(r.NormFloat64())
	}
	return m
}

// definite returns a matrix whose condition number is about 34, or less.
func definite[T vec.Float](n int) vec.Matrix[T] {
	a := vec.NewMatrix[T](n, n, nil)
	vec.Gram(a, gaussian[T](n, 2*n+8))
	return a
}

func testSolve[T vec.Float](t *testing.T) {
	for _, n := range []int{0, 1, 2, 63, 64, 65, 129, 200, 321} {
		a, want := definite[T](n), gaussian[T](7, n)
		b := vec.NewMatrix[T](7, n, nil)
		vec.Mul(b, want, a)
		for i := range n {
			for j := i + 1; j < n; j++ {
				a.Row(i)[j] = T(math.NaN())
			}
		}
		f, ok := New(a)
		if !ok {
			t.Fatalf("order %d: refused", n)
		}
		byInverse := vec.NewMatrix[T](7, n, nil)
		vec.Mul(byInverse, b, f.Inverse())
		f.Solve(b)
		for i, v := range b.Data {
			if !(max(math.Abs(float64(v-want.Data[i])), math.Abs(float64(v-byInverse.Data[i]))) < 500*kernel.Epsilon[T]()) {
				t.Fatalf("order %d: entry %d is %v, and %v by the inverse, want %v", n, i, v, byInverse.Data[i], want.Data[i])
			}
		}
	}
}

func TestSolveReadsOnlyTheLowerTriangle(t *testing.T) {
	t.Run("float32", testSolve[float32])
	t.Run("float64", testSolve[float64])
}

func TestIndefiniteIsRefused(t *testing.T) {
	for _, at := range []int{0, 70, 149} {
		for _, v := range []float64{0, -1, math.NaN()} {
			a := definite[float64](150)
			a.Row(at)[at] = v
			if _, ok := New(a); ok {
				t.Errorf("accepted %v at place %d of the diagonal", v, at)
			}
		}
	}
}
