package sspca

import (
	"cmp"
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
	// ErrParameter is a parameter outside its range, or one that does not suit
	// the data: a rank, a shape or a group.
	ErrParameter = fault.ErrParameter
	// ErrWeights is a weight that is negative or not finite, or weights that are
	// all zero.
	ErrWeights = fault.ErrWeights
	// ErrOverflow is a result too large for its type.
	ErrOverflow = fault.ErrOverflow
	// ErrShape is rows to encode that are not as long as the components.
	ErrShape = fault.ErrShape
)

const pkg = "sspca"

// Ball is the constraint on each component's codes, over all rows, during a fit.
type Ball int

const (
	// L2 bounds their ℓ₂ norm.
	L2 Ball = iota
	// L1 bounds their ℓ₁ norm, so that a component serves few rows.
	L1
)

// String returns "l2" or "l1".
func (b Ball) String() string {
	switch b {
	case L2:
		return "l2"
	case L1:
		return "l1"
	}
	return fmt.Sprintf("Ball(%d)", int(b))
}

// Group is a set of entries that the penalty removes together.
type Group struct {
	// Index lists the entries, from 0.
	Index []int
	// Weights has a positive weight for each of them. Nil means ones.
	Weights []float64
}

// Options describes the model, and how closely it is fitted. With neither Shape
// nor Groups, each entry is a group of its own, which is plain sparse PCA.
type Options[T vec.Float] struct {
	// Lambda is the strength of the penalty. Zero gives PCA; [CrossValidate]
	// finds a good value.
	Lambda float64
	// Zeros, in place of Lambda, is the share of the components' entries that should
	// be zero, from 0 to 1. Fit then seeks the λ that gives it to within 0.01 and a tenth
	// of the non-zeros, and
	// returns the nearest that it finds; see Model.Lambda and Model.Zeros.
	Zeros float64
	// Alpha is the penalty's exponent, from 0.1 to 1. Zero means 0.5.
	Alpha float64

	// Shape lays a row out as a grid, the last dimension running fastest. The
	// groups are then its half-spaces, and the patterns are intervals for
	// {length}, rectangles for {height, width} and boxes for three dimensions.
	Shape []int
	// Diagonals adds the diagonal half-planes of a Shape of two dimensions, which
	// makes the patterns octagons.
	Diagonals bool
	// Decay, at most 1, multiplies an entry's weight in a half-space for each step
	// that it lies from the edge. 1 gives equal weights. Zero means 0.5.
	Decay float64
	// Groups are the caller's own groups, in place of a Shape. They may overlap,
	// and must cover every entry.
	Groups []Group
	// Weights, one for each entry of a row, multiplies that entry's weight in all
	// its groups: heavy entries are removed first.
	Weights []T
	// Patterns is the number of patterns that the components share, as evenly as
	// possible. Zero gives each component its own.
	Patterns int

	// NonNegative allows no negative component or code. It implies Uncentered.
	NonNegative bool
	// Uncentered fits the data as it is, without taking out the mean row.
	Uncentered bool
	// Ball constrains the codes.
	Ball Ball

	// Tolerance ends the fit when an iteration lowers the objective by less than
	// this share. Zero means 1e-5, and math.SmallestNonzeroFloat64 that all of
	// MaxIterations are done.
	Tolerance float64
	// MaxIterations bounds the iterations. Zero means 500.
	MaxIterations int
	// Seed chooses the starting point, and the folds of CrossValidate.
	Seed uint64
	// Progress is called after each iteration of Fit, and after each fit of
	// CrossValidate.
	Progress func(done, total int)
}

// resolve checks the arguments of a fit, and fills in the defaults.
func resolve[T vec.Float](data factor.Input[T], rank int, opts *Options[T]) (o Options[T], err error) {
	if opts != nil {
		o = *opts
	}
	o.Alpha, o.Decay, o.Patterns = cmp.Or(o.Alpha, 0.5), cmp.Or(o.Decay, 0.5), cmp.Or(o.Patterns, rank)
	o.Tolerance, o.MaxIterations = cmp.Or(o.Tolerance, 1e-5), cmp.Or(o.MaxIterations, 500)
	o.Uncentered = o.Uncentered || o.NonNegative
	if o.Progress == nil {
		o.Progress = func(int, int) {}
	}
	if err := factor.CheckProblem(data, rank, o.MaxIterations, o.Tolerance); err != nil {
		return o, err
	}
	switch {
	case !(o.Alpha >= 0.1 && o.Alpha <= 1):
		return o, fault.Parameter(pkg, "Alpha", o.Alpha, "from 0.1 to 1")
	case o.Patterns < 0 || o.Patterns > rank:
		return o, fault.Parameter(pkg, "Patterns", o.Patterns, "from 1 to the rank")
	case o.Ball != L2 && o.Ball != L1:
		return o, fault.Parameter(pkg, "Ball", int(o.Ball), "L2 or L1")
	}
	_, length := data.Dims()
	if o.Weights != nil {
		factor.NeedLength(pkg, "Weights", len(o.Weights), length)
		err = fault.Weights(pkg, "the weights", o.Weights)
	}
	return o, cmp.Or(err, fault.NonNegative(pkg, "Lambda", o.Lambda), fault.Share(pkg, "Zeros", o.Zeros),
		fault.Share(pkg, "Decay", o.Decay), o.checkStructure(length))
}

func (o *Options[T]) checkStructure(length int) error {
	switch {
	case len(o.Shape) > 0 && o.Groups != nil:
		return fault.New(ErrParameter, "sspca: Shape and Groups are both set")
	case o.Diagonals && len(o.Shape) != 2:
		return fault.New(ErrParameter, "sspca: Diagonals needs a Shape of two dimensions")
	case o.Groups != nil:
		return checkGroups(o.Groups, length)
	}
	entries := 1.0
	for _, n := range o.Shape {
		entries *= float64(max(n, 0))
	}
	if len(o.Shape) > 0 && entries != float64(length) {
		return fault.New(ErrParameter, fmt.Sprintf("sspca: the shape %v has %.0f entries, but a row has %d", o.Shape, entries, length))
	}
	return nil
}

func checkGroups(groups []Group, length int) error {
	lastGroup := make([]int, length) // that holds each entry, from 1
	for g, group := range groups {
		if group.Weights != nil && len(group.Weights) != len(group.Index) {
			panic(fmt.Sprintf("sspca: the entries and the weights of group %d differ in number", g))
		}
		for i, j := range group.Index {
			switch {
			case j < 0 || j >= length:
				return fault.New(ErrParameter, fmt.Sprintf("sspca: group %d holds entry %d, but a row has %d", g, j, length))
			case lastGroup[j] == g+1:
				return fault.New(ErrParameter, fmt.Sprintf("sspca: group %d holds entry %d twice", g, j))
			}
			if w := group.weight(i); !(w > 0) || !kernel.IsFinite(w) {
				return fault.New(ErrWeights, fmt.Sprintf("sspca: entry %d of group %d has weight %v; it must be finite and positive", j, g, w))
			}
			lastGroup[j] = g + 1
		}
	}
	for j, g := range lastGroup {
		if g == 0 {
			return fault.New(ErrParameter, fmt.Sprintf("sspca: entry %d is in no group", j))
		}
	}
	return nil
}

func (g Group) weight(i int) float64 {
	if g.Weights == nil {
		return 1
	}
	return g.Weights[i]
}
