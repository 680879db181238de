package main

import (
	"context"

	"github.com/thresh/thresh/prune"
	"github.com/thresh/thresh/vec"
)

func init() {
	registerLong("cut_layer", cutLayer[float32], cutLayer[float64])
	registerLong("fit_layer", fitLayer[float32], fitLayer[float64])
	registerLong("fit_inputs", fitInputs[float32], fitInputs[float64])
	registerLong("global_zeros", globalZeros[float32], globalZeros[float64])
}

// A layer is pruned to the pattern N:M or, if M is 0, to the share Zeros.
type cutArgs[T vec.Float] struct {
	Src   []T
	Shape []int
	Zeros float64
	N, M  int
}

type cutWeights[T vec.Float] struct{ Weights []T }

func cutLayer[T vec.Float](_ context.Context, _ progressFunc, a *cutArgs[T]) (cutWeights[T], error) {
	dst := make([]T, len(a.Src))
	if a.M == 0 {
		_, err := prune.Cut(dst, a.Src, a.Shape, a.Zeros)
		return cutWeights[T]{dst}, err
	}
	err := prune.MaskPattern(dst, a.Src, a.Shape, a.N, a.M)
	prune.Apply(dst, a.Src, dst)
	return cutWeights[T]{dst}, err
}

type fitArgs[T vec.Float] struct {
	Src        []T
	Shape      []int
	Zeros      float64
	N, M       int
	H, G       vec.Matrix[T]
	Importance []T
	Samples    int
	Damping    float64
}

type fitWeights[T vec.Float] struct {
	Weights       []T
	RelativeError float64
}

func fitLayer[T vec.Float](ctx context.Context, _ progressFunc, a *fitArgs[T]) (fitWeights[T], error) {
	dst := make([]T, len(a.Src))
	c := prune.Calibration[T]{H: a.H, G: a.G, Importance: a.Importance, Samples: a.Samples}
	opts := &prune.FitOptions{Damping: a.Damping}
	if a.M == 0 {
		result, err := prune.Fit(ctx, dst, a.Src, a.Shape, c, a.Zeros, opts)
		return fitWeights[T]{dst, result.RelativeError}, err
	}
	result, err := prune.FitPattern(ctx, dst, a.Src, a.Shape, c, a.N, a.M, opts)
	return fitWeights[T]{dst, result.RelativeError}, err
}

type inputsArgs[T vec.Float] struct {
	Src                   []T
	Shape                 []int
	Width, Keep, Sections int
	H, G                  vec.Matrix[T]
	MeanX, MeanY          []T
	Importance            []T
	Samples               int
	Damping               float64
}

type keptInputs[T vec.Float] struct {
	Weights       []T
	Kept          []int
	Bias          []float64
	RelativeError float64
}

func fitInputs[T vec.Float](ctx context.Context, _ progressFunc, a *inputsArgs[T]) (keptInputs[T], error) {
	dst := make([]T, len(a.Src))
	c := prune.Calibration[T]{H: a.H, G: a.G, Importance: a.Importance, Samples: a.Samples, MeanX: a.MeanX, MeanY: a.MeanY}
	opts := &prune.FitOptions{Damping: a.Damping, Sections: a.Sections}
	kept, result, err := prune.FitInputs(ctx, dst, a.Src, a.Shape, c, a.Width, a.Keep, opts)
	return keptInputs[T]{dst, kept, result.Bias(), result.RelativeError}, err
}

// Weights holds the layers one after another, and layer i is Units[i]×Lengths[i].
type globalArgs[T vec.Float] struct {
	Weights        []T
	Units, Lengths []int
	Zeros          float64
}

type layerShares struct{ Zeros []float64 }

func globalZeros[T vec.Float](_ context.Context, _ progressFunc, a *globalArgs[T]) (layerShares, error) {
	layers, shapes := make([][]T, len(a.Units)), make([][]int, len(a.Units))
	rest := a.Weights
	for i, units := range a.Units {
		size := units * a.Lengths[i]
		layers[i], shapes[i] = rest[:size], []int{units, a.Lengths[i]}
		rest = rest[size:]
	}
	shares, err := prune.GlobalZeros(layers, shapes, a.Zeros)
	return layerShares{shares}, err
}
