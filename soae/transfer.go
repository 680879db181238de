package soae

import (
	"cmp"
	"fmt"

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

// forward sets each row of h, which may be u, to f of that row of u.
func (f transfer[T]) forward(h, u vec.Matrix[T]) error {
	return eachRow(u, func(i int) error {
		switch top := vec.MaxAbs(u.Row(i)); {
		case top-top != 0:
			return fault.New(ErrOverflow, "soae: the response of a unit overflows")
		case top == 0:
			clear(h.Row(i))
			return nil
		case f.kind == TopK:
			return hoyer.ProjectTopK(h.Row(i), u.Row(i), f.active)
		}
		return hoyer.Project(h.Row(i), u.Row(i), f.activity, unitLength)
	})
}

// backward turns each row of grad from a gradient in h = f(u) into one in u.
func (f transfer[T]) backward(grad, h, u vec.Matrix[T]) error {
	return eachRow(u, func(i int) error {
		g := grad.Row(i)
		switch {
		case f.kind == TopK:
			keepWhereNonZero(g, h.Row(i))
		case vec.MaxAbs(u.Row(i)) == 0:
			clear(g)
		default:
			return hoyer.Backward(g, g, u.Row(i), f.activity, unitLength)
		}
		return nil
	})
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
