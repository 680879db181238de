package project

import (
	"cmp"
	"math"
	"runtime"
	"testing"

	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

// work projects Gaussian rows on one core, and returns what that took.
func work(t *testing.T, count, n int, set Set, as shape) tally {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	src := vec.NewMatrix(count, n, testenv.Values[float32](testenv.Random(1), testenv.Gaussian, count*n))
	if as == columns {
		src = vec.NewMatrix(n, count, src.Data)
	}
	c := newCall(src.Clone(), src, as)
	defer c.release()
	c.workers[0].count = tally{}
	if err := c.pose(set, n); err != nil {
		t.Fatal(err)
	}
	if err := c.project(); err != nil {
		t.Fatal(err)
	}
	return c.workers[0].count
}

// A slowdown shows here without a clock. A screened vector is sorted twice, as its maxima and as its
// survivors. The passes are those of Newton's steps, over all the entries.
func TestEachWayIsTaken(t *testing.T) {
	testenv.EachSet(t, func(t *testing.T) {
		if active.Fused[float32]().Lanes() == 1 {
			if got := work(t, 64, 10, Simplex(1), rows); got.alone != 64 {
				t.Errorf("without lanes: %+v", got)
			}
			return
		}
		for _, c := range []struct {
			count, n                int
			set                     Set
			sorted, screened, alone float64 // for each vector
			passes                  float64
		}{
			{1024, 3, Simplex(1), 1, 0, 0, 0},
			{512, 32, CappedSimplex(8, 1), 1, 0, 0, 0},
			{256, 128, TopK(64), 1, 0, 0, 0},
			{256, 128, L1Ball(1), 2, 1, 0, 0.2},
			{64, 1000, Simplex(1), 2, 1, 0, 0.1},
			{64, 1000, CappedSimplex(1, 0.1), 2, 1, 0, 0.1},
			{64, 1000, SparseSimplex(50, 10), 2, 1, 0, 0.1},
			{64, 1000, TopK(10), 2, 1, 0, 0},
			{64, 1000, TopK(500), 0, 0, 1, 0},
			{64, 1000, CappedSimplex(250, 1), 0, 0, 1, 2.5},
			{1, 200_000, Simplex(1), 0, 1, 1, 0.05},
			{1, 200_000, Simplex(10_000), 0, 0, 1, 1.9}, // one to see that it is not in the set, and the rest over a sample's floor
		} {
			for _, as := range []shape{rows, columns} {
				got, count := work(t, c.count, c.n, c.set, as), float64(c.count)
				near := func(got int, want float64) bool { return math.Abs(float64(got)/count-want) < 0.05 }
				if !near(got.sorted, c.sorted) || !near(got.screened, c.screened) || !near(got.alone, c.alone) ||
					float64(got.read) > c.passes*count*float64(c.n) {
					t.Errorf("%+v, as columns %v: %+v", c, as == columns, got)
				}
			}
		}
	})
}

func TestOneShortVectorNeedsNoCall(t *testing.T) {
	testenv.EachSet(t, func(t *testing.T) {
		x := testenv.Values[float32](testenv.Random(1), testenv.Gaussian, kernel.MostLanes)
		for _, set := range []Set{Simplex(1), L1Ball(1), L1Ball(100)} {
			if !projectShort(make([]float32, len(x)), x, &set) {
				t.Errorf("%+v takes the long way", set)
			}
		}
	})
}

func TestOnlySparseGradientsAreScattered(t *testing.T) {
	x := vec.NewMatrix(70, 1000, testenv.Values[float32](testenv.Random(1), testenv.Gaussian, 70_000))
	for sum, want := range map[float64]bool{1: true, 100: false} {
		y := x.Clone()
		c := newCall(x.Clone(), y, rows)
		c.grad.Block = kernel.Block[float32](x)
		if err := cmp.Or(Rows(y, x, Simplex(sum)), c.pose(Simplex(sum), x.Cols)); err != nil || c.backwardScattered() != want {
			t.Errorf("at the sum %v, scattering is not %v (%v)", sum, want, err)
		}
		c.release()
	}
}
