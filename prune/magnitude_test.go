package prune_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/prune"
)

func TestTiesAreShared(t *testing.T) {
	for _, c := range []struct{ rows, cols, kept int }{{4, 8, 4}, {100, 120, 30}, {7, 5000, 4500}} {
		w := slices.Repeat([]float32{1, -1}, c.rows*c.cols/2)
		if _, err := prune.Cut(w, w, []int{c.rows, c.cols}, 1-float64(c.kept)/float64(c.cols)); err != nil {
			t.Fatal(err)
		}
		byInput := make([]int, c.cols)
		for unit := range slices.Chunk(w, c.cols) {
			if kept := c.cols - countZeros(unit); kept != c.kept {
				t.Errorf("%+v: a unit keeps %d", c, kept)
			}
			for j, v := range unit {
				byInput[j] += int(v * v)
			}
		}
		if slices.Min(byInput) < c.rows*c.kept/c.cols/2 {
			t.Errorf("%+v: an input keeps only %d weights", c, slices.Min(byInput))
		}
	}
}

func TestTiesAreSharedInProportion(t *testing.T) {
	w := []float64{9, 1, 1, 1, 1, 1, 1, 9, 1, 1, 0, 0, 0, 0, 9, 5, 5, 1, 1, 1, 1}
	want := []int{3, 5, 2} // half of each unit's ones, and the zeros
	if _, err := prune.Cut(w, w, []int{3, 7}, 10.0/21); err != nil {
		t.Fatal(err)
	}
	if got := []int{countZeros(w[:7]), countZeros(w[7:14]), countZeros(w[14:])}; !slices.Equal(got, want) {
		t.Errorf("the units have %v zeros, want %v", got, want)
	}
}

func TestCutAllocatesNothing(t *testing.T) {
	src, dst := gaussian[float32](rand.New(rand.NewPCG(1, 1)), 30000), make([]float32, 30000)
	testenv.NoAllocations(t, "Cut", func() {
		if _, err := prune.Cut(dst, src, []int{100, 300}, 0.7); err != nil {
			t.Fatal(err)
		}
	})
}

func TestMaskPattern(t *testing.T) {
	for _, c := range []struct {
		shape   []int
		n, m    int
		w, want []float64
	}{
		{[]int{1, 8}, 2, 4, []float64{1, -4, 3, 2, 5, 6, -7, 8}, []float64{0, 1, 1, 0, 0, 0, 1, 1}},
		{[]int{2, 4}, 2, 4, []float64{1, -1, 1, 1, 0, 0, 0, 3}, []float64{1, 1, 0, 0, 1, 0, 0, 1}},
		{[]int{1, 4, 1, 2}, 1, 4, []float64{1, 8, 2, 7, 4, 6, 3, 5}, []float64{0, 1, 0, 0, 1, 0, 0, 0}},
		{[]int{1, 4, 2}, 1, 2, []float64{1, 8, 2, 7, 4, 5, 3, 6}, []float64{0, 1, 1, 0, 1, 0, 0, 1}},
		{[]int{1, 3}, 3, 3, []float64{1, 0, 2}, []float64{1, 1, 1}},
	} {
		if err := prune.MaskPattern(c.w, c.w, c.shape, c.n, c.m); err != nil || !slices.Equal(c.w, c.want) {
			t.Errorf("%d:%d of %v: got %v, want %v; error %v", c.n, c.m, c.shape, c.w, c.want, err)
		}
	}
	w := []float64{1, 2, 3, 4, 5, math.NaN()}
	for pattern, want := range map[[2]int]error{
		{0, 2}: prune.ErrParameter, {3, 2}: prune.ErrParameter, {1, 0}: prune.ErrParameter, {2, 4}: prune.ErrParameter, {1, 2}: prune.ErrNotFinite,
	} {
		if err := prune.MaskPattern(w, w, []int{1, 6}, pattern[0], pattern[1]); !errors.Is(err, want) || w[0] != 1 {
			t.Errorf("%v: error %v, destination %v", pattern, err, w)
		}
	}
}

// Layers whose units have one length are, stacked, one layer.
func TestGlobalZerosIsOneCut(t *testing.T) {
	r := rand.New(rand.NewPCG(7, 8))
	for trial := range 24 {
		cols := 1 + r.IntN(40)
		all := gaussian[float64](r, 12*cols)
		for i, v := range all {
			v *= []float64{1, 1e-3, 0, 5}[i/cols%4]
			// Each kind takes another number of digits to tell apart.
			all[i] = []float64{math.Round(v), 1 + math.Round(8*v)*0x1p-23, 1 + math.Round(8*v)*0x1p-52, v}[trial%4]
		}
		zeros := []float64{0, 1, r.Float64(), r.Float64(), r.Float64()}[trial%5]
		want, _ := cutBySorting(all, cols, zeros)
		got := slices.Clone(all)
		layers, shapes := [][]float64{got[:cols], nil, got[cols : 5*cols], got[5*cols:]}, [][]int{{1, cols}, {0, 3}, {4, cols}, {7, 1, cols}}
		shares, err := prune.GlobalZeros(layers, shapes, zeros)
		for l := 0; l < len(layers) && err == nil; l++ {
			_, err = prune.Cut(layers[l], layers[l], shapes[l], shares[l])
		}
		if err != nil || !sameCut(all, got, want, cols) {
			t.Errorf("trial %d at %v: the shares are %v; error %v", trial, zeros, shares, err)
		}
	}
}

func TestLayersShareTies(t *testing.T) {
	ones := slices.Repeat([]float32{1}, 32)
	shares, err := prune.GlobalZeros([][]float32{ones, ones[:16]}, [][]int{{4, 8}, {2, 8}}, 0.5)
	if err != nil || !slices.Equal(shares, []float64{0.5, 0.5}) {
		t.Errorf("the shares are %v; error %v", shares, err)
	}
}

func TestUnknownGrouping(t *testing.T) {
	w := []float64{1, 2}
	if _, err := prune.Project(w, w, []int{1, 2}, 0.5, &prune.Options{By: 9}); !errors.Is(err, prune.ErrParameter) {
		t.Errorf("error %v", err)
	}
}
