package dictionary

import (
	"cmp"
	"fmt"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/memory"
	"github.com/thresh/thresh/vec"
)

// The kinds of error, for errors.Is. The error itself says where.
var (
	// ErrNotFinite is a NaN or an infinity in the data.
	ErrNotFinite = fault.ErrNotFinite
	// ErrParameter is an option out of its range.
	ErrParameter = fault.ErrParameter
	// ErrShape is data that is empty, or whose sizes do not fit.
	ErrShape = fault.ErrShape
	// ErrOverflow is signals whose squares are too large or too small to be summed.
	ErrOverflow = fault.ErrOverflow
	// ErrMemory is work that the process has no room for.
	ErrMemory = memory.ErrShortage
)

// Options sets the codes, the atoms and the search. One of Lambda and NonZeros must be set.
type Options struct {
	// Lambda, NonZeros and NonNegative are those of the codes, as in [smo.Options].
	Lambda      float64
	NonZeros    int
	NonNegative bool

	// Sparsity, from 0 to 1, is the least mean Hoyer sparsity of the atoms.
	Sparsity float64
	// NonNegativeAtoms allows no negative entry in an atom.
	NonNegativeAtoms bool

	// Start, if it has rows, is the atoms to start from, at any lengths. By default they are
	// some of the signals.
	Start vec.Matrix[float64]
	// BatchSize is the number of signals in a step, by default 256.
	BatchSize int
	// Tolerance ends a fit once the second half of its steps has lowered the objective by less
	// than this share. The default is 0.002.
	Tolerance float64
	// MaxIterations bounds the passes of a fit over the signals, by default to 1000.
	MaxIterations int
	// Seed chooses the start, and the order of the signals.
	Seed uint64
	// Progress, if not nil, is told how many steps a fit has taken, and how many it expects.
	Progress func(done, total int)
}

const pkg = "dictionary"

func (o *Options) check() error {
	if err := cmp.Or(
		fault.NonNegative(pkg, "lambda", o.Lambda),
		fault.NonNegative(pkg, "the number of non-zeros", o.NonZeros),
		fault.Share(pkg, "the sparsity", o.Sparsity),
		fault.NonNegative(pkg, "the size of a batch", o.BatchSize),
		fault.Share(pkg, "the tolerance", o.Tolerance),
		fault.NonNegative(pkg, "the limit on iterations", o.MaxIterations),
	); err != nil {
		return err
	}
	switch {
	case o.Lambda > 0 && o.NonZeros > 0:
		return fault.New(ErrParameter, pkg+": NonZeros takes the place of Lambda; set only one")
	case o.Lambda == 0 && o.NonZeros == 0:
		return fault.New(ErrParameter, pkg+": without Lambda or NonZeros the codes would not be sparse")
	}
	return nil
}

func (o *Options) batchSize() int { return cmp.Or(o.BatchSize, 256) }

// checkSignals reports signals that are missing, not finite, or out of range.
func checkSignals[T vec.Float](signals vec.Matrix[T]) error {
	if !kernel.Block[T](signals).Valid() {
		panic(pkg + ": a matrix does not fit its data")
	}
	if signals.Rows == 0 || signals.Cols == 0 {
		return fault.New(ErrShape, fmt.Sprintf("%s: there is nothing to learn from: %d signals of %d entries", pkg, signals.Rows, signals.Cols))
	}
	var largest float64
	for i := range signals.Rows {
		if largest = max(largest, float64(vec.MaxAbs(signals.Row(i)))); !kernel.IsFinite(largest) {
			return fault.Finite(pkg, fmt.Sprint("signal ", i), signals.Row(i))
		}
	}
	if largest > 1e70 || largest < 1e-70 && largest > 0 {
		return fault.New(ErrOverflow, fmt.Sprintf("%s: the largest entry is %g; scale the signals, so that it lies between 1e-70 and 1e70", pkg, largest))
	}
	return nil
}

func checkMemory(atoms, length, batch int) error {
	n, d, b := float64(atoms), float64(length), float64(batch)
	return memory.Check(fmt.Sprintf("%s: learning %d atoms of length %d", pkg, atoms, length), 8*(5*n*n+8*n*d+2*b*d))
}
