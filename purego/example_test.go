package purego_test

import (
	"fmt"

	"github.com/thresh/thresh/purego"
)

func Example() {
	fmt.Println(purego.Kernels[float32]{}.Dot([]float32{1, 2}, []float32{3, 4}))
	// Output: 11
}
