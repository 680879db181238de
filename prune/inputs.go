package prune

import (
	"context"
	"fmt"
	"slices"

	"github.com/thresh/thresh/internal/cholesky"
	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// FitInputs writes to dst a layer that reads only some of its inputs, so that the
// units that make the others can be removed. The inputs form runs of width, such
// as the heads of attention, and keep of the runs stay. It returns their numbers,
// in rising order. The weights on the others are +0, and the rest are refitted as
// by [Fit], but that zeros of src do not stay.
//
// The inputs of a convolution are its channels. It must not be a grouped one.
// Inputs that are dead, or that others determine, go first.
func FitInputs[T vec.Float](ctx context.Context, dst, src []T, shape []int, c Calibration[T], width, keep int, opts *FitOptions) (kept []int, result FitResult, err error) {
	kernel.NeedPair("prune", dst, src)
	w := vectors(src, shape, ByUnit)
	o, err := c.settings(w, opts)
	if err != nil {
		return nil, FitResult{}, err
	}
	if err := checkUnits("", w); err != nil {
		return nil, FitResult{}, err
	}
	q, err := newQuota(shape, width, keep, max(o.Sections, 1))
	if err != nil {
		return nil, FitResult{}, err
	}
	if c.H.Rows != c.H.Cols {
		return nil, FitResult{}, fault.New(ErrParameter, "prune: inputs cannot be removed from a grouped convolution")
	}
	if keep == q.runs && c.G.Data == nil {
		copy(dst, src)
		return q.all(), FitResult{Zeros: countZeros(dst), Damping: o.Damping, bias: c.intercept(w, w)}, nil
	}
	result, err = solve(ctx, dst, w, c, o, func(p *problem[T]) (z, mask vec.Matrix[T], err error) {
		s := newSelection(p, w.Cols/q.runs)
		if kept, err = s.choose(ctx, q, o.Progress); err != nil {
			return z, mask, err
		}
		return s.refit(kept, w)
	})
	if err != nil {
		return nil, FitResult{}, err
	}
	return kept, result, nil
}

// A quota says how many of the runs stay: an equal number in each section.
type quota struct{ runs, keep, sections int }

func newQuota(shape []int, width, keep, sections int) (quota, error) {
	if shape[0] == 0 || slices.Contains(shape[1:], 0) {
		return quota{}, fault.New(ErrParameter, "prune: the layer has no weights")
	}
	if width < 1 || shape[1]%width != 0 {
		return quota{}, fault.Parameter("prune", "the width", float64(width), fmt.Sprintf("a divisor of the %d inputs", shape[1]))
	}
	runs := shape[1] / width
	if keep < 1 || keep > runs {
		return quota{}, fault.Parameter("prune", "the number of runs to keep", float64(keep), fmt.Sprintf("from 1 to %d", runs))
	}
	if runs%sections != 0 || keep%sections != 0 {
		return quota{}, fault.Parameter("prune", "the number of sections", float64(sections), fmt.Sprintf("a divisor of %d and %d", runs, keep))
	}
	return quota{runs, keep, sections}, nil
}

func (q quota) sectionOf(run int) int { return run / (q.runs / q.sections) }

func (q quota) all() []int {
	runs := make([]int, q.runs)
	for i := range runs {
		runs[i] = i
	}
	return runs
}

// A selection is a problem whose columns form runs of size.
type selection[T vec.Float] struct {
	*problem[T]
	size int
	// right is H·Dᵀ. The best Zᵀ on the columns K solves H_KK·Zᵀ = its rows K.
	right vec.Matrix[T]
}

func newSelection[T vec.Float](p *problem[T], size int) selection[T] {
	right := vec.NewMatrix[T](p.dense.Cols, p.dense.Rows, nil)
	vec.MulT(right, p.hessian, p.dense)
	return selection[T]{p, size, right}
}

// columns returns those of some runs.
func columns(runs []int, size int) []int {
	all := make([]int, 0, len(runs)*size)
	for _, run := range runs {
		for j := range size {
			all = append(all, run*size+j)
		}
	}
	return all
}

// rowsOf returns a copy of some rows of m.
func rowsOf[T vec.Float](m vec.Matrix[T], rows []int) vec.Matrix[T] {
	part := vec.NewMatrix[T](len(rows), m.Cols, nil)
	for i, row := range rows {
		copy(part.Row(i), m.Row(row))
	}
	return part
}

// principal returns a copy of the submatrix on some rows and the same columns.
func principal[T vec.Float](m vec.Matrix[T], indices []int) vec.Matrix[T] {
	part := vec.NewMatrix[T](len(indices), len(indices), nil)
	for i, row := range indices {
		to, from := part.Row(i), m.Row(row)
		for j, column := range indices {
			to[j] = from[column]
		}
	}
	return part
}

func transposed[T vec.Float](m vec.Matrix[T]) vec.Matrix[T] {
	t := vec.NewMatrix[T](m.Cols, m.Rows, nil)
	vec.Transpose(t, m)
	return t
}

// refinements is how often the last fit is repeated with its ridge toward its own
// result (iterated Tikhonov regularization). Each time leaves a share of about the
// damping of the ridge's bias, where the samples settle the weights.
const refinements = 2

// refit returns the best layer on the kept runs, and its mask. w is the given layer.
func (s selection[T]) refit(kept []int, w vec.Matrix[T]) (z, mask vec.Matrix[T], err error) {
	at := columns(kept, s.size)
	factor, ok := cholesky.New(principal(s.hessian, at))
	if !ok {
		return z, mask, errIndefinite
	}
	first := transposed(rowsOf(s.right, at))
	factor.Solve(first)
	last := first.Clone()
	for range refinements {
		for i := range last.Rows {
			row, given := last.Row(i), w.Row(i)
			for k, j := range at {
				row[k] = T(s.ridge[j] * (float64(row[k]) - float64(given[j])*s.inputScale[j]*s.unitScale[i]))
			}
		}
		factor.Solve(last)
		vec.Axpy(last.Data, 1, first.Data, last.Data)
	}
	z, mask = s.newLayer(), s.newLayer()
	for i := range z.Rows {
		for k, j := range at {
			if v := last.Row(i)[k]; v != 0 {
				z.Row(i)[j], mask.Row(i)[j] = v, 1
			}
		}
	}
	return z, mask, nil
}
