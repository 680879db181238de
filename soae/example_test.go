package soae_test

import (
	"context"
	"fmt"
	"log"

	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/soae"
	"github.com/thresh/thresh/vec"
)

func ExampleFit() {
	samples := vec.NewMatrix(4, 6, []float64{
		9, 7, 1, 0, 0, 1,
		6, 9, 2, 1, 0, 0,
		0, 1, 0, 2, 8, 9,
		1, 0, 0, 1, 9, 6,
	})
	model, err := soae.Fit(context.Background(), samples, []int{0, 0, 1, 1}, &soae.Options[float64]{Units: 8, Activity: 0.7})
	if err != nil {
		log.Fatal(err)
	}

	unseen := vec.NewMatrix(2, 6, []float64{
		0, 0, 1, 1, 7, 7,
		8, 8, 0, 1, 1, 0,
	})
	classes, err := model.Predict(context.Background(), unseen)
	if err != nil {
		log.Fatal(err)
	}
	codes, err := model.Encode(context.Background(), unseen)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("classes:", classes)
	fmt.Printf("sparsity of a code: %.2f\n", hoyer.Sparsity(codes.Row(0)))
	fmt.Printf("sparsity of a unit: %.2f\n", hoyer.Sparsity(model.Weights().Row(0)))
	// Output:
	// classes: [1 0]
	// sparsity of a code: 0.70
	// sparsity of a unit: 0.75
}
