package gsp

import (
	"fmt"
	"math"
	"runtime"
	"testing"

	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

// cost is what a projection has read, in passes over all its entries.
type cost struct {
	whole, survivors float64
	iterations       int
}

func (c cost) String() string {
	return fmt.Sprintf("%.2f passes, %.2f over survivors, %d iterations", c.whole, c.survivors, c.iterations)
}

type counted struct {
	kind         testenv.Kind
	rows, length int
	s            float64
	weights      bool
	columns      bool
	opts         Options[float32]
}

// mean returns the mean cost over a few seeds, and the most iterations.
func (c counted) mean(t *testing.T, without way) (mean cost) {
	const seeds = 4
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	for seed := range uint64(seeds) {
		r := testenv.Random(seed)
		src := vec.NewMatrix(c.rows, c.length, testenv.Values[float32](r, c.kind, c.rows*c.length))
		if c.columns {
			src = vec.NewMatrix(c.length, c.rows, src.Data)
		}
		opts := c.opts
		for j := 0; c.weights && j < c.length; j++ {
			opts.Weights = append(opts.Weights, 0.5+r.Float32())
		}
		g := &group[float32]{without: without}
		g.dst, g.data.X = matrix(src.Clone(), c.columns), matrix(src, c.columns)
		result, err := g.run(c.s, &opts)
		if err != nil || math.Abs(result.Sparsity-c.s) > 2e-6 {
			t.Fatalf("%+v: %+v, %v", c, result, err)
		}
		read := g.workers[0].work
		if g.part != nil {
			read.whole += g.part.workers[0].work.whole
		}
		mean.whole += float64(read.whole) / float64(g.entries) / seeds
		mean.survivors += float64(read.survivors) / float64(g.entries) / seeds
		mean.iterations = max(mean.iterations, result.Iterations)
	}
	return mean
}

var (
	longRows     = counted{kind: testenv.Gaussian, rows: 300, length: 1000, s: 0.9}
	longColumns  = counted{kind: testenv.Gaussian, rows: 300, length: 1000, s: 0.9, columns: true}
	oneVector    = counted{kind: testenv.Gaussian, rows: 1, length: 300_000, s: 0.9}
	denseRows    = counted{kind: testenv.Gaussian, rows: 300, length: 1000, s: 0.5}
	shortRows    = counted{kind: testenv.Gaussian, rows: 20_000, length: 9, s: 0.9}
	fewRows      = counted{kind: testenv.Gaussian, rows: 10, length: 100, s: 0.9}
	tiedRows     = counted{kind: testenv.Integers, rows: 20_000, length: 9, s: 0.9}
	tiedRelative = counted{kind: testenv.Integers, rows: 20_000, length: 9, s: 0.95, opts: Options[float32]{Relative: true}}
	longWeighted = counted{kind: testenv.Gaussian, rows: 300, length: 1000, s: 0.9, weights: true}
	peaked       = counted{kind: testenv.Gaussian, rows: 1000, length: 250, s: 0.995, weights: true}
	stairs       = counted{kind: testenv.Gaussian, rows: 20_000, length: 9, s: 0.99, weights: true}
)

func skipIfShort(t *testing.T) {
	if testing.Short() {
		t.Skip("it makes hundreds of large projections")
	}
}

// A slowdown shows here without a clock. The passes include those over a sample, and those
// that find the forms to write.
func TestPassesStayFew(t *testing.T) {
	skipIfShort(t)
	testenv.EachSet(t, func(t *testing.T) {
		for _, c := range []struct {
			counted
			whole, survivors float64
		}{
			{longRows, 1.2, 3.5}, {longColumns, 1.2, 3.5}, {oneVector, 1.25, 3.5}, {longWeighted, 1.2, 4}, {peaked, 1.2, 9},
			{denseRows, 3.3, 0}, {shortRows, 3.6, 0}, {fewRows, 6.5, 0}, {tiedRows, 2.6, 0}, {tiedRelative, 9, 0}, {stairs, 4.6, 0},
		} {
			if got := c.mean(t, 0); got.whole > c.whole || got.survivors > c.survivors {
				t.Errorf("%+v takes %v", c, got)
			}
		}
	})
}

// Each way must save so many passes somewhere, or it has no right to be there.
func TestEachWayPays(t *testing.T) {
	skipIfShort(t)
	for _, c := range []struct {
		name string
		way
		counted
		saves float64
	}{
		{"the sample", sampling, shortRows, 1},
		{"screening rows", screening, longRows, 1.8},
		{"screening columns", screening, longColumns, 1.8},
		{"screening pieces", screening, oneVector, 1.8},
		{"screening for peaks", screening, peaked, 4},
		{"retiring", retiring, stairs, 4},
		{"steps on stairs", stairSteps, stairs, 2},
		{"steps to a jump", jumpSteps, tiedRows, 10},
		{"writing early", earlyWriting, shortRows, 0.7},
	} {
		with, without := c.mean(t, 0), c.mean(t, c.way)
		t.Logf("%s: %v; without, %v", c.name, with, without)
		if without.whole-with.whole < c.saves {
			t.Errorf("%s saves less than %v passes", c.name, c.saves)
		}
	}
}

// Table 1 of the paper, which counts every step from μ = 0.
func TestIterationsBesideThePaper(t *testing.T) {
	skipIfShort(t)
	const trials = 100
	for i, s := range []float64{0.7, 0.8, 0.9, 0.95, 0.99} {
		total, most := 0, 0
		for seed := range uint64(trials) {
			m := vec.NewMatrix(100, 1000, testenv.Values[float64](testenv.Random(seed), testenv.Gaussian, 100_000))
			g := &group[float64]{without: sampling}
			g.dst, g.data.X = matrix(m, false), matrix(m, false)
			r, err := g.run(s, &Options[float64]{Tolerance: 1e-4})
			if err != nil || math.Abs(r.Sparsity-s) > 1e-4 {
				t.Fatalf("s = %v, seed %d: %+v, %v", s, seed, r, err)
			}
			total, most = total+r.Iterations, max(most, r.Iterations)
		}
		mean, paper := float64(total)/trials, [...]float64{3.88, 3.78, 3.98, 3.75, 3.77}[i]
		t.Logf("s = %v: %.2f iterations on average, at most %d", s, mean, most)
		if mean > paper || most > 5 {
			t.Errorf("the paper takes %v on average", paper)
		}
	}
}
