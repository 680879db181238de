package smo

import (
	"context"
	"fmt"
	"math"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/memory"
	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/vec"
)

// Solve returns, for each row of g, the x that minimizes
//
//	½xᵀHx + gᵀx + Lambda·‖x‖₁ + ½·Ridge·‖x‖².
//
// That is the paper's ℓ₁QP, and with NonNegative its NNQP. H must be symmetric.
// All of it is checked, so problems that share it are best solved in one call.
//
// If H is not positive semi-definite, a converged x is only a stationary point,
// and negative curvature that the solver meets is ErrCurvature. A problem without
// a minimum gives ErrUnbounded, or an x that has not converged.
func Solve[T vec.Float](ctx context.Context, h, g vec.Matrix[T], opts *Options) (*Codes[T], error) {
	return solveGiven(ctx, h, g, opts)
}

func solveGiven[T vec.Float](ctx context.Context, h, g vec.Matrix[T], opts *Options) (_ *Codes[T], err error) {
	defer memory.Catch(&err)
	needValid(h)
	needValid(g)
	switch {
	case h.Rows != h.Cols || h.Rows == 0:
		return nil, fault.New(ErrShape, fmt.Sprintf("smo: H is %d×%d; it must be square and not empty", h.Rows, h.Cols))
	case g.Cols != h.Cols && g.Rows > 0:
		return nil, fault.New(ErrShape, fmt.Sprintf("smo: the rows of g have %d entries each, but H is %d×%d", g.Cols, h.Rows, h.Cols))
	}
	j, err := newJob[T](ctx, data.Dense(g), "g's row", h.Rows, opts)
	if err != nil {
		return nil, err
	}
	if j.Opts.MaxResidual > 0 || j.missing {
		return nil, fault.New(ErrParameter, "smo: MaxResidual and Missing need signals, and Solve has none")
	}
	var largest float64
	diagonal := data.Make[float64](h.Rows)
	for i := range h.Rows {
		rowLargest := float64(vec.MaxAbs(h.Row(i)))
		if !data.Finite(rowLargest) {
			return nil, fault.Finite("smo", fmt.Sprintf("H's row %d", i), h.Row(i))
		}
		largest, diagonal[i] = max(largest, rowLargest), float64(h.Row(i)[i])
	}
	if err := checkSymmetric(kernel.Block[T](h)); err != nil {
		return nil, err
	}
	j.Given, j.RoundedH = data.Dense(h), j.Single
	j.SetHessian(diagonal, 0, largest)
	return run[T](j)
}

// checkSymmetric reports entries that differ from their mirror image by more
// than rounding can explain: in the first half of their digits.
func checkSymmetric[T vec.Float](h kernel.Block[T]) error {
	const band = 16 // rows, whose mirror image lies in whole cache lines
	root := func(i int) float64 { return math.Sqrt(math.Abs(float64(h.Row(i)[i]))) }
	for first := 0; first < h.Rows; first += band {
		end := min(first+band, h.Rows)
		for col := range end {
			for k, mirror := range h.Row(col)[first:end] {
				row := first + k
				entry := h.Data[row*h.Stride+col]
				if entry == mirror {
					continue
				}
				magnitude := max(math.Abs(float64(entry)), root(row)*root(col))
				if math.Abs(float64(entry-mirror)) > math.Sqrt(kernel.Epsilon[T]())*magnitude {
					return fault.New(ErrParameter, fmt.Sprintf("smo: H is not symmetric: entry (%d, %d) is %v, and entry (%d, %d) is %v", row, col, entry, col, row, mirror))
				}
			}
		}
	}
	return nil
}
