package hoyer_test

import (
	"fmt"
	"log"

	"github.com/thresh/thresh/hoyer"
)

func ExampleProject() {
	x := []float64{3, -1, 2, 0.5}
	fmt.Printf("%.3f\n", hoyer.Sparsity(x))
	if err := hoyer.Project(x, x, 0.8, nil); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f %.3f\n", hoyer.Sparsity(x), x)
	// Output:
	// 0.278
	// 0.800 [3.287 0.000 0.762 0.000]
}

// The gradient of the first entry of the projection.
func ExampleBackward() {
	x, grad := []float64{3, -1, 2, 0.5}, []float64{1, 0, 0, 0}
	if err := hoyer.Backward(grad, grad, x, 0.8, nil); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f\n", grad)
	// Output: [0.949 0.000 0.220 0.000]
}

func ExampleProjectSimplex() {
	x := []float32{0.75, 0.5, -1}
	if err := hoyer.ProjectSimplex(x, x, 1); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f\n", x)
	// Output: [0.625 0.375 0.000]
}
