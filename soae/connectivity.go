package soae

import (
	"math"

	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/internal/measure"
	"github.com/thresh/thresh/vec"
)

// projectWeights replaces each unit by the nearest one that has the model's
// sparsity and a bounded number of connections.
//
// The sparsity alone would not make connections vanish: under Adam's steps it is
// met by a few large weights among many tiny ones. A ratio ℓ of the ℓ₁ to the
// ℓ₂ norm takes at least ℓ² entries, and the projection of a long Gaussian vector
// has a little under twice as many, so 2ℓ² are allowed.
func (m *Model[T]) projectWeights() error {
	length := m.weights.Cols
	ratio := measure.Unweighted(length).Ratio(1 - m.connectivity)
	connections := min(length, int(math.Ceil(2*ratio*ratio)))
	sparsity := measure.Unweighted(connections).Sparsity(ratio) // of the connections alone

	kept := vec.NewMatrix[T](m.weights.Rows, connections, nil)
	return eachRow(m.weights, func(i int) error {
		unit, values := m.weights.Row(i), kept.Row(i)
		if err := hoyer.ProjectTopK(unit, unit, connections); err != nil {
			return err
		}
		places := support(unit, connections)
		for p, j := range places {
			values[p] = unit[j]
		}
		if err := hoyer.Project(values, values, sparsity, nil); err != nil {
			return err
		}
		for p, j := range places {
			unit[j] = values[p]
		}
		return nil
	})
}

// support returns count indices of x: those of its non-zero entries, which are
// no more than that, and then those of its first zeros.
func support[T vec.Float](x []T, count int) []int {
	places := make([]int, 0, count)
	for j, v := range x {
		if v != 0 {
			places = append(places, j)
		}
	}
	for j := 0; len(places) < count; j++ {
		if x[j] == 0 {
			places = append(places, j)
		}
	}
	return places
}
