package smo

import (
	"cmp"
	"math"
)

const (
	// pivotMargin is how many times the rounding in a pivot it must be to count. That
	// rounding is about ε·Σ‖pᵢ·atom i‖² along a direction p. A step t then gains at
	// least 16ε·Σ‖tpᵢ·atom i‖², five times what rounding tp to float32 is expected to cost.
	pivotMargin = 32
	// slopeMargin is the same for a slope, whose rounding is about ε times the
	// magnitudes of x and of p. Above it, a step truly lowers the objective.
	slopeMargin = 4
	// waryRounding takes the place of either margin times ε if H was computed in float32.
	// Its entries are then off by about one spacing, and this is six deviations.
	waryRounding = 8 * singleEpsilon
)

// pivotRounding returns the least pivot that is not rounding, along a direction of
// that magnitude.
func (p *problem) pivotRounding(direction float64) float64 {
	if p.wary {
		return waryRounding * direction * direction
	}
	return pivotMargin * epsilon * direction * direction
}

// slopeRounding returns the least slope that is not rounding, given the magnitudes of x
// and of the direction.
func (p *problem) slopeRounding(x, direction float64) float64 {
	if p.wary {
		return waryRounding * x * direction
	}
	return slopeMargin * epsilon * x * direction
}

// hessianRounding returns the spacing of the entries of H that the solver reckons with.
func (p *problem) hessianRounding() float64 {
	if p.wary {
		return singleEpsilon
	}
	return epsilon
}

// diagnose returns the fault, if any, that a move with no positive pivot shows in an
// H that is not known to be positive semi-definite.
func (p *problem) diagnose(m move) error {
	// The caller's H has rounding of its own, from sums of unknown length. Half of
	// the digits are left to that.
	doubt := math.Sqrt(p.hessianRounding())
	negative := -doubt * m.magnitude * m.magnitude
	if p.roundedH && !p.wary {
		negative = -m.floor // enough to start again, warily
	}
	// A slope along a flat direction is real if it is far above that doubt, at a third
	// of the digits, also for the direction's magnitude. A blocker with next to no part in the direction is rounding.
	sloping := m.slope > math.Cbrt(p.hessianRounding())*p.scale*max(1, m.magnitude/cmp.Or(p.longest, 1))
	switch {
	case !(m.pivot >= negative):
		return errCurvature
	case sloping && !(m.blockerShare > doubt):
		return errUnbounded
	}
	return nil
}

// shouldRetry reports whether a solver's error may come only from the rounding of H
// to float32, which makes a singular matrix indefinite. The problem is then solved
// again warily: pivots of the size of that rounding count as zero.
func (p *problem) shouldRetry(err error) bool {
	return p.roundedH && !p.wary && (err == errCurvature || err == errUnbounded)
}
