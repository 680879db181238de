package main

import (
	"github.com/thresh/thresh/prune"
	"github.com/thresh/thresh/vec"
)

func init() { registerQuick("project_layer", projectLayer[float32], projectLayer[float64]) }

type layerArgs[T vec.Float] struct {
	Dst      []T `bridge:"out"`
	Src      []T
	Shape    []int
	Sparsity float64
	By       string
}

func projectLayer[T vec.Float](a *layerArgs[T]) (projection, error) {
	by, err := choose("by", a.By, prune.ByUnit, prune.ByKernel)
	if err != nil {
		return projection{}, err
	}
	return projectionOf(prune.Project(a.Dst, a.Src, a.Shape, a.Sparsity, &prune.Options{By: by}))
}
