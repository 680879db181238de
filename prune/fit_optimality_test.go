package prune

import (
	"math"
	"slices"
	"testing"

	"github.com/thresh/thresh/vec"
)

// toggled returns the squared error of a unit of z, refitted, after weight j has
// left or entered its support. A j of −1 changes nothing.
func (r regression) toggled(z vec.Matrix[float64], i, j int) float64 {
	unit := regression{r.w.Slice(i, i+1, 0, r.w.Cols), r.x, r.y.Slice(0, r.y.Rows, i, i+1).Clone()}
	mask := support(z.Slice(i, i+1, 0, z.Cols).Clone())
	if j >= 0 {
		mask.Data[j] = 1 - mask.Data[j]
	}
	if vec.MaxAbs(mask.Data) == 0 {
		return math.Inf(1)
	}
	return math.Pow(unit.relativeError(unit.refitted(mask)), 2) * vec.Dot(unit.y.Data, unit.y.Data)
}

func TestFitLeavesNoWeightThatAnotherUnitNeedsMore(t *testing.T) {
	for seed := range uint64(10) {
		r := newRegression(seed, 10, 16, 40)
		z, _ := fitted(t, r, calibrationOf[float64](r, false), 0.6, &FitOptions{Damping: 1e-9})
		cost, gain := slices.Repeat([]float64{math.Inf(1)}, z.Rows), make([]float64, z.Rows)
		for i := range z.Rows {
			loss := r.toggled(z, i, -1)
			for j, v := range z.Row(i) {
				if v != 0 {
					cost[i] = min(cost[i], r.toggled(z, i, j)-loss)
				} else {
					gain[i] = max(gain[i], loss-r.toggled(z, i, j))
				}
			}
		}
		for from := range cost {
			for to := range gain {
				if from != to && gain[to] > leastGain*leastGain*cost[from] {
					t.Errorf("seed %d: a weight is worth %v to unit %d, and %v to unit %d", seed, cost[from], from, gain[to], to)
				}
			}
		}
	}
}

func TestFitDampsAFaintInputLikeTheMedianOne(t *testing.T) {
	// With a diagonal H, a weight moves from w to (g + ridge·w)/(h + ridge).
	const damping = 0.25
	diagonal, ridge := []float64{0.01, 4, 100}, []float64{damping * 4, damping * 4, damping * 100}
	c := Calibration[float64]{H: vec.NewMatrix[float64](3, 3, nil), G: vec.NewMatrix(1, 3, []float64{5, 6, 7})}
	for j, h := range diagonal {
		c.H.Row(j)[j] = h
	}
	z, _ := fitted(t, regression{w: vec.NewMatrix(1, 3, []float64{1, 1, 1})}, c, 0, &FitOptions{Damping: damping})
	for j, got := range z.Data {
		if want := (c.G.Data[j] + ridge[j]) / (diagonal[j] + ridge[j]); !(math.Abs(got-want) < 1e-12) {
			t.Errorf("weight %d is %v, want %v", j, got, want)
		}
	}
}

// Conjugate gradients end within as many steps as there are unknowns.
func TestRefitIsExactOnASmallSupport(t *testing.T) {
	r := newRegression(1, 4, 24, 30)
	p, err := newProblem(r.w, calibrationOf[float64](r, false), 1e-12)
	if err != nil {
		t.Fatal(err)
	}
	z, mask := p.newLayer(), p.newLayer()
	if _, err := Mask(mask.Data, r.w.Data, r.shape(), 0.5); err != nil {
		t.Fatal(err)
	}
	if err := p.refit(t.Context(), z, mask); err != nil {
		t.Fatal(err)
	}
	if got, want := p.relativeError(z), r.relativeError(r.refitted(mask)); !(math.Abs(got/want-1) < 1e-9) {
		t.Errorf("error %v; least squares has %v", got, want)
	}
}
