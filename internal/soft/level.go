// Package soft is vectors under soft thresholds: the mechanism that hoyer and gsp
// have in common. A Batch is many vectors, and a Vector is a batch of one.
//
// Write a for the magnitudes of the entries of x: |x|, or x itself in the one-sided
// case. Among the non-negative unit vectors u, the one that maximizes
// u·(a − t·w) is [a − t·w]₊ normalized or, when that is zero, the 1-sparse
// vector at the greatest entry of a − t·w. That u is the form of x at the
// threshold t. Its ratio w·u, which is ℓ₁/ℓ₂ without weights, falls as t rises.
package soft

import "math"

// Level is a threshold or a multiplier, held as the sum Hi + Lo so that it can
// pass between entries that share all their leading digits.
type Level struct{ Hi, Lo float64 }

// Less reports whether l lies under m.
func (l Level) Less(m Level) bool { return l.Hi < m.Hi || l.Hi == m.Hi && l.Lo < m.Lo }

// Minus returns l − m.
func (l Level) Minus(m Level) float64 { return (l.Hi - m.Hi) + (l.Lo - m.Lo) }

// Plus returns l + d.
func (l Level) Plus(d float64) Level {
	s := exactSum(l.Hi, d)
	return exactSum(s.Hi, s.Lo+l.Lo)
}

// Times returns l·b.
func (l Level) Times(b float64) Level {
	if b == 1 {
		return l
	}
	hi := float64(l.Hi * b)
	if math.IsInf(hi, 0) {
		return Level{Hi: hi}
	}
	return Level{hi, math.FMA(l.Hi, b, -hi) + l.Lo*b}
}

// exactSum is Knuth's two-sum.
func exactSum(a, b float64) Level {
	hi := a + b
	if math.IsInf(hi, 0) {
		return Level{Hi: hi}
	}
	fromB := hi - a
	return Level{hi, (a - (hi - fromB)) + (b - fromB)}
}
