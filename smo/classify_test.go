package smo

import (
	"math"
	"slices"
	"testing"

	"github.com/thresh/thresh/vec"
)

var rules = []Rule{NearestSubspace, LargestCoefficient, LargestSum}

func TestRulesDiffer(t *testing.T) {
	atoms := vec.NewMatrix[float64](6, 6, nil)
	for i := range 6 {
		atoms.Row(i)[i] = 1
	}
	labels := []string{"max", "sum", "subspace", "sum", "sum", "subspace"}
	signals := rowsOf([]float64{5, 2, -4, 2, 2, -4}, []float64{0, 0, 1e-3, 0, 0, 0}, []float64{0, 0, 0, -1, 0, 0}, make([]float64, 6))
	eachRoute(t, 6, func(t *testing.T, opts CoderOptions[float64]) {
		for _, rule := range rules {
			got, _, err := Classify(t.Context(), mustCoder(t, atoms, &opts), labels, signals, rule, &Options{Lambda: 0.01})
			// The second code is zero, the third uses one class, the last is a tie.
			if want := []string{rule.String(), "subspace", "sum", "max"}; err != nil || !slices.Equal(got, want) {
				t.Errorf("%v: got %v, %v; want %v", rule, got, err, want)
			}
		}
	})
}

func TestSubspaceIsTheLeastResidual(t *testing.T) {
	r := newRand(40)
	atoms, signals := random[float64](r, 60, 10, 0.3), random[float64](r, 30, 10, 0.3)
	labels := make([]int, atoms.Rows)
	for i := range labels {
		labels[i] = i % 3
	}
	o := Options{Lambda: 0.02, Ridge: 0.3}
	for kind, k := range map[Kernel]func(a, b []float64) float64{Linear: dot[float64], RBF: rbf[float64](0.5)} {
		eachRoute(t, 60, func(t *testing.T, opts CoderOptions[float64]) {
			opts.Kernel, opts.Gamma = kind, 0.5
			c := mustCoder(t, atoms, &opts)
			got, codes, err := Classify(t.Context(), c, labels, signals, NearestSubspace, &o)
			if err != nil {
				t.Fatal(err)
			}
			needSame(t, "Classify and Encode", codes, mustEncode(t, c, signals, o))
			for i, label := range got {
				var residuals [3]float64
				index, value := codes.Row(i)
				for class := range residuals {
					part := slices.Clone(value)
					for l, atom := range index {
						if labels[atom] != class {
							part[l] = 0
						}
					}
					_, residuals[class] = audit(k, atoms, signals.Row(i), index, part, Options{})
				}
				if residuals[label] != slices.Min(residuals[:]) {
					t.Errorf("%v: signal %d gets class %d of %v", kind, i, label, residuals)
				}
			}
		})
	}
}

// Two rings around one centre differ in no direction, so they need a kernel.
func TestKernelSeparatesRings(t *testing.T) {
	r := newRand(41)
	points, outer := vec.NewMatrix[float32](120, 2, nil), make([]bool, 120)
	for i := range outer {
		sin, cos := math.Sincos(2 * math.Pi * r.Float64())
		radius := float64(1+2*(i%2)) + r.NormFloat64()/10
		points.Row(i)[0], points.Row(i)[1], outer[i] = float32(radius*cos), float32(radius*sin), i%2 == 1
	}
	c := mustCoder(t, points.Slice(0, 90, 0, 2), &CoderOptions[float32]{Kernel: RBF, Gamma: 1})
	for _, rule := range rules {
		got, _, err := Classify(t.Context(), c, outer[:90], points.Slice(90, 120, 0, 2), rule, &Options{NonNegative: true})
		if err != nil || !slices.Equal(got, outer[90:]) {
			t.Errorf("%v: got %v, %v", rule, got, err)
		}
	}
}

func TestClassifyErrors(t *testing.T) {
	atoms := rowsOf([]float64{1, 0}, []float64{0, 1})
	c := mustCoder(t, atoms, nil)
	_, _, err := Classify(t.Context(), c, []int{1, 2, 3}, atoms, LargestSum, nil)
	needError(t, err, ErrShape, "3 labels for 2 atoms")
	_, _, err = Classify(t.Context(), c, []int{1, 2}, atoms, 3, nil)
	needError(t, err, ErrParameter, "rule")
	_, _, err = Classify(t.Context(), c, []float64{1, math.NaN()}, atoms, LargestSum, nil)
	needError(t, err, ErrNotFinite, "atom 1")
}
