package nmf

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// The kinds of error, for errors.Is. Other packages of the module use the same
// values under the same names.
var (
	// ErrNotFinite is a NaN or an infinity in the data.
	ErrNotFinite = fault.ErrNotFinite
	// ErrNegative is a negative entry in the data.
	ErrNegative = errors.New("negative entry")
	// ErrParameter is a parameter outside its range, such as a rank larger than
	// the data or the memory allows, or one that the method has no use for.
	ErrParameter = fault.ErrParameter
	// ErrWeights is a weight that is negative or not finite, or weights that are
	// all zero.
	ErrWeights = fault.ErrWeights
	// ErrOverflow is a result too large for its type.
	ErrOverflow = fault.ErrOverflow
	// ErrShape is rows to encode that are not as long as the components, or a Start of the wrong size.
	ErrShape = fault.ErrShape
)

const pkg = "nmf"

// Method is a way to update the components.
type Method int

const (
	// Auto is WSNMF if there are weights, PSNMF if there is a sparsity, and AHALS
	// otherwise.
	Auto Method = iota
	// AHALS is accelerated hierarchical alternating least squares, without a
	// constraint on the sparsity.
	AHALS
	// NeNMF is Nesterov's fast gradient method on both factors, without a
	// constraint on the sparsity.
	NeNMF
	// PSNMF is the fast gradient method with grouped sparse projection: the mean
	// sparsity of the components is at least Sparsity.
	PSNMF
	// CPSNMF projects each component on its own, to exactly Sparsity.
	CPSNMF
	// WSNMF is PSNMF on the weighted sparsity.
	WSNMF
	// L1AHALS is AHALS with an ℓ₁ penalty on each component, tuned as it goes so
	// that each has about Sparsity. Their mean is at least that.
	L1AHALS
)

var methodNames = [...]string{"auto", "ahals", "nenmf", "psnmf", "cpsnmf", "wsnmf", "l1ahals"}

// String returns the method's name in lower case.
func (m Method) String() string {
	if m < 0 || int(m) >= len(methodNames) {
		return fmt.Sprintf("Method(%d)", int(m))
	}
	return methodNames[m]
}

func (m Method) constrained() bool { return m != AHALS && m != NeNMF }

// Options describes the model, and how closely it is fitted.
type Options[T vec.Float] struct {
	// Sparsity is the target for the components, from 0 to 1; see package hoyer.
	Sparsity float64
	// Weights, one for each entry of a row, makes the target a weighted sparsity:
	// heavy entries are removed first.
	Weights []T
	// Method is the algorithm.
	Method Method
	// Missing makes a NaN an entry that was not observed. It stays out of the error, and
	// the model estimates it. A row or a column with nothing observed gets zeros.
	Missing bool
	// RowSum, if not zero, is what each row is scaled to sum to, before Log1p: as cells are to
	// one depth. A row of zeros stays as it is, and a missing entry counts as the mean of
	// the row's others, so that the depth of such a row is only estimated.
	RowSum float64
	// Log1p fits log(1 + x) in place of each entry x, as is usual for counts. Zeros
	// stay zeros, and the data is not changed.
	Log1p bool

	// Tolerance ends the fit when the error has moved by less than this share of
	// itself over ten iterations, or is lost in rounding. Zero means 1e-5, and
	// math.SmallestNonzeroFloat64 that all of MaxIterations are done.
	Tolerance float64
	// MaxIterations bounds the iterations, each of which updates both factors.
	// Zero means 500.
	MaxIterations int
	// Seed chooses the starting point, which is the same for every method.
	Seed uint64
	// Start, if it has rows, is the components at which the first fit starts, at any lengths.
	// The components of that fit keep their order.
	Start vec.Matrix[T]
	// Starts is the number of fits, each from a starting point of its own, of which
	// the one with the least error is kept. Zero means 1.
	Starts int
	// Progress is called after each iteration. total is MaxIterations for each start.
	Progress func(done, total int)
}

// resolve checks the arguments of a fit, and fills in the defaults.
func resolve[T vec.Float](data *factor.Input[T], rank int, opts *Options[T]) (o Options[T], err error) {
	if opts != nil {
		o = *opts
	}
	o.Tolerance, o.MaxIterations = cmp.Or(o.Tolerance, 1e-5), cmp.Or(o.MaxIterations, 500)
	o.Starts = cmp.Or(o.Starts, 1)
	if o.Progress == nil {
		o.Progress = func(int, int) {}
	}
	switch {
	case o.Method != Auto:
	case o.Weights != nil:
		o.Method = WSNMF
	case o.Sparsity != 0:
		o.Method = PSNMF
	default:
		o.Method = AHALS
	}
	data.Missing, data.RowSum, data.Log1p = o.Missing, o.RowSum, o.Log1p
	if err := factor.CheckProblem(*data, rank, o.MaxIterations, o.Tolerance); err != nil {
		return o, err
	}
	_, length := data.Dims()
	return o, cmp.Or(checkSigns("row", *data), fault.Share(pkg, "the sparsity", o.Sparsity), checkRowSum[T](o.RowSum), o.checkStart(rank, length),
		fault.NonNegative(pkg, "Starts", o.Starts), o.checkMethod(length))
}

func checkRowSum[T vec.Float](sum float64) error {
	if sum == 0 || sum >= kernel.LeastNormal[T]() && sum <= kernel.Largest[T]()/2 {
		return nil
	}
	return fault.Parameter(pkg, "the sum of a row", sum, "positive, and within the range of the data's type")
}

func (o *Options[T]) checkStart(rank, length int) error {
	if o.Start.Rows == 0 {
		return nil
	}
	if o.Start.Rows != rank || o.Start.Cols != length {
		return fault.New(ErrShape, fmt.Sprintf("nmf: the start is %d×%d, for %d components of length %d", o.Start.Rows, o.Start.Cols, rank, length))
	}
	start := factor.Dense(pkg, o.Start)
	return cmp.Or(start.CheckFinite("starting component"), checkSigns("starting component", start))
}

func (o *Options[T]) checkMethod(length int) error {
	switch {
	case o.Method < AHALS || o.Method > L1AHALS:
		return fault.Parameter(pkg, "Method", int(o.Method), "one of the package's constants")
	case !o.Method.constrained() && o.Sparsity != 0:
		return fault.New(ErrParameter, fmt.Sprintf("nmf: the method %v takes no sparsity", o.Method))
	case o.Method.constrained() && length < 2:
		return fault.New(ErrParameter, "nmf: a component of one entry has no sparsity")
	case o.Method != WSNMF && o.Weights != nil:
		return fault.New(ErrParameter, fmt.Sprintf("nmf: the method %v takes no weights", o.Method))
	case o.Method != WSNMF:
		return nil
	case o.Weights == nil:
		return fault.New(ErrParameter, "nmf: the method wsnmf needs weights")
	}
	factor.NeedLength(pkg, "Weights", len(o.Weights), length)
	return fault.Weights(pkg, "the weights", o.Weights)
}

// checkSigns reports the first negative entry of a finite input, each of whose
// rows is called what.
func checkSigns[T vec.Float](what string, in factor.Input[T]) error {
	if i, j, v := in.Find(true); i >= 0 && v < 0 {
		return fault.New(ErrNegative, fmt.Sprintf("nmf: entry %d of %s %d is %v; it must not be negative", j, what, i, v))
	}
	return nil
}
