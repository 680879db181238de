package hoyer

import (
	"testing"

	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

// Ordinary rows are solved side by side, in few steps, and long sparse ones on survivors.
func rowsTakeFewSteps[T vec.Float](t *testing.T) {
	for _, c := range []struct {
		length  int
		s       float64
		steps   float64 // of a strip, which takes as many as its slowest row
		screens bool
	}{{3, 0.9, 3.5, false}, {9, 0.9, 6.5, false}, {40, 0.5, 6, false}, {1000, 0.5, 4.5, false}, {1000, 0.9, 5.5, true}} {
		if soft.Sorts(c.length, active.Fused[T]().Lanes()) {
			c.steps = 1.5 // they are sorted, and only rounding or a negative threshold takes a step
		}
		rows := 100_000 / c.length
		src := vec.NewMatrix(rows, c.length, testenv.Values[T](testenv.Random(1), testenv.Gaussian, rows*c.length))
		for _, what := range []pass{forward, backward} {
			b := new(batch[T])
			if err := b.start(src, c.s, nil); err != nil {
				t.Fatal(err)
			}
			b.dst, b.grad = kernel.Block[T](src.Clone()), kernel.Block[T](src)
			if b.run(inspect) != nil || b.run(what) != nil {
				t.Fatal("it failed")
			}
			var steps, alone float64
			for _, s := range b.strips {
				steps += float64(s.steps) / float64(len(b.strips))
				alone += float64(s.alone) / float64(rows)
			}
			if steps < 1 && c.steps > 2 || steps > c.steps || alone > 0.001 || b.screens != c.screens {
				t.Errorf("%T, %+v: %.1f steps, %.2g of the rows alone, screens %v", T(0), c, steps, alone, b.screens)
			}
		}
	}
}

func TestRowsTakeFewSteps(t *testing.T) {
	if testing.Short() {
		t.Skip("it projects millions of entries")
	}
	testenv.EachSet(t, func(t *testing.T) {
		rowsTakeFewSteps[float32](t)
		rowsTakeFewSteps[float64](t)
	})
}
