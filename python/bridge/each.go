package main

import (
	"cmp"

	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/vec"
)

// This file has the projection of each vector to a sparsity.

func init() {
	registerQuick("project_each", projectEach[float32], projectEach[float64])
	registerQuick("backward_each", backwardEach[float32], backwardEach[float64])
}

type eachArgs[T vec.Float] struct {
	Dst                  stack[T] `bridge:"out"`
	Src                  stack[T]
	Sparsity             float64
	NonNegative, AtLeast bool
	Norm                 float64
}

func projectEach[T vec.Float](a *eachArgs[T]) (none, error) {
	opts := hoyer.Options{NonNegative: a.NonNegative, AtLeast: a.AtLeast, Norm: a.Norm}
	project := func(dst, src vec.Matrix[T]) error {
		_, err := hoyer.ProjectRows(dst, src, a.Sparsity, &opts)
		if err != nil {
			return cmp.Or(firstFault(src, a.Sparsity, &opts), err)
		}
		return nil
	}
	// ProjectRows itself writes nothing on an error, so rows need no trial.
	mayVanish := a.NonNegative && a.Norm == 0
	trial := a.Src.inner > 1 && (mayVanish || mayOverflow(a.Src, a.Norm))
	return none{}, mapVectors(a.Dst, a.Src, trial, project)
}

// firstFault returns the fault of the first row that cannot be projected, with its
// place apart from its message.
func firstFault[T vec.Float](src vec.Matrix[T], s float64, opts *hoyer.Options) error {
	scratch, err := newScratch[T](1, src.Cols)
	if err != nil {
		return err
	}
	defer freeScratch(scratch)
	for i := range src.Rows {
		_, err := hoyer.ProjectRows(scratch, src.Slice(i, i+1, 0, src.Cols), s, opts)
		if err != nil {
			return atVector(cmp.Or(hoyer.Project(scratch.Data, src.Row(i), s, opts), err), i)
		}
	}
	return nil
}

type backwardArgs[T vec.Float] struct {
	Dst                  vec.Matrix[T] `bridge:"out"`
	Grad, Src            vec.Matrix[T]
	Sparsity             float64
	NonNegative, AtLeast bool
	Norm                 float64
}

func backwardEach[T vec.Float](a *backwardArgs[T]) (none, error) {
	opts := hoyer.Options{NonNegative: a.NonNegative, AtLeast: a.AtLeast, Norm: a.Norm}
	return none{}, hoyer.BackwardRows(a.Dst, a.Grad, a.Src, a.Sparsity, &opts)
}
