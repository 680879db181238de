package sspca

import (
	"context"

	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/vec"
)

const refits = 3 // rounds of descent on the final patterns

// refit cuts the negligible groups, and fits what is left without the penalty,
// which has chosen the patterns and would now only bias their values.
func (s *solver[T]) refit(ctx context.Context) error {
	patterns := s.patterns()
	for round := range refits {
		if err := ctx.Err(); err != nil {
			return err
		}
		// Without the penalty the ℓ₁ ball would let go of the codes, so they stay.
		if round > 0 && s.opts.Ball == L2 {
			if err := s.updateCodes(); err != nil {
				return err
			}
		}
		for k := range s.v.Rows {
			clear(s.gain.Row(k))
			if energy := s.uGram.Row(k)[k]; float64(energy) > leastGain/float64(s.u.Cols) {
				vec.Scale(s.gain.Row(k), 1/energy, patterns.Row(k))
			}
		}
		s.updateComponents()
	}
	return nil
}

// patterns returns 1 where a component may be non-zero, and 0 elsewhere.
func (s *solver[T]) patterns() vec.Matrix[T] {
	patterns := factor.New[T](s.v.Rows, s.v.Cols)
	for class := range s.opts.Patterns {
		if s.energy(class) <= s.vanishing() {
			continue
		}
		rows := s.class(patterns, class)
		for j, outside := range s.penalties[0].outside(s.class(s.v, class), s.cuts[class]) {
			for k := 0; k < rows.Rows && outside == 0; k++ {
				rows.Row(k)[j] = 1
			}
		}
	}
	return patterns
}
