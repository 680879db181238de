package qp

import (
	"math"

	"github.com/thresh/thresh/smo/internal/data"
)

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

// MayBeInexact reports whether an answer could rest on differences between atoms that H
// has lost, as when they share a large offset. Either its support is ill conditioned, or its
// fit is so close that the slope of a useful atom could pass for zero.
func (p *Problem) MayBeInexact(s *Solution) bool {
	if !s.IllConditioned && !(p.Energy+2*s.Quadratic < closeFit*p.Energy) {
		return false
	}
	if !p.H.Linear() || p.Opts.Plain || p.Opts.Tolerance > p.UsualTolerance() || p.RidgeUnit != 0 {
		return false
	}
	if s.IllConditioned {
		return true
	}
	k := len(s.Terms)
	if k == len(p.G) || k >= p.Input.Length && p.Ridge == 0 && !p.Opts.SumToOne || k == p.Opts.NonZeros || 2*p.Penalty(s.Terms) > closeFit*p.Energy {
		return false
	}
	// A residual this small may be the rounding of a code that is merely not well conditioned.
	const exactFit = 0x1p-66
	squared := p.ResidualEnergy(s.Terms)
	if squared <= exactFit*p.Energy || p.IsClose(squared) || p.Single && squared <= singleResidual*singleResidual*p.Energy {
		return false
	}
	p.gradientBuffer, p.errors = data.Resize(p.gradientBuffer, len(p.G)), data.Resize(p.errors, k)
	slopes := p.gradientBuffer
	p.gradientFromResidual(slopes, s.Terms)
	p.Violations(s.Terms, slopes, p.errors)
	for _, t := range s.Terms {
		slopes[t.Atom] = math.NaN()
	}
	for atom, v := range slopes {
		if p.Slope(v)-p.Lambda >= -4*p.Goal && p.Norms[atom] > 0 {
			return true
		}
	}
	return false
}
