package soae

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/vec"
)

// watch trains on random samples with one step in each epoch. It returns the model,
// and a copy of its parameters before the first step and after each.
func watch(t *testing.T, opts Options[float64]) (*Model[float64], []parameters[float64]) {
	x := vec.NewMatrix[float64](6, 30, nil)
	fill(rand.New(rand.NewPCG(1, 2)), x.Data)
	opts.Units = 8
	o, errOptions := opts.resolve(x.Cols)
	set, errSet := newLearningSet(x, []int{0, 1, 2, 0, 1, 2}, &o)
	if err := errors.Join(errOptions, errSet); err != nil {
		t.Fatal(err)
	}
	m := &Model[float64]{transfer: o.transfer(), connectivity: o.Sparsity}
	m.initialize(set, o.Units)
	var history []parameters[float64]
	o.Progress = func(int, int) {
		history = append(history, parameters[float64]{m.weights.Clone(), m.output.Clone(), slices.Clone(m.bias)})
	}
	o.Progress(0, 0)
	if err := m.train(t.Context(), set, &o); err != nil {
		t.Fatal(err)
	}
	return m, history
}

func TestStepsFollowTheRecipe(t *testing.T) {
	const rate, steps = 0.3, 60
	m, history := watch(t, Options[float64]{Epochs: steps, Rate: rate})
	move := func(step int) float64 { return floats.Distance(history[step].bias, history[step-1].bias, math.Inf(1)) }
	if move(1) != 0 {
		t.Errorf("the first step only reconstructs, but moved the bias by %v", move(1))
	}
	// No step of Adam's is much larger than its rate, which ends at under a thousandth.
	if move(steps) > rate*outputRate/500 {
		t.Errorf("the last step moved the bias by %v", move(steps))
	}
	drift := func(step int) (sum float64) {
		for unit := range slices.Chunk(history[step].weights.Data, 30) {
			sum += math.Abs(hoyer.Sparsity(unit) - m.connectivity)
		}
		return sum
	}
	if before, after := drift(projectionInterval), drift(projectionInterval+1); after > before/2 {
		t.Errorf("a projection took the sparsities' error from %v to %v", before, after)
	}
	// Adam's first step is as large as its rate.
	_, history = watch(t, Options[float64]{Epochs: steps, Rate: rate, Start: m})
	if math.Abs(move(1)/(rate*outputRate)-1) > 1e-3 {
		t.Errorf("a resumed model classifies from the start, but its bias moved by %v", move(1))
	}
	if _, err := Fit(t.Context(), vec.NewMatrix[float64](1, 30, nil), []int{3}, &Options[float64]{Start: m}); !errors.Is(err, ErrParameter) {
		t.Errorf("a label past the model's classes gives the error %v", err)
	}
}
