// Package prune makes the layers of a network sparse, inside any training
// loop. A layer is a flat slice of weights with its shape, laid out as in
// PyTorch: out × in, or out × in × k × k. A unit is all the weights that share
// a first index.
//
// There are two dials. [Project] sets the mean Hoyer sparsity, as in "Grouped
// sparse projection for deep learning" (Ohib, Gillis, Shah, Potluru and Plis):
// it removes the small weights and shrinks or stretches the rest. [Cut] and
// [Mask] set the share of zeros and leave the survivors as they are, and
// [Apply] holds a layer, or its gradient, to a mask during fine-tuning.
//
// The two agree on which weights matter. The units of a layer have one length,
// so the projection gives them one threshold, and what survives it is the
// weights above that threshold and the largest of each unit. Cut keeps the same
// set, with the threshold chosen by count.
//
// [MaskPattern] keeps n of every m inputs, and [GlobalZeros] shares one cut among
// several layers. All these take time linear in the size of the layer.
//
// [Fit] and [FitPattern] prune with calibration. Given the products of the inputs
// that a layer meets, they choose its zeros and refit its other weights so that
// its outputs change least. The problem is NP-hard, so the answer is a good one
// and not certainly the best. A large layer with n inputs costs about 30 products
// of itself with an n×n matrix, and memory for two such matrices.
//
// [FitInputs] removes whole inputs instead, so that the units that make them can
// go, and the network is smaller in any runtime. It costs less than Fit.
//
// The destination may be the source. A shape that does not fit the slice
// panics; a bad weight or parameter is an error, and nothing is written.
package prune
