package dictionary_test

import (
	"context"
	"fmt"
	"log"
	"slices"

	"github.com/thresh/thresh/dictionary"
	"github.com/thresh/thresh/vec"
)

// Every signal is a multiple of one of two directions.
func ExampleFit() {
	signals := vec.NewMatrix(4, 2, []float64{3, 4, 6, 8, 12, 5, 24, 10})
	m, err := dictionary.Fit(context.Background(), signals, 2, &dictionary.Options{NonZeros: 1})
	if err != nil {
		log.Fatal(err)
	}
	atoms := [][]float64{m.Atoms.Row(0), m.Atoms.Row(1)}
	slices.SortFunc(atoms, slices.Compare)
	fmt.Printf("%.2f\n", atoms)
	// Output: [[0.60 0.80] [0.92 0.38]]
}
