package nmf

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/internal/test/synthetic"
)

func TestVanishedComponentIsRestarted(t *testing.T) {
	data, sparsity := synthetic.SparseProduct(rand.New(rand.NewPCG(1, 1)), 40, 30, 3)
	for _, opts := range []Options[float64]{{}, {Method: NeNMF}, {Sparsity: sparsity}} {
		o, _ := resolve(data, 3, &opts)
		x, _ := factor.NewData(pkg, data, nil)
		s := newSolver(x, 3, o)
		clear(s.w.Row(1))
		if history, _, err := s.solve(t.Context()); err != nil || slices.Min(history) > 1e-3 {
			t.Errorf("%v: relative error %v; %v", o.Method, slices.Min(history), err)
		}
	}
}
