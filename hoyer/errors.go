package hoyer

import "github.com/thresh/thresh/internal/fault"

// The kinds of error, for errors.Is. Other packages of the module use the same
// values under the same names.
var (
	// ErrNotFinite is a NaN or an infinity in the data.
	ErrNotFinite = fault.ErrNotFinite
	// ErrParameter is a parameter outside its range.
	ErrParameter = fault.ErrParameter
	// ErrUndefined is a vector that has no sparsity, or whose nearest point is
	// the zero vector.
	ErrUndefined = fault.ErrUndefined
	// ErrOverflow is a result too large for its type.
	ErrOverflow = fault.ErrOverflow
)

const pkg = "hoyer"

// The faults of a vector. ProjectRows takes the first two as no fault.
var (
	errShort    = fault.New(ErrUndefined, "hoyer: a vector of fewer than two entries has no sparsity")
	errZero     = fault.New(ErrUndefined, "hoyer: a vector of zeros has no sparsity")
	errVanishes = fault.New(ErrUndefined, "hoyer: the non-negative projection of this vector is zero; prescribe a norm")
	errOverflow = fault.New(ErrOverflow, "hoyer: the projection has an entry too large for its type")
)

func notFinite[T float32 | float64](x []T) error { return fault.Finite(pkg, "the vector", x) }
