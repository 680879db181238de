package rank

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/parallel"
)

// The methods of this file take a count from 1 to len(x), and entries that are not NaN.

var selectors kernel.Pool

// Kth returns the threshold of the last of the count greatest magnitudes of x.
func (s *Selector[T]) Kth(k kernel.Fused[T], x []T, count int) Threshold[T] {
	rank := len(x) + 1 - count
	if len(x) <= leastSampled {
		return s.narrower.find(k, x, rank, everything[T](), s.OneSided)
	}
	gather := func(sample []T, places []int) {
		for i, at := range places {
			sample[i] = x[at]
		}
	}
	t, _ := s.Select(len(x), rank, gather, func(b *Band[T]) bool {
		s.addOnAllCores(b, x)
		return true
	})
	return t
}

// addOnAllCores leaves the band's entries in no fixed order, which no threshold shows.
func (s *Selector[T]) addOnAllCores(b *Band[T], x []T) {
	if s.Cores < 2 {
		b.Add(x)
		return
	}
	s.team = kernel.Resize(s.team, s.Cores)
	for i := range s.team {
		s.team[i].reset(b.lo, b.hi, b.oneSided)
	}
	parallel.Pieces(s.Cores, len(x), func(worker, from, to int) { s.team[worker].Add(x[from:to]) })
	for i := range s.team {
		b.join(&s.team[i])
	}
}

// cutoff returns the least of the count greatest magnitudes. The entries before split
// are among those if they reach it, and the others if they exceed it.
func (s *Selector[T]) cutoff(k kernel.Fused[T], x []T, count int) (least T, split int) {
	t := s.Kth(k, x, count)
	ties := int(t.Below+t.Ties) - (len(x) - count) // that are kept
	if ties == int(t.Ties) {
		return t.Magnitude, len(x)
	}
	for _, step := range [...]int{piece, 128, 16} {
		for ; len(x)-split > step; split += step {
			s.narrower.pack(k, x[split:][:step], window[T]{t.Magnitude, t.Magnitude}, s.OneSided)
			if len(s.narrower.packed()) >= ties {
				break
			}
			ties -= len(s.narrower.packed())
		}
	}
	for ; ties > 0; split++ {
		if x[split] == t.Magnitude || x[split] == -t.Magnitude && !s.OneSided {
			ties--
		}
	}
	return t.Magnitude, split
}

// Keep writes the count entries of x of greatest magnitude, and fill elsewhere. Of equal
// ones it keeps the first. dst may be x.
func (s *Selector[T]) Keep(k kernel.Fused[T], dst, x []T, count int, fill T) {
	least, split := s.cutoff(k, x, count)
	s.cut(k, dst[:split], x[:split], least, fill)
	if split < len(x) {
		s.cut(k, dst[split:], x[split:], next(least), fill)
	}
}

func (s *Selector[T]) cut(k kernel.Fused[T], dst, x []T, floor, fill T) {
	if s.Cores < 2 {
		k.Cut(dst, x, floor, T(math.Inf(1)), fill, s.OneSided)
		return
	}
	parallel.Pieces(s.Cores, len(x), func(_, from, to int) {
		k.Cut(dst[from:to], x[from:to], floor, T(math.Inf(1)), fill, s.OneSided)
	})
}

// Largest lists the entries that Keep would keep, in order. It is two-sided.
func (s *Selector[T]) Largest(k kernel.Fused[T], index []int, x []T) {
	least, split := s.cutoff(k, x, len(index))
	listed := s.List(k, index, x[:split], 0, least)
	s.List(k, index[listed:], x[split:], split, next(least))
}
