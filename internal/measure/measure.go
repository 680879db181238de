// Package measure converts between Hoyer's sparsity and the ratio w·|x|/‖x‖₂ of a
// vector x under weights w. Without weights that ratio is ℓ₁/ℓ₂.
package measure

import "math"

// A Range is the interval in which the ratio lies: from the Least weight, for a
// vector with one entry there, to the Norm ‖w‖₂, for a vector parallel to w.
type Range struct{ Norm, Least float64 }

// Unweighted returns the Range of n weights of one.
func Unweighted(n int) Range { return Range{Norm: math.Sqrt(float64(n)), Least: 1} }

// Density returns one minus the sparsity of a vector with the given ratio.
func (r Range) Density(ratio float64) float64 { return (ratio - r.Least) / (r.Norm - r.Least) }

// Ratio is the inverse of Density.
func (r Range) Ratio(density float64) float64 { return r.Least + density*(r.Norm-r.Least) }

// Sparsity returns one minus the Density, held to [0, 1] against rounding.
func (r Range) Sparsity(ratio float64) float64 { return min(max(1-r.Density(ratio), 0), 1) }
