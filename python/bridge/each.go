package main

import (
	"cmp"
	"math"

	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// This file has the projections that take each vector on its own.

func init() {
	registerQuick("project_each", projectEach[float32], projectEach[float64])
	registerQuick("backward_each", backwardEach[float32], backwardEach[float64])
	registerQuick("project_simplex", projectSimplex[float32], projectSimplex[float64])
	registerQuick("project_l1_ball", projectL1Ball[float32], projectL1Ball[float64])
	registerQuick("project_top_k", projectTopK[float32], projectTopK[float64])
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

type simplexArgs[T vec.Float] struct {
	Dst stack[T] `bridge:"out"`
	Src stack[T]
	Sum float64
}

func projectSimplex[T vec.Float](a *simplexArgs[T]) (none, error) {
	return none{}, mapVectors(a.Dst, a.Src, mayOverflow(a.Src, a.Sum), byRow(hoyer.ProjectSimplex[T], a.Sum))
}

type ballArgs[T vec.Float] struct {
	Dst    stack[T] `bridge:"out"`
	Src    stack[T]
	Radius float64
}

func projectL1Ball[T vec.Float](a *ballArgs[T]) (none, error) {
	return none{}, mapVectors(a.Dst, a.Src, mayOverflow(a.Src, 0), byRow(hoyer.ProjectL1Ball[T], a.Radius))
}

type topKArgs[T vec.Float] struct {
	Dst stack[T] `bridge:"out"`
	Src stack[T]
	K   int
}

func projectTopK[T vec.Float](a *topKArgs[T]) (none, error) {
	return none{}, mapVectors(a.Dst, a.Src, mayOverflow(a.Src, 0), byRow(hoyer.ProjectTopK[T], a.K))
}

// rowMap projects each row of src to that of dst, which may be src.
type rowMap[T vec.Float] func(dst, src vec.Matrix[T]) error

func byRow[T vec.Float, P int | float64](project func(dst, x []T, parameter P) error, parameter P) rowMap[T] {
	return func(dst, src vec.Matrix[T]) error {
		return eachRow(src, func(i int) error { return project(dst.Row(i), src.Row(i), parameter) })
	}
}

// mapVectors projects the vectors of src to those of dst, and writes nothing on an
// error. A bad parameter fails at the first vector. If the data could fail at a
// later one, trial must be set: all are then first projected into scratch memory.
func mapVectors[T vec.Float](dst, src stack[T], trial bool, project rowMap[T]) error {
	if len(src.data) == 0 {
		// One vector stands for them all, so that the parameters are still checked.
		sample := vec.NewMatrix(1, 2, []T{1, 0})
		if src.count() > 0 {
			sample = vec.NewMatrix[T](1, 0, nil)
		}
		return project(sample, sample)
	}
	if trial && src.count() > 1 {
		err := src.eachPanel(func(panel vec.Matrix[T], first int) error {
			src.gather(panel, first)
			return project(panel, panel)
		})
		if err != nil {
			return err
		}
	}
	if src.inner == 1 {
		return project(dst.rows(), src.rows())
	}
	return src.eachPanel(func(panel vec.Matrix[T], first int) error {
		src.gather(panel, first)
		err := project(panel, panel)
		if err == nil {
			dst.scatter(panel, first)
		}
		return err
	})
}

// mayOverflow reports whether an entry is not finite, or a result might not be.
// No entry of a result exceeds the norm that is prescribed, if any, or the input's
// ℓ₂ norm, which is at most √n times its largest entry. The factor 2 is room for
// rounding.
func mayOverflow[T vec.Float](src stack[T], norm float64) bool {
	bound := max(norm, math.Sqrt(float64(src.length))*float64(vec.MaxAbs(src.data)))
	return math.IsNaN(bound) || 2*bound > kernel.Largest[T]()
}
