package sspca_test

import (
	"math"
	"testing"

	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/sspca"
	"github.com/thresh/thresh/vec"
)

// walks returns random walks, in which every entry carries signal.
func walks(seed uint64) vec.Matrix[float64] {
	m := vec.NewMatrix(30, 100, testenv.Values[float64](testenv.Random(seed), testenv.Gaussian, 3000))
	for i := range m.Rows {
		for j, row := 1, m.Row(i); j < m.Cols; j++ {
			row[j] += row[j-1]
		}
	}
	return m
}

func TestZerosAreMetWithEveryComponentAlive(t *testing.T) {
	misses := 0
	for seed := range uint64(8) {
		for _, zeros := range []float64{0.3, 0.5, 0.8, 0.9, 0.95} {
			for _, shape := range [][]int{{100}, nil} {
				m := fit(t, walks(seed), 4, sspca.Options[float64]{Zeros: zeros, Shape: shape})
				counted := 0
				for _, v := range m.Components.Data {
					if v == 0 {
						counted++
					}
				}
				if share := float64(counted) / 400; math.Abs(share-m.Zeros) > 1e-12 {
					t.Errorf("seed %d, shape %v: %v zeros, reported as %v", seed, shape, share, m.Zeros)
				}
				if math.Abs(m.Zeros-zeros) > 0.01+1e-12 {
					misses++
				}
				if vec.MaxAbs(m.Components.Row(3)) == 0 {
					t.Errorf("seed %d, shape %v: a component is erased at %v", seed, shape, zeros)
				}
			}
		}
	}
	// A target can lie in a jump of every component, as when each ends in a spike.
	if misses > 2 {
		t.Errorf("%d of 80 fits miss their share", misses)
	}
}

func TestFewNonZerosAreMetToATenth(t *testing.T) {
	data := vec.NewMatrix(30, 2500, testenv.Values[float64](testenv.Random(1), testenv.Gaussian, 30*2500))
	if m := fit(t, data, 4, sspca.Options[float64]{Zeros: 0.998}); math.Abs(m.Zeros-0.998) > 0.0002 {
		t.Errorf("%v zeros", m.Zeros)
	}
}
