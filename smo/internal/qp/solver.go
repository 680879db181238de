// Package qp is the quadratic programme that every solver takes, the conditions to which
// an answer is held, and the interface of the solvers.
package qp

import (
	"errors"
	"fmt"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/smo/internal/hessian"
)

// Solver is one way to solve problems. A goroutine has its own, which keeps its scratch space.
type Solver interface {
	// Solve delivers the answers that it finds to some problems of one call, and returns
	// the other problems. It may reuse open.
	Solve(open []*Problem) (left []*Problem, err error)
}

// Host is what solvers report to.
type Host interface {
	// Deliver takes an answer, whose terms it may change.
	Deliver(p *Problem, s Solution) error
	// HandOver offers a problem, from its start, to the solvers for dense codes.
	HandOver(p *Problem, g Growth) (solved bool, err error)
}

// Workspace is what one goroutine lends to all its solvers.
type Workspace struct {
	Host
	H hessian.Reader

	gradientBuffer, errors, weights, whole []float64
	starts, listed                         []int
	Piece, atomPiece                       [data.PieceLength]float64
}

// Each is solve, for a solver that takes one problem at a time.
func Each(open []*Problem, solve func(p *Problem) (solved bool, err error)) ([]*Problem, error) {
	left := open[:0]
	for _, p := range open {
		if err := p.Ctx.Err(); err != nil {
			return nil, err
		}
		solved, err := solve(p)
		if err != nil && p.shouldRetry(err) {
			p.Coarse = true
			solved, err = solve(p)
		}
		if err != nil {
			return nil, p.Placed(err)
		}
		if !solved {
			left = append(left, p)
		}
	}
	return left, nil
}

// The kinds of error that only this package has.
var (
	ErrCurvature = errors.New("negative curvature")
	ErrUnbounded = errors.New("problem is unbounded")
)

// The faults that a solver can meet.
var (
	ErrIndefinite = fault.New(ErrCurvature, "negative curvature: the matrix or kernel is not positive semi-definite")
	ErrNoMinimum  = fault.New(ErrUnbounded, "the objective has no lower bound")
	ErrTooLarge   = fault.New(fault.ErrOverflow, "a coefficient is too large for its type")
)

// Placed adds the row of the input to a solver's fault.
func (p *Problem) Placed(err error) error {
	if err == ErrIndefinite || err == ErrNoMinimum || err == ErrTooLarge {
		return fault.At(err, fmt.Sprintf("smo: %s %d: %v", p.What, p.Row, err), fault.Places{p.What: p.Row})
	}
	return err
}
