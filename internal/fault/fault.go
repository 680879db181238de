// Package fault holds the errors that the algorithm packages share. Each of
// them exports the kinds that it returns under the same names, so errors.Is
// gives one answer whichever package's variable it is asked about.
package fault

import (
	"errors"
	"fmt"
	"math"

	"github.com/thresh/thresh/internal/kernel"
)

// The kinds of fault.
var (
	ErrNotFinite = errors.New("not a finite number")
	ErrParameter = errors.New("invalid parameter")
	ErrWeights   = errors.New("invalid weights")
	ErrUndefined = errors.New("projection is undefined")
	ErrShape     = errors.New("sizes do not fit")
	ErrOverflow  = errors.New("result overflows")
)

// Error is a fault with a message of its own.
type Error struct {
	Kind    error
	Message string
	Places  Places
}

// Places numbers the vectors that a fault is about, by their role, so that the
// command can name their lines in a file.
type Places map[string]int

// PlacesOf returns the places of a fault, or nil.
func PlacesOf(err error) Places {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Places
	}
	return nil
}

// At is New with places.
func At(kind error, message string, places Places) error { return &Error{kind, message, places} }

func (e *Error) Error() string { return e.Message }
func (e *Error) Unwrap() error { return e.Kind }

// New returns an error of the given kind that reads as message alone.
func New(kind error, message string) error { return At(kind, message, nil) }

// Parameter reports that the parameter called name is not what it must be.
func Parameter[V int | float64](pkg, name string, value V, must string) error {
	return New(ErrParameter, fmt.Sprintf("%s: %s is %v; it must be %s", pkg, name, value, must))
}

// Length checks that rows of the given length suit a model that takes want.
func Length(pkg string, length, want int) error {
	if length == want {
		return nil
	}
	return New(ErrShape, fmt.Sprintf("%s: the rows have %d entries each, but the model takes %d", pkg, length, want))
}

// Share checks that a parameter lies in [0, 1].
func Share(pkg, name string, value float64) error {
	if value >= 0 && value <= 1 {
		return nil
	}
	return Parameter(pkg, name, value, "from 0 to 1")
}

// NonNegative checks that a parameter is finite and not below zero.
func NonNegative[V int | float64](pkg, name string, value V) error {
	if value >= 0 && !math.IsInf(float64(value), 0) {
		return nil
	}
	return Parameter(pkg, name, value, "finite and not negative")
}

// Finite reports the first NaN or infinity in x. what names x, as in
// "signal 3".
func Finite[T float32 | float64](pkg, what string, x []T) error {
	for j, v := range x {
		if !kernel.IsFinite(v) {
			return New(ErrNotFinite, fmt.Sprintf("%s: entry %d of %s is %v", pkg, j, what, v))
		}
	}
	return nil
}

// Weights reports why w, which what names, is no vector of weights.
func Weights[T float32 | float64](pkg, what string, w []T) error {
	positive := false
	for j, v := range w {
		if v < 0 || !kernel.IsFinite(v) {
			return New(ErrWeights, fmt.Sprintf("%s: entry %d of %s is %v; a weight must be finite and not negative", pkg, j, what, v))
		}
		positive = positive || v > 0
	}
	if !positive {
		return New(ErrWeights, fmt.Sprintf("%s: all of %s are zero", pkg, what))
	}
	return nil
}
