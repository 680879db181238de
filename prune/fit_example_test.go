package prune_test

import (
	"context"
	"fmt"
	"log"

	"github.com/thresh/thresh/prune"
	"github.com/thresh/thresh/vec"
)

// The first two inputs are nearly the same, so one weight can do the work of two.
// A cut by magnitude would keep both, and lose the third input.
func ExampleFit() {
	x := vec.NewMatrix(4, 3, []float64{
		1, 1.1, 0,
		2, 2, 1,
		0, 0, 3,
		-1, -0.9, 2,
	})
	h := vec.NewMatrix[float64](3, 3, nil)
	vec.TMul(h, x, x)

	w := []float64{3, 2, 1}
	result, err := prune.Fit(context.Background(), w, w, []int{1, 3}, prune.Calibration[float64]{H: h}, 1.0/3, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f, error %.3f\n", w, result.RelativeError)
	// Output: [5.00 0.00 1.03], error 0.020
}
