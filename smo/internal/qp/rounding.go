package qp

const (
	// pivotMargin is how many times the rounding in a pivot it must be to count. That
	// rounding is about ε·Σ‖pᵢ·atom i‖² along a direction p. A step t then gains at
	// least 16ε·Σ‖tpᵢ·atom i‖², five times what rounding tp to float32 is expected to cost.
	pivotMargin = 32
	// SlopeMargin is the same for a slope, whose rounding is about ε times the
	// magnitudes of x and of p. Above it, a step truly lowers the objective.
	SlopeMargin = 4
	// coarseRounding takes the place of either margin times ε if H was computed in float32.
	// Its entries are then off by about one spacing, and this is six deviations.
	coarseRounding = 8 * SingleEpsilon
)

// SafePivot is the least pivot, over the squared magnitude of its direction, that a solver
// with an explicit inverse accepts. The condition number κ then stays near 1e6 or below, so
// the next pivot, whose error can reach εκ², keeps four digits.
const SafePivot = 1e-6

// InverseError is the relative violation that may be no more than the error εκ of such a solver.
const InverseError = 16 * Epsilon / SafePivot

// PivotRounding returns the least pivot that is not rounding, along a direction of
// that magnitude.
func (p *Problem) PivotRounding(direction float64) float64 {
	if p.Coarse {
		return coarseRounding * direction * direction
	}
	return pivotMargin * Epsilon * direction * direction
}

// SlopeRounding returns the least slope that is not rounding, given the magnitudes of x
// and of the direction.
func (p *Problem) SlopeRounding(x, direction float64) float64 {
	if p.Coarse {
		return coarseRounding * x * direction
	}
	return SlopeMargin * Epsilon * x * direction
}

// HessianRounding returns the spacing of the entries of H that the solver reckons with.
func (p *Problem) HessianRounding() float64 {
	if p.Coarse {
		return SingleEpsilon
	}
	return Epsilon
}

// shouldRetry reports whether a solver's error may come only from the rounding of H
// to float32, which makes a singular matrix indefinite. The problem is then solved
// again with coarse set: pivots of the size of that rounding count as zero.
func (p *Problem) shouldRetry(err error) bool {
	return p.RoundedH && !p.Coarse && (err == ErrIndefinite || err == ErrNoMinimum)
}
