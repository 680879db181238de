package main

import (
	"fmt"
	"io"
	"math"
	"math/rand/v2"

	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/internal/picture"
	"github.com/thresh/thresh/internal/test/synthetic"
	"github.com/thresh/thresh/nmf"
	"github.com/thresh/thresh/vec"
)

const (
	iterations            = 500
	orlHeight, orlWidth   = 112, 92
	cbclHeight, cbclWidth = 19, 19
)

var methods = []nmf.Method{nmf.AHALS, nmf.NeNMF, nmf.PSNMF, nmf.CPSNMF, nmf.L1AHALS}

// fitNMF runs the paper's 500 iterations, with the sparsity if the method takes one.
func fitNMF(data matrix, rank int, opts nmf.Options[float64]) *nmf.Model[float64] {
	if opts.Method == nmf.AHALS || opts.Method == nmf.NeNMF {
		opts.Sparsity = 0
	}
	opts.MaxIterations, opts.Tolerance = iterations, math.SmallestNonzeroFloat64
	return must(nmf.Fit(ctx, data, rank, &opts))
}

// exactProducts is section 5.1.1.
func exactProducts() {
	const sets = 50
	fmt.Println("mean relative error over 50 products, after 10, 50, 100, 200 and 500 iterations")
	var curves []picture.Curve
	for _, method := range methods {
		mean := make([]float64, iterations)
		for seed := range uint64(sets) {
			data, sparsity := synthetic.SparseProduct(rand.New(rand.NewPCG(seed, 1)), 100, 100, 10)
			m := fitNMF(data, 10, nmf.Options[float64]{Method: method, Sparsity: sparsity, Seed: seed})
			for i := range mean {
				mean[i] += m.History[min(i, m.Iterations-1)] / sets
			}
		}
		fmt.Printf("%-8v %.1e\n", method, []float64{mean[9], mean[49], mean[99], mean[199], mean[499]})
		curves = append(curves, picture.Curve{Name: method.String(), Values: mean})
	}
	draw("nmf-synthetic", func(w io.Writer) error { return picture.Plot(w, "mean relative error", curves...) })
}

// cbcl is section 5.1.2.
func cbcl() {
	data := load("cbcl/cbcl.npy")
	fmt.Println("rank 49, sparsity 0.85; median and range over 10 seeds")
	for _, method := range methods {
		var errors, sparsities []float64
		for seed := range uint64(10) {
			m := fitNMF(data, 49, nmf.Options[float64]{Method: method, Sparsity: 0.85, Seed: seed})
			errors, sparsities = append(errors, 100*m.RelativeError), append(sparsities, m.Sparsity)
			if method == nmf.PSNMF && seed == 0 {
				drawTiles("nmf-cbcl", cbclHeight, cbclWidth, m.Components)
			}
		}
		fmt.Printf("%-8v error %s %%, sparsity %s\n", method, spread("%.2f", errors), spread("%.3f", sparsities))
	}
}

// weighted is Example 2.
func weighted() {
	const rank, sigma, border = 25, 5, 10
	data := load("orl/orl.npy")
	weights, inBorder := make([]float64, data.Cols), make([]float64, data.Cols)
	for j := range weights {
		y, x := j/orlWidth, j%orlWidth
		weights[j] = math.Exp(math.Hypot(float64(y+1)-56.5, float64(x+1)-46.5) / sigma)
		if min(y, x, orlHeight-1-y, orlWidth-1-x) < border {
			inBorder[j] = 1
		}
	}
	fmt.Println("rank 25; the border is the outer 10 pixels, and a corner pixel lies over 60 from the centre")
	for _, opts := range []nmf.Options[float64]{{Sparsity: 0.6}, {Sparsity: 0.95, Weights: weights}} {
		m := fitNMF(data, rank, opts)
		var plain, byWeight, edge, corners, cornerCount float64
		for k := range rank {
			row := m.Components.Row(k)
			plain, byWeight = plain+hoyer.Sparsity(row)/rank, byWeight+hoyer.WeightedSparsity(row, weights)/rank
			for j, v := range row {
				if v > 0 {
					edge += inBorder[j]
				}
				if weights[j] > math.Exp(60/sigma) {
					if cornerCount++; v > 0 {
						corners++
					}
				}
			}
		}
		fmt.Printf("%v: error %.2f%%, sparsity %.3f, weighted %.3f; non-zero: %.1f%% of the border, %.1f%% of the corners\n",
			m.Method, 100*m.RelativeError, plain, byWeight, 100*edge/rank/vec.Dot(inBorder, inBorder), 100*corners/cornerCount)
		drawTiles("nmf-orl-"+m.Method.String(), orlHeight, orlWidth, m.Components)
	}
}
