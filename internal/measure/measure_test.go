package measure

import (
	"math"
	"testing"
)

func TestRatioInvertsDensity(t *testing.T) {
	for _, r := range []Range{Unweighted(2), Unweighted(1000), {Norm: 5, Least: 0}, {Norm: 1.5, Least: 0.25}} {
		for _, density := range []float64{0, 0.1, 0.5, 1} {
			if got := r.Density(r.Ratio(density)); !(math.Abs(got-density) < 1e-15) {
				t.Errorf("in %+v the density %v came back as %v", r, density, got)
			}
		}
	}
}

func TestSparsityRunsFromOneToZero(t *testing.T) {
	// With k equal entries the ratio is √k. The outer two are past the range.
	for ratio, want := range map[float64]float64{0.999: 1, 1: 1, 2: 0.5, 3: 0, 3.001: 0} {
		if got := Unweighted(9).Sparsity(ratio); got != want {
			t.Errorf("the ratio %v among 9 entries has the sparsity %v, want %v", ratio, got, want)
		}
	}
}
