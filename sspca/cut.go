package sspca

import (
	"context"
	"math"
	"slices"
)

// halvings of the logarithm of a cut, which tell apart cuts that differ by 0.03%.
const halvings = 16

// raiseCuts makes the refit of d.kept take the weakest groups that are left, until
// the share of zeros is nearest to the target. It erases no class.
func (d *dial[T]) raiseCuts(ctx context.Context) error {
	// Under NonNegative the refit changes the zeros, so each aim allows for the last miss.
	const tries = 4
	d.moveTo(d.kept.u, d.kept.v)
	ceilings := d.ceilings()
	best, zeros := slices.Clone(d.cuts), d.kept.zeros
	least := math.Abs(zeros - d.opts.Zeros)
	for try := 0; try < tries && least > d.zerosSlack(); try++ {
		d.moveTo(d.kept.u, d.kept.v)
		before := slices.Clone(d.cuts)
		d.cutFor(d.opts.Zeros-(zeros-d.shareOfZeros()), ceilings)
		if slices.Equal(d.cuts, before) {
			break
		}
		var err error
		zeros, err = d.finishedZeros(ctx, &d.kept)
		if err != nil {
			return err
		}
		if miss := math.Abs(zeros - d.opts.Zeros); miss < least {
			best, least = slices.Clone(d.cuts), miss
		}
	}
	d.cuts = best
	return nil
}

// bisect returns the ends of a short range of cuts in which tooHigh becomes true.
func (s *solver[T]) bisect(tooHigh func(cut float64) bool) (low, high float64) {
	// No group's norm passes the root of the number of entries, times the greatest.
	low, high = negligible, math.Sqrt(float64(s.v.Cols))
	for range halvings {
		if middle := math.Sqrt(low * high); tooHigh(middle) {
			high = middle
		} else {
			low = middle
		}
	}
	return low, high
}

// ceilings returns the highest cut of each class that leaves it an entry.
func (s *solver[T]) ceilings() []float64 {
	ceilings := make([]float64, s.opts.Patterns)
	for class := range ceilings {
		ceilings[class], _ = s.bisect(func(cut float64) bool {
			_, nonZeros := s.left(class, cut)
			return nonZeros == 0
		})
	}
	return ceilings
}

// cutFor gives all classes one cut, up to their ceilings, that comes near a share
// of zeros. A class can jump over it, as when a spike at the end of an interval
// guards a long weak stretch. That class then stays under its jump, and the others go on.
func (s *solver[T]) cutFor(share float64, ceilings []float64) {
	ceilings = slices.Clone(ceilings)
	excess := func(cut float64) float64 {
		for class, ceiling := range ceilings {
			s.cuts[class] = min(cut, ceiling)
		}
		return s.shareOfZeros() - share
	}
	best, least := slices.Clone(s.cuts), math.Inf(1)
	for round := 0; round <= len(ceilings) && least > s.zerosSlack(); round++ {
		low, high := s.bisect(func(cut float64) bool { return excess(cut) > 0 })
		for _, cut := range []float64{low, high} {
			if miss := math.Abs(excess(cut)); miss < least {
				best, least = slices.Clone(s.cuts), miss
			}
		}
		class := s.steepest(low)
		ceilings[class] = min(ceilings[class], low)
	}
	s.cuts = best
}

// steepest returns the class that has lost the most entries since the cut was lower.
func (s *solver[T]) steepest(lower float64) (steepest int) {
	most := 0
	for class, cut := range s.cuts {
		_, before := s.left(class, min(lower, cut))
		_, now := s.left(class, cut)
		if before-now > most {
			steepest, most = class, before-now
		}
	}
	return steepest
}

// left counts the entries of a class that a cut leaves, and those of them that are
// not zero.
func (s *solver[T]) left(class int, cut float64) (entries, nonZeros int) {
	if s.energy(class) <= s.vanishing() {
		return 0, 0
	}
	rows := s.class(s.v, class)
	outside := s.penalties[0].outside(rows, cut)
	for k := range rows.Rows {
		for j, v := range rows.Row(k) {
			if outside[j] != 0 {
				continue
			}
			entries++
			if v != 0 {
				nonZeros++
			}
		}
	}
	return entries, nonZeros
}

// shareOutside returns the share of the components' entries that the cuts take.
func (s *solver[T]) shareOutside() float64 {
	share := 1.0
	for class, cut := range s.cuts {
		entries, _ := s.left(class, cut)
		share -= float64(entries) / float64(s.v.Rows) / float64(s.v.Cols)
	}
	return share
}

// shareOfZeros is shareOutside with the zeros inside the patterns added.
func (s *solver[T]) shareOfZeros() float64 {
	share := 1.0
	for class, cut := range s.cuts {
		_, nonZeros := s.left(class, cut)
		share -= float64(nonZeros) / float64(s.v.Rows) / float64(s.v.Cols)
	}
	return share
}
