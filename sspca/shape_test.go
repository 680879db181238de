package sspca_test

import (
	"errors"
	"testing"

	"github.com/thresh/thresh/sspca"
	"github.com/thresh/thresh/vec"
)

func TestRowsOfAnotherLength(t *testing.T) {
	m := sspca.Model[float64]{Components: vec.NewMatrix(1, 2, []float64{1, 0})}
	if _, err := m.Encode(t.Context(), vec.NewMatrix[float64](1, 3, nil)); !errors.Is(err, sspca.ErrShape) {
		t.Errorf("got %v", err)
	}
}
