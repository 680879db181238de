package thresh_test

import (
	"cmp"
	"flag"
	"fmt"
	"math"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/thresh/thresh/gsp"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

var (
	cells = flag.String("cells", "", "a regular expression for the cells of BenchmarkSweep")
	drawn = flag.Uint64("lengths", 1, "the seed of the lengths that BenchmarkSweep draws")
	worst = flag.Int("worst", 12, "how many cells BenchmarkSweep prints")
)

// The sweep's axes.
var (
	sweepLengths = []int{2, 3, 5, 8, 9, 16, 27, 64, 120, 250, 1000, 10_000}
	sweepTargets = []float64{0.5, 0.9, 0.99, 0.999}
	sweepData    = []string{"gaussian", "rectified", "heavy", "zeros", "int4", "int8", "uneven"}
	sweepOptions = []string{"plain", "non-negative", "relative", "weights", "weights-each", "ragged"}
)

const sweepEntries = 300_000

// lengthsToSweep adds a few lengths that nothing was tuned for.
func lengthsToSweep() []int {
	lengths, r := slices.Clone(sweepLengths), testenv.Random(*drawn)
	for range 4 {
		lengths = append(lengths, int(3*math.Pow(5000/3, r.Float64())))
	}
	slices.Sort(lengths)
	return slices.Compact(lengths)
}

// ordinary returns rows of one of the sweep's distributions.
func ordinary[T vec.Float](data string, rows, cols int) vec.Matrix[T] {
	m, r := random[T](testenv.Gaussian, rows, cols), testenv.Random(3)
	if data == "heavy" {
		return random[T](testenv.HeavyTailed, rows, cols)
	}
	for i := range rows {
		scale := math.Pow(10, 6*r.Float64()-3)
		for j, v := range m.Row(i) {
			switch data {
			case "rectified":
				v = max(v, 0)
			case "zeros":
				v *= T(r.IntN(20) / 19)
			case "int4":
				v = T(r.IntN(15) - 7)
			case "int8":
				v = T(max(-127, min(math.Round(40*float64(v)), 127)))
			case "uneven":
				v *= T(scale)
			}
			m.Row(i)[j] = v
		}
	}
	return m
}

// sweepCall returns a projection of src with an option. The lengths of ragged vectors are
// drawn from a half to five thirds of a row's: for 9, from 4 to 15.
func sweepCall[T vec.Float](src vec.Matrix[T], option string) func(s float64) (gsp.Result, error) {
	dst, opts, r := src.Clone(), gsp.Options[T]{NonNegative: option == "non-negative", Relative: option == "relative"}, testenv.Random(4)
	switch option {
	case "weights":
		opts = weighted[T](src.Cols)
	case "weights-each":
		opts.WeightsEach = slices.Collect(slices.Chunk(weighted[T](len(src.Data)).Weights, src.Cols))
	case "ragged":
		var to, from [][]T
		for start, end := 0, src.Cols; end <= len(src.Data); start, end = end, end+src.Cols/2+r.IntN(src.Cols*5/3-src.Cols/2+1) {
			to, from = append(to, dst.Data[start:end]), append(from, src.Data[start:end])
		}
		return func(s float64) (gsp.Result, error) { return gsp.Project(to, from, s, nil) }
	}
	return func(s float64) (gsp.Result, error) { return gsp.ProjectRows(dst, src, s, &opts) }
}

// leastSeconds returns the shortest time of each function, which it calls in turn. The
// cells are too many for Ratio.
func leastSeconds(turns int, functions ...func()) []float64 {
	least := slices.Repeat([]float64{math.Inf(1)}, len(functions))
	for range turns {
		for i, f := range functions {
			start := time.Now()
			f()
			least[i] = min(least[i], time.Since(start).Seconds())
		}
	}
	return least
}

// BenchmarkSweep prints the worst cells among lengths, targets, distributions and
// options. A cost is the time over that of plain Gaussian rows of the same length, at the
// same target or at 0.9, whichever is slower.
func BenchmarkSweep(b *testing.B) { bothTypes(b, sweep[float32], sweep[float64]) }

type cell struct {
	name, option string
	length       int
	cost, limit  float64
	iterations   int
}

func sweep[T vec.Float](b *testing.B) {
	testenv.OneCore(b)
	chosen := regexp.MustCompile(*cells)
	var all []cell
	for _, length := range lengthsToSweep() {
		for _, data := range sweepData {
			all = append(all, sweepCells[T](b, chosen, data, length)...)
		}
	}
	slices.SortFunc(all, func(x, y cell) int { return cmp.Compare(y.cost/y.limit, x.cost/x.limit) })
	var costs []float64
	over := 0
	for i, c := range all {
		costs = append(costs, c.cost)
		if c.cost > c.limit {
			over++
		}
		if i < *worst {
			fmt.Printf("%T %-42s costs %5.1f of %v, in %d iterations\n", T(0), c.name, c.cost, c.limit, c.iterations)
		}
	}
	printByLength(all)
	b.ReportMetric(float64(len(all)), "cells")
	b.ReportMetric(float64(over), "over-limit")
	b.ReportMetric(testenv.Median(costs), "median-cost")
}

// printByLength prints the median and the worst cost of each length and option.
func printByLength(all []cell) {
	for _, length := range lengthsToSweep() {
		fmt.Printf("n=%-6d", length)
		for _, option := range sweepOptions {
			var costs []float64
			for _, c := range all {
				if c.length == length && c.option == option {
					costs = append(costs, c.cost)
				}
			}
			if len(costs) > 0 {
				fmt.Printf("  %s %.1f/%4.1f", option, testenv.Median(costs), slices.Max(costs))
			}
		}
		fmt.Println()
	}
}

func sweepCells[T vec.Float](b *testing.B, chosen *regexp.Regexp, data string, length int) (found []cell) {
	src, plain := ordinary[T](data, sweepEntries/length, length), random[T](testenv.Gaussian, sweepEntries/length, length)
	out := plain.Clone()
	for _, option := range sweepOptions {
		var project func(s float64) (gsp.Result, error)
		for _, s := range sweepTargets {
			c := cell{name: fmt.Sprintf("n=%d/%s/%s/s=%v", length, data, option, s), option: option, length: length, limit: 3}
			if !chosen.MatchString(c.name) {
				continue
			}
			if project == nil {
				project = sweepCall(src, option)
			}
			if option == "weights-each" {
				c.limit = 4
			}
			run := func() {
				result, err := project(s)
				if err != nil || result.Sparsity < s-testenv.Promise[T]() {
					b.Fatalf("%s: %+v, %v", c.name, result, err)
				}
				c.iterations = result.Iterations
			}
			times := leastSeconds(3*b.N, run, job[T]{src: plain, s: s}.into(b, out), job[T]{src: plain, s: 0.9}.into(b, out))
			c.cost = times[0] / max(times[1], times[2])
			found = append(found, c)
		}
	}
	return found
}
