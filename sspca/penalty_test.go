package sspca

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/internal/test/synthetic"
	"github.com/thresh/thresh/vec"
)

// halfSpaces lists, entry by entry, the groups on both sides of each level.
func halfSpaces(length int, decay float64, levels ...func(j int) int) (groups []Group) {
	for _, level := range levels {
		for _, side := range []int{1, -1} {
			seen := map[int]bool{}
			for at := range length {
				if seen[level(at)] {
					continue
				}
				seen[level(at)] = true
				var g Group
				for j := range length {
					if depth := side * (level(at) - level(j)); depth >= 0 {
						g.Index, g.Weights = append(g.Index, j), append(g.Weights, math.Pow(decay, float64(depth)))
					}
				}
				groups = append(groups, g)
			}
		}
	}
	return groups
}

func TestRunningSumsAgreeWithListedGroups(t *testing.T) {
	const length = 60
	x, y := func(j int) int { return j % 5 }, func(j int) int { return j / 5 }
	for _, c := range []struct {
		shape     []int
		diagonals bool
		levels    []func(int) int
	}{
		{[]int{60}, false, []func(int) int{func(j int) int { return j }}},
		{[]int{60, 1}, true, []func(int) int{func(j int) int { return j }}},
		{[]int{12, 5}, false, []func(int) int{x, y}},
		{[]int{12, 5}, true, []func(int) int{x, y, func(j int) int { return x(j) + y(j) }, func(j int) int { return x(j) - y(j) }}},
		{[]int{3, 4, 5}, false, []func(int) int{x, func(j int) int { return y(j) % 4 }, func(j int) int { return j / 20 }}},
	} {
		for _, decay := range []float64{0.5, 1} {
			class := gaussian[float64](2, length, rand.New(rand.NewPCG(1, 1)))
			omega, curvature := newPenalty(&Options[float64]{Alpha: 0.5, Shape: c.shape, Diagonals: c.diagonals, Decay: decay}, length).majorize(class)
			want, wantCurvature := newPenalty(&Options[float64]{Alpha: 0.5, Groups: halfSpaces(length, decay, c.levels...)}, length).majorize(class)
			if !(math.Abs(omega/want-1) < 1e-12) || !floats.EqualApprox(curvature, wantCurvature, 1e-12) {
				t.Errorf("shape %v, decay %v: Ω is %v, want %v", c.shape, decay, omega, want)
			}
		}
	}
}

// The quadratic touches the penalty, so their gradients agree.
func TestMajorantTouchesThePenalty(t *testing.T) {
	for _, alpha := range []float64{0.3, 0.5, 1} {
		p := newPenalty(&Options[float64]{Alpha: alpha, Weights: []float64{1, 2, 3}}, 3)
		v := vec.NewMatrix(1, 3, []float64{4, -1, 0.5})
		omega, curvature := p.majorize(v)
		want, slope := math.Pow(math.Pow(4, alpha)+math.Pow(2, alpha)+math.Pow(1.5, alpha), 1/alpha), curvature[1]*v.Data[1]
		v.Data[1] += 1e-7
		if moved, _ := p.majorize(v); !(math.Abs(omega/want-1) < 1e-12 && math.Abs((moved-omega)/1e-7/slope-1) < 1e-5) {
			t.Errorf("α = %v: Ω is %v, want %v; slope %v, want %v", alpha, omega, want, slope, (moved-omega)/1e-7)
		}
	}
}

func TestIterationsLowerTheObjectiveInsideTheBall(t *testing.T) {
	_, data := synthetic.Signals(rand.New(rand.NewPCG(2, 1)), synthetic.Rectangles(), 50, 1)
	for _, opts := range []Options[float64]{{}, {Shape: []int{20, 20}, Patterns: 2}, {Shape: []int{400}, NonNegative: true}, {Ball: L1, Alpha: 1}} {
		opts.Lambda = 1
		o, _ := resolve(factor.Dense(pkg, data), 4, &opts)
		s, err := newSolver(t.Context(), nil, factor.Dense(pkg, data), 4, o)
		if err != nil {
			t.Fatal(err)
		}
		strength, last, misfit := s.strength(s.grid()[7]), math.Inf(1), math.Inf(1)
		for range 30 {
			objective := misfit / 2
			misfit, _ = s.iterate(strength, math.Inf(1))
			if objective += strength * floats.Sum(s.omega); !(objective <= last*(1+1e-6)) {
				t.Fatalf("%+v: the objective rose from %v to %v", opts, last, objective)
			}
			last = objective
		}
		for k := range s.u.Rows {
			if norm := floats.Norm(s.u.Row(k), float64(2-o.Ball)); norm > 1+1e-12 {
				t.Errorf("%+v: the codes' norm is %v", opts, norm)
			}
		}
	}
}
