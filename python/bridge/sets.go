package main

import (
	"fmt"
	"math"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/rank"
	"github.com/thresh/thresh/project"
	"github.com/thresh/thresh/vec"
)

// This file has the projections of package project.

func init() {
	registerQuick("project_set", projectSet[float32], projectSet[float64])
	registerQuick("backward_set", backwardSet[float32], backwardSet[float64])
	registerQuick("kept_indices", keptIndices[float32], keptIndices[float64])
}

// The kinds of set, numbered as in thresh._sets.
const (
	simplex = iota
	cappedSimplex
	sparseSimplex
	l1Ball
	topK
)

func setOf(kind int, sum, limit, radius float64, k int) project.Set {
	switch kind {
	case simplex:
		return project.Simplex(sum)
	case cappedSimplex:
		return project.CappedSimplex(sum, limit)
	case sparseSimplex:
		return project.SparseSimplex(sum, k)
	case l1Ball:
		return project.L1Ball(radius)
	case topK:
		return project.TopK(k)
	}
	panic(fmt.Sprintf("bridge: no set is of the kind %d", kind))
}

type setArgs[T vec.Float] struct {
	Dst                stack[T] `bridge:"out"`
	Src                stack[T]
	Fresh              bool // no one sees Dst after an error, so a part may be written
	Kind               int
	Sum, Limit, Radius float64
	K                  int
}

func projectSet[T vec.Float](a *setArgs[T]) (none, error) {
	dst, src, set := a.Dst, a.Src, setOf(a.Kind, a.Sum, a.Limit, a.Radius, a.K)
	switch {
	case len(src.data) == 0:
		return none{}, checkEmpty(src, set, a.Sum)
	case src.inner == 1:
		return none{}, project.Rows(dst.rows(), src.rows(), set)
	}
	// One call writes nothing on an error, so only several need a trial.
	trial := src.outer > 1 && !a.Fresh && mayOverflow(src, a.Sum)
	if src.suitsColumns() && !trial {
		return none{}, src.eachBlock(func(i int) error { return project.Cols(dst.block(i), src.block(i), set) })
	}
	return none{}, mapVectors(dst, src, trial, func(dst, src vec.Matrix[T]) error { return project.Rows(dst, src, set) })
}

// checkEmpty checks a set against a stack without entries, whose vectors may be
// too many to visit.
func checkEmpty[T vec.Float](src stack[T], set project.Set, sum float64) error {
	if src.count() == 0 {
		noRows := vec.NewMatrix[T](0, math.MaxInt32, nil) // so long that any limit will do
		return project.Rows(noRows, noRows, set)
	}
	if sum > 0 {
		return fault.New(fault.ErrParameter, pkg+": an empty vector has no positive sum")
	}
	return project.Vector[T](nil, nil, set)
}

type backwardSetArgs[T vec.Float] struct {
	Dst                stack[T] `bridge:"out"`
	Grad, Result       stack[T]
	Kind               int
	Sum, Limit, Radius float64
	K                  int
}

// backwardSet may have written a part of Dst when it fails.
func backwardSet[T vec.Float](a *backwardSetArgs[T]) (none, error) {
	dst, grad, y, set := a.Dst, a.Grad, a.Result, setOf(a.Kind, a.Sum, a.Limit, a.Radius, a.K)
	switch {
	case len(y.data) == 0:
		return none{}, nil
	case y.inner == 1:
		return none{}, project.BackwardRows(dst.rows(), grad.rows(), y.rows(), set)
	case y.suitsColumns():
		return none{}, y.eachBlock(func(i int) error { return project.BackwardCols(dst.block(i), grad.block(i), y.block(i), set) })
	}
	scratch, err := newScratch[T](y.panelRows(), y.length)
	if err != nil {
		return none{}, err
	}
	defer freeScratch(scratch)
	return none{}, y.eachPanel(func(panel vec.Matrix[T], first int) error {
		grads := scratch.Slice(0, panel.Rows, 0, panel.Cols)
		grad.gather(grads, first)
		y.gather(panel, first)
		err := project.BackwardRows(grads, grads, panel, set)
		if err == nil {
			dst.scatter(grads, first)
		}
		return err
	})
}

type keptArgs[T vec.Float] struct {
	Index  []int    `bridge:"out"` // K for each vector
	Result stack[T] // of the projection onto the top K
	K      int
}

func keptIndices[T vec.Float](a *keptArgs[T]) (none, error) {
	find := func(rows vec.Matrix[T], first int) error {
		index := a.Index[first*a.K : (first+rows.Rows)*a.K]
		if rank.Support(index, rows, a.K) {
			return nil
		}
		return project.LargestRows(index, rows, a.K) // some of the kept entries are zero
	}
	switch {
	case len(a.Index) == 0:
		return none{}, nil
	case a.Result.inner == 1:
		return none{}, find(a.Result.rows(), 0)
	}
	return none{}, a.Result.eachPanel(func(panel vec.Matrix[T], first int) error {
		a.Result.gather(panel, first)
		return find(panel, first)
	})
}
