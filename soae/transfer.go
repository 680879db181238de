package soae

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/vec"
)

// Transfer is the function that turns the units' responses into a sparse code.
// Responses that are all zero give a code of zeros.
type Transfer int

const (
	// Hoyer gives the nearest vector of unit length and a set Hoyer sparsity:
	// the paper's SOAE-σ. The scale of a sample does not matter to it.
	Hoyer Transfer = iota
	// TopK keeps the responses of largest magnitude: the paper's SOAE-L0.
	TopK
)

// String returns "hoyer" or "topk".
func (t Transfer) String() string {
	switch t {
	case Hoyer:
		return "hoyer"
	case TopK:
		return "topk"
	}
	return fmt.Sprintf("Transfer(%d)", int(t))
}

// transfer is a Transfer with its parameter.
type transfer[T vec.Float] struct {
	kind     Transfer
	activity float64
	active   int
}

var unitLength = &hoyer.Options{Norm: 1}

func (f transfer[T]) check(units int) error {
	switch {
	case units < 2:
		return fault.Parameter("soae", "Units", units, "at least 2")
	case f.kind != Hoyer && f.kind != TopK:
		return fault.Parameter("soae", "Transfer", int(f.kind), "Hoyer or TopK")
	case f.kind == Hoyer && f.active != 0:
		return fault.Parameter("soae", "Active", f.active, "left out unless the transfer function is TopK")
	case f.kind == TopK && f.activity != 0:
		return fault.Parameter("soae", "Activity", f.activity, "left out unless the transfer function is Hoyer")
	case f.kind == TopK && (f.active < 1 || f.active > units):
		return fault.Parameter("soae", "Active", f.active, fmt.Sprintf("from 1 to the %d units", units))
	}
	return fault.Share("soae", "Activity", f.activity)
}

var errOverflow = fault.New(ErrOverflow, "soae: the response of a unit overflows")

// forward sets each row of h, which may be u, to f of that row of u.
func (f transfer[T]) forward(h, u vec.Matrix[T]) error {
	if f.kind == TopK {
		return eachRow(u, func(i int) error { return f.keepLargest(h.Row(i), u.Row(i)) })
	}
	silent, err := hoyer.ProjectRows(h, u, f.activity, unitLength)
	if errors.Is(err, hoyer.ErrNotFinite) {
		return errOverflow
	}
	if silent > 0 {
		clearWhereSilent(h, h) // a copied row may hold −0
	}
	return err
}

func (f transfer[T]) keepLargest(h, u []T) error {
	switch top := float64(vec.MaxAbs(u)); {
	case math.IsNaN(top) || math.IsInf(top, 0):
		return errOverflow
	case top == 0:
		clear(h)
		return nil
	}
	return hoyer.ProjectTopK(h, u, f.active)
}

// backward turns each row of grad from a gradient in h = f(u) into one in u.
func (f transfer[T]) backward(grad, h, u vec.Matrix[T]) error {
	if f.kind == TopK {
		return eachRow(u, func(i int) error {
			keepWhereNonZero(grad.Row(i), h.Row(i))
			return nil
		})
	}
	clearWhereSilent(grad, u)
	return hoyer.BackwardRows(grad, grad, u, f.activity, unitLength)
}

// clearWhereSilent clears the rows of m whose responses u are all zero.
func clearWhereSilent[T vec.Float](m, u vec.Matrix[T]) {
	for i := range u.Rows {
		if !slices.ContainsFunc(u.Row(i), func(v T) bool { return v != 0 }) {
			clear(m.Row(i))
		}
	}
}

// keepWhereNonZero multiplies by 0 or 1, since a branch here would be
// unpredictable.
func keepWhereNonZero[T vec.Float](g, h []T) {
	factor := [2]T{0, 1}
	for j, v := range h[:len(g)] {
		kept := 0
		if v != 0 {
			kept = 1
		}
		g[j] *= factor[kept]
	}
}

// eachRow calls do for each row of m, on several cores if m is large, and
// returns the error of the first row that has one.
func eachRow[T vec.Float](m vec.Matrix[T], do func(i int) error) error {
	const strip, grain = 8, 1 << 15
	errs := make([]error, (m.Rows+strip-1)/strip)
	parallel.For(parallel.Workers(m.Rows*m.Cols, grain), len(errs), func(_, task int) {
		for i := task * strip; i < min(m.Rows, (task+1)*strip) && errs[task] == nil; i++ {
			errs[task] = do(i)
		}
	})
	return cmp.Or(errs...)
}
