package main

import (
	"github.com/thresh/thresh/gsp"
	"github.com/thresh/thresh/vec"
)

func init() { registerQuick("project", projectGroup[float32], projectGroup[float64]) }

type projectArgs[T vec.Float] struct {
	Dst         stack[T] `bridge:"out"`
	Src         stack[T]
	Sparsity    float64
	Weights     vec.Matrix[T] // no row, one for all vectors, or one for each
	Relative    bool
	NonNegative bool
}

// projection is gsp.Result, with the fields that Python knows.
type projection struct {
	Sparsity                      float64
	Iterations, Skipped, Vanished int
	Uncertified                   bool
}

func projectionOf(r gsp.Result, err error) (projection, error) {
	return projection{r.Sparsity, r.Iterations, r.Skipped, r.Vanished, r.Uncertified}, err
}

func projectGroup[T vec.Float](a *projectArgs[T]) (projection, error) {
	if len(a.Src.data) == 0 {
		// Any number of empty vectors fits in memory, but could not be visited.
		result, err := gsp.Project[T](nil, nil, a.Sparsity, nil)
		result.Skipped = a.Src.count()
		return projectionOf(result, err)
	}
	opts := gsp.Options[T]{Relative: a.Relative, NonNegative: a.NonNegative}
	if a.Weights.Rows == 1 {
		opts.Weights = a.Weights.Row(0)
	} else {
		for i := range a.Weights.Rows {
			opts.WeightsEach = append(opts.WeightsEach, a.Weights.Row(i))
		}
	}
	switch {
	case a.Src.inner == 1:
		return projectionOf(gsp.ProjectRows(a.Dst.rows(), a.Src.rows(), a.Sparsity, &opts))
	case a.Src.outer == 1:
		return projectionOf(gsp.ProjectCols(a.Dst.block(0), a.Src.block(0), a.Sparsity, &opts))
	}
	// The vectors are one group, so all of them must be rows at once.
	rows, err := newScratch[T](a.Src.count(), a.Src.length)
	if err != nil {
		return projection{}, err
	}
	defer freeScratch(rows)
	a.Src.gather(rows, 0)
	result, err := gsp.ProjectRows(rows, rows, a.Sparsity, &opts)
	if err == nil {
		a.Dst.scatter(rows, 0)
	}
	return projectionOf(result, err)
}
