package rank

import (
	"slices"
	"testing"

	"github.com/thresh/thresh/internal/test/testenv"
)

// checkStream selects among a part in float32, an empty one and one in float64,
// and holds the counts of each to a sort. It returns the number of passes.
func checkStream(t *testing.T, single []float32, double []float64, rank int) (passes int) {
	t.Helper()
	s := NewStream(3)
	var got []Threshold[float64]
	for done := false; !done; passes++ {
		See(s, 0, single)
		for some := range slices.Chunk(double, 999) {
			See(s, 2, some)
		}
		got, done = s.EndPass(int64(rank))
	}
	parts := [][]float64{testenv.Float64(single, 1), nil, double}
	magnitude := 0.0
	if rank > 0 {
		magnitude = sortedMagnitudes(slices.Concat(parts...))[rank-1]
	}
	for i, part := range parts {
		if want := thresholdAt(part, magnitude); got[i] != want {
			t.Errorf("at rank %d, part %d has %+v, want %+v", rank, i, got[i], want)
		}
		if held := len(s.parts[i].between); held > mostHeld {
			t.Errorf("at rank %d, part %d holds %d entries", rank, i, held)
		}
	}
	return passes
}

func TestStreamAgreesWithSorting(t *testing.T) {
	testenv.EachSet(t, func(t *testing.T) {
		r := testenv.Random(5)
		for kind := range testenv.Kinds {
			single, double := testenv.Values[float32](r, kind, piece+50), testenv.Values[float64](r, kind, 3000)
			double = append(double, testenv.Float64(single[:500], -1)...) // ties between the parts
			for _, rank := range someRanks(r, len(single)+len(double)) {
				if passes := checkStream(t, single, double, rank); passes != 2 {
					t.Errorf("kind %d took %d passes", kind, passes)
				}
			}
		}
	})
}

func TestStreamNarrowsABandTooLargeToHold(t *testing.T) {
	r := testenv.Random(6)
	// The entries are equal, or differ first in the second digit, or in the third.
	for _, c := range []struct {
		step   float64
		passes int
	}{{0, 2}, {0x1p-23, 3}, {0x1p-44, 4}} {
		x := make([]float64, mostHeld+100)
		for i := range x {
			x[i] = 1 + c.step*float64(r.IntN(8))
		}
		if passes := checkStream(t, []float32{0, 1, -2}, x, len(x)/2); passes != c.passes {
			t.Errorf("entries %v apart took %d passes, want %d", c.step, passes, c.passes)
		}
	}
}
