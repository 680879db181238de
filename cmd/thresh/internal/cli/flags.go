package cli

import (
	"fmt"
	"math"
)

// usageError is a wrong call.
type usageError struct{ error }

// Usage marks err as a wrong call, which ends the command with status 2.
func Usage(err error) error { return usageError{err} }

// Usagef is Usage for a new error.
func Usagef(format string, args ...any) error { return Usage(fmt.Errorf(format, args...)) }

// OrZero returns the value of an optional flag, or zero if it was not given.
func OrZero[V int | float64 | string](flag *V) (v V) {
	if flag != nil {
		v = *flag
	}
	return v
}

// The range checks take a flag's name with its dashes. A nil flag was not given,
// and passes. NaN fails them all.

// Between checks that a flag is in [least, most].
func Between[V int | float64](name string, flag *V, least, most V) error {
	return inRange(name, flag, float64(least), float64(most), fmt.Sprintf("from %v to %v", least, most))
}

// Share checks that a flag is in [0, 1].
func Share(name string, flag *float64) error { return Between(name, flag, 0, 1) }

// PositiveShare checks that a flag is in (0, 1].
func PositiveShare(name string, flag *float64) error {
	return inRange(name, flag, math.SmallestNonzeroFloat64, 1, "above 0 and at most 1")
}

// AtLeast checks the lower bound of a count.
func AtLeast[V int | int32](name string, flag *V, least int) error {
	return inRange(name, flag, float64(least), math.MaxFloat64, fmt.Sprintf("at least %d", least))
}

// NotNegative checks that a flag is in [0, ∞).
func NotNegative(name string, flag *float64) error {
	return inRange(name, flag, 0, math.MaxFloat64, "finite and not negative")
}

// Positive checks that a flag is in (0, ∞).
func Positive(name string, flag *float64) error {
	return inRange(name, flag, math.SmallestNonzeroFloat64, math.MaxFloat64, "finite and positive")
}

// Finite checks that a flag is in (−∞, ∞).
func Finite(name string, flag *float64) error {
	return inRange(name, flag, -math.MaxFloat64, math.MaxFloat64, "finite")
}

func inRange[V int | int32 | float64](name string, flag *V, least, most float64, must string) error {
	if flag == nil || least <= float64(*flag) && float64(*flag) <= most {
		return nil
	}
	return Usagef("%s is %v; it must be %s", name, *flag, must)
}
