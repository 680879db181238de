package smo

import (
	"fmt"
	"testing"

	"github.com/thresh/thresh/vec"
)

func TestDenseCodesAgreeWithTheActiveSet(t *testing.T) {
	for _, c := range []struct {
		atoms, length int
		offset        float64
		opts          Options
	}{
		{150, 600, 0, Options{Lambda: 0.003}},
		{400, 500, 2, Options{Lambda: 0.005}},
		{700, 20, 0, Options{Lambda: 0.1, Ridge: 30}},
		{900, 20, 1, Options{Lambda: 0.3, Ridge: 30}},
		{900, 70, 0, Options{Ridge: 1, NonNegative: true}},
		{600, 900, 0, Options{NonNegative: true}},
		{450, 300, 1, Options{Lambda: 0.01, Ridge: 0.1}},
	} {
		if testing.Short() && c.atoms*c.length > 20000 {
			continue
		}
		r := newRand(50)
		atoms, signals := random[float32](r, c.atoms, c.length, c.offset), random[float32](r, 1, c.length, c.offset)
		for _, memory := range []int64{0, 1} {
			t.Run(fmt.Sprint(c.atoms, "×", c.length, "/", memory), func(t *testing.T) {
				codes, got := compareTypes(t, atoms, signals, memory, c.opts)
				if index, _ := codes.Row(0); len(index) < 100 || !codes.Result(0).Converged {
					t.Errorf("%d non-zeros, %+v", len(index), codes.Result(0))
				}
				without(t, "descent", "newton")
				want := mustEncode(t, mustCoder(t, as[float64](atoms), nil), as[float64](signals), c.opts).Result(0)
				if !want.Converged {
					t.Fatalf("the active set gives %+v", want)
				}
				needNear(t, []float64{got[0].objective}, []float64{want.Objective}, 1e-12)
			})
		}
	}
}

func TestNormalEquations(t *testing.T) {
	r := newRand(52)
	lowRank := vec.NewMatrix[float32](130, 90, nil)
	for i := range lowRank.Rows {
		copy(lowRank.Row(i), random[float32](newRand(uint64(i%20)), 1, 90, 1).Data)
	}
	clear(lowRank.Row(3))
	for name, c := range map[string]struct {
		atoms    vec.Matrix[float32]
		ridge    float64
		nonZeros int
	}{
		"tall":         {random[float32](r, 70, 200, 1), 0, 70},
		"square":       {random[float32](r, 70, 70, 1), 0, 70},
		"overcomplete": {random[float32](r, 300, 110, 1), 0, 110},
		"repeated":     {lowRank, 0, 20},
		"primal ridge": {random[float32](r, 70, 200, 1), 0.5, 70},
		"dual ridge":   {random[float32](r, 300, 20, 1), 0.5, 300},
		"slight ridge": {random[float32](r, 300, 20, 1), 1e-7, 300},
	} {
		signals, o := random[float32](r, 3, c.atoms.Cols, 1), Options{Ridge: c.ridge}
		for _, memory := range []int64{0, 1} {
			codes, _ := compareTypes(t, c.atoms, signals, memory, o)
			if index, _ := codes.Row(2); len(index) != c.nonZeros || !codes.Result(2).Converged {
				t.Errorf("%s: %d non-zeros, %+v", name, len(index), codes.Result(2))
			}
			needSolver(t, name, codes, "normal")
		}
	}
}

func TestLeastSquaresKnowsAnAtom(t *testing.T) {
	atoms := random[float64](newRand(53), 30, 400, 0)
	if index, _ := mustEncode(t, mustCoder(t, atoms, nil), atoms, Options{}).Row(7); len(index) != 1 || index[0] != 7 {
		t.Errorf("atom 7 has the code %v", index)
	}
}
