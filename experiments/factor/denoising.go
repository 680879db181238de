package main

import (
	"fmt"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat"

	"github.com/thresh/thresh/internal/test/synthetic"
	"github.com/thresh/thresh/sspca"
)

// denoising is section 4.1. The paper's model has no mean, so it is run without
// centring, and then with the default, which estimates one.
func denoising() {
	for _, uncentered := range []bool{true, false} {
		fmt.Printf("uncentered %v; over 10 data sets, the mean error and the median and range of its ratio to PCA's\n", uncentered)
		var errors, ratios [4][]float64
		for seed := range uint64(10) {
			trial := denoise(seed, uncentered)
			for i, e := range trial {
				errors[i], ratios[i] = append(errors[i], e), append(ratios[i], e/trial[0])
			}
		}
		for i, name := range []string{"PCA", "sparse PCA", "SSPCA", "true dictionary"} {
			fmt.Printf("%-16s %.3f  %s\n", name, stat.Mean(errors[i], nil), spread("%.3f", ratios[i]))
		}
	}
}

// denoise returns the errors of PCA, sparse PCA, SSPCA and the true dictionary.
func denoise(seed uint64, uncentered bool) (errors [4]float64) {
	rng, dictionary := rand.New(rand.NewPCG(seed, 2)), synthetic.Rectangles()
	_, train := synthetic.Signals(rng, dictionary, 250, 2)
	clean, test := synthetic.Signals(rng, dictionary, 1000, 2)
	var models []*sspca.Model[float64]
	for i, shape := range [][]int{nil, nil, {synthetic.Side, synthetic.Side}} {
		opts := &sspca.Options[float64]{Shape: shape, Uncentered: uncentered, Seed: seed}
		if i > 0 {
			opts.Lambda = must(sspca.CrossValidate(ctx, train, 3, opts)).Lambda
		}
		models = append(models, must(sspca.Fit(ctx, train, 3, opts)))
	}
	models = append(models, &sspca.Model[float64]{Components: dictionary, Mean: models[0].Mean})
	for i, m := range models {
		errors[i] = synthetic.EstimationError(m.Decode(must(m.Encode(ctx, test))), clean)
	}
	if seed == 0 && uncentered {
		drawTiles("sspca-denoising", synthetic.Side, synthetic.Side, models[0].Components, models[1].Components, models[2].Components)
	}
	return errors
}
