package vec_test

import (
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/thresh/thresh/vec"
)

func ExampleMulT() {
	a := vec.NewMatrix(2, 3, []float32{1, 2, 3, 4, 5, 6})
	b := vec.NewMatrix(1, 3, []float32{1, 0, -1})
	dst := vec.NewMatrix[float32](2, 1, nil)
	vec.MulT(dst, a, b)
	fmt.Println(dst.Data)
	// Output: [-2 -2]
}

// A gonum matrix converts without a copy.
func ExampleMatrix() {
	dense := mat.NewDense(2, 2, []float64{1, 2, 3, 4})
	m := vec.Matrix[float64](dense.RawMatrix())
	vec.Scale(m.Row(1), 10, m.Row(1))
	fmt.Println(dense.At(1, 1), vec.Dot(m.Row(0), m.Row(1)))
	// Output: 40 110
}
