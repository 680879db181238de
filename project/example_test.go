package project_test

import (
	"fmt"
	"log"
	"math"

	"github.com/thresh/thresh/project"
	"github.com/thresh/thresh/vec"
)

func ExampleVector() {
	x, y := []float64{0.9, 0.6, 0.3, -1}, make([]float64, 4)
	for _, set := range []project.Set{
		project.Simplex(1),
		project.CappedSimplex(1, 0.5),
		project.SparseSimplex(1, 2),
		project.L1Ball(1),
		project.TopK(2),
	} {
		if err := project.Vector(y, x, set); err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%.2f\n", y)
	}
	// Output:
	// [0.63 0.33 0.03 0.00]
	// [0.50 0.40 0.10 0.00]
	// [0.65 0.35 0.00 0.00]
	// [0.40 0.10 0.00 -0.50]
	// [0.90 0.00 0.00 -1.00]
}

// Sparsemax of each row, in place. An entry of −Inf is masked.
func ExampleRows() {
	scores := vec.NewMatrix(2, 3, []float64{
		1, 0.5, -2,
		3, math.Inf(-1), 3,
	})
	if err := project.Rows(scores, scores, project.Simplex(1)); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f\n%.2f\n", scores.Row(0), scores.Row(1))
	// Output:
	// [0.75 0.25 0.00]
	// [0.50 0.00 0.50]
}

// The gradient of the first entry of sparsemax.
func ExampleBackward() {
	set := project.Simplex(1)
	y, grad := []float32{1, 0.5, -2}, []float32{1, 0, 0}
	if err := project.Vector(y, y, set); err != nil {
		log.Fatal(err)
	}
	if err := project.Backward(grad, grad, y, set); err != nil {
		log.Fatal(err)
	}
	fmt.Println(grad)
	// Output: [0.5 -0.5 0]
}

func ExampleLargest() {
	index := make([]int, 2)
	if err := project.Largest(index, []float32{0.1, 2, -0.5, -7, 2}); err != nil {
		log.Fatal(err)
	}
	fmt.Println(index)
	// Output: [1 3]
}
