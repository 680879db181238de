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
		in := factor.Dense(pkg, data)
		o, _ := resolve(&in, 3, &opts)
		stored, _ := factor.NewData(in)
		p, _ := newProblem(stored, 3, o)
		s, _ := p.newSolver(t.Context(), 0)
		clear(s.w.Row(1))
		s.measureComponents()
		if history, _, err := s.solve(t.Context(), func(int) {}); err != nil || slices.Min(history) > 1e-3 {
			t.Errorf("%v: relative error %v; %v", o.Method, slices.Min(history), err)
		}
	}
}
