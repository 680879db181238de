package learning

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestAdamMatchesItsDefinition(t *testing.T) {
	const rate, decay, epsilon = 0.01, 0.3, 1e-3
	r := rand.New(rand.NewPCG(1, 2))
	for _, uncorrected := range []bool{false, true} {
		adam, w := Adam[float64]{Epsilon: epsilon, Uncorrected: uncorrected}, []float64{1}
		want, first, second := 1.0, 0.0, 0.0
		for step := 1.0; step <= 20; step++ {
			g := 0.01 * r.NormFloat64()
			adam.Step(w, []float64{g}, rate, decay)
			first, second = 0.9*first+0.1*g, 0.999*second+0.001*g*g
			correction := math.Sqrt(1 - math.Pow(0.999, step))
			denominator := math.Sqrt(second)/correction + epsilon
			if uncorrected {
				denominator = (math.Sqrt(second) + epsilon) / correction
			}
			want -= rate * (decay*want + first/(1-math.Pow(0.9, step))/denominator)
			if math.Abs(w[0]-want) > 1e-12 {
				t.Fatalf("uncorrected %v, step %v: %v, want %v", uncorrected, step, w[0], want)
			}
		}
	}
}

func TestCrossEntropy(t *testing.T) {
	scores := []float64{1000, 1000 + math.Log(3), 0}
	if best := Likeliest(scores); best != 1 {
		t.Errorf("the likeliest class is %d", best)
	}
	for label, c := range []struct {
		loss     float64
		gradient []float64
	}{
		{math.Log(4), []float64{-1.5, 1.5, 0}},
		{math.Log(4.0 / 3), []float64{0.5, -0.5, 0}},
		{1000 + math.Log(4), []float64{0.5, 1.5, -2}},
	} {
		gradient := slices.Clone(scores)
		if loss := CrossEntropy(gradient, label, 2); math.Abs(loss-c.loss) > 1e-12 || !floats.EqualApprox(gradient, c.gradient, 1e-12) {
			t.Errorf("label %d: the loss is %v and its gradient %v", label, loss, gradient)
		}
	}
	if loss := CrossEntropy([]float32{1, float32(math.NaN())}, 0, 1); !math.IsNaN(loss) {
		t.Errorf("a NaN gives the loss %v", loss)
	}
}
