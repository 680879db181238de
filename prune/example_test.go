package prune_test

import (
	"fmt"
	"log"

	"github.com/thresh/thresh/prune"
)

func ExampleProject() {
	w := []float64{
		3, -1, 2, 0.5,
		1, 4, -2, 2,
	}
	result, err := prune.Project(w, w, []int{2, 4}, 0.7, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f at sparsity %.2f\n", w, result.Sparsity)
	// Output: [3.30 0.00 1.08 0.00 0.00 4.44 -0.86 0.86] at sparsity 0.70
}

// A mask is made once, and applied after each step of fine-tuning. The second
// unit keeps a weight although all of its weights are small.
func ExampleMask() {
	w := []float32{
		3, -1, 2, 4,
		0.1, -0.3, 0.2, 0.1,
	}
	mask := make([]float32, len(w))
	if _, err := prune.Mask(mask, w, []int{2, 4}, 0.5); err != nil {
		log.Fatal(err)
	}
	prune.Apply(w, w, mask)
	fmt.Println(mask)
	fmt.Println(w)
	// Output:
	// [1 0 1 1 0 1 0 0]
	// [3 0 2 4 0 -0.3 0 0]
}
