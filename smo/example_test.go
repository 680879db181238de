package smo_test

import (
	"context"
	"fmt"
	"log"

	"github.com/thresh/thresh/smo"
	"github.com/thresh/thresh/vec"
)

// One coder serves a sweep over λ.
func ExampleCoder_Encode() {
	atoms := vec.NewMatrix(3, 3, []float64{
		1, 2, 0,
		0, 1, 1,
		1, 0, 1,
	})
	signals := vec.NewMatrix(1, 3, []float64{1, 3, 2})
	coder, err := smo.NewCoder(atoms, nil)
	if err != nil {
		log.Fatal(err)
	}
	for _, lambda := range []float64{0.1, 2, 5} {
		codes, err := coder.Encode(context.Background(), signals, &smo.Options{Lambda: lambda})
		if err != nil {
			log.Fatal(err)
		}
		index, value := codes.Row(0)
		fmt.Printf("λ = %v: atoms %v, coefficients %.3f, converged %v\n", lambda, index, value, codes.Result(0).Converged)
	}
	// Output:
	// λ = 0.1: atoms [0 1 2], coefficients [0.667 1.633 0.300], converged true
	// λ = 2: atoms [0 1], coefficients [0.667 0.833], converged true
	// λ = 5: atoms [0], coefficients [0.400], converged true
}

func ExampleClassify() {
	train := vec.NewMatrix(4, 3, []float32{
		9, 1, 0,
		8, 2, 1,
		1, 1, 7,
		0, 2, 9,
	})
	labels := []string{"red", "red", "blue", "blue"}
	test := vec.NewMatrix(2, 3, []float32{
		1, 2, 5,
		60, 20, 10,
	})
	coder, err := smo.NewCoder(train, &smo.CoderOptions[float32]{Normalize: true, Kernel: smo.RBF})
	if err != nil {
		log.Fatal(err)
	}
	predicted, _, err := smo.Classify(context.Background(), coder, labels, test, smo.NearestSubspace, &smo.Options{NonNegative: true})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(predicted)
	// Output: [blue red]
}

func ExampleSolve() {
	h := vec.NewMatrix(2, 2, []float64{
		10, 7,
		7, 5,
	})
	g := vec.NewMatrix(1, 2, []float64{-11, -8})
	codes, err := smo.Solve(context.Background(), h, g, &smo.Options{NonNegative: true})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("x = %.3f, objective %.3f\n", codes.Dense().Row(0), codes.Result(0).Objective)
	// Output: x = [0.000 1.600], objective -6.400
}
