package gsp_test

import (
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"github.com/thresh/thresh/gsp"
	"github.com/thresh/thresh/vec"
)

func ExampleProjectRows() {
	m := vec.NewMatrix(2, 4, []float32{
		3, -1, 2, 0.5,
		1, 4, -2, 2,
	})
	result, err := gsp.ProjectRows(m, m, 0.7, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f\n%.2f\nsparsity %.4f\n", m.Row(0), m.Row(1), result.Sparsity)
	// Output:
	// [3.30 0.00 1.08 0.00]
	// [0.00 4.44 -0.86 0.86]
	// sparsity 0.7000
}

// Equal entries do not stand in the way of the target.
func ExampleProject() {
	vectors := [][]float64{{1, 1, 1, 1}}
	if _, err := gsp.Project(vectors, vectors, 0.5, nil); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f\n", vectors)
	// Output: [[1.056 1.056 0.138 0.000]]
}

func ExampleProjectDenseRows() {
	src := mat.NewDense(1, 4, []float64{3, -1, 2, 0.5})
	var dst mat.Dense
	if _, err := gsp.ProjectDenseRows(&dst, src, 0.8, nil); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f\n", dst.RawRowView(0))
	// Output: [3.287 0.000 0.762 0.000]
}
