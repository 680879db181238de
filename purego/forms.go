package purego

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
)

// record is the fields of one vector. With one lane, they lie side by side.
type record[T kernel.Float] [kernel.Fields]T

func (fused[T]) Lanes() int { return 1 }

func recordOf[T kernel.Float](t *kernel.Table[T], i int) *record[T] {
	return (*record[T])(t.Data[i*kernel.Fields:])
}

func sqrt[T kernel.Float](x T) T { return T(math.Sqrt(float64(x))) }

func (fused[T]) Fill(t *kernel.Table[T], f kernel.Field, value T) {
	t.Check(1)
	for i := range t.Vectors {
		recordOf(t, i)[f] = value
	}
}

func (fused[T]) Weigh(t *kernel.Table[T]) bool {
	t.Check(1)
	fit := true
	for i := range t.Vectors {
		r := recordOf(t, i)
		least, greatest := r[kernel.Bottom], r[kernel.Top]
		norm := sqrt(r[kernel.Norm]+r[kernel.NormLow]) / r[kernel.Gain]
		empty := norm == 0 && math.IsInf(float64(least), 1)
		fit = fit && (empty || greatest >= kernel.LeastWeight && greatest <= kernel.GreatestWeight && least >= 0 && norm >= least)
		r[kernel.Least], r[kernel.Beta] = 0, 0
		if norm > least {
			r[kernel.Least], r[kernel.Beta] = least, 1/(norm-least)
		}
		r[kernel.Rate] = r[kernel.Beta]
	}
	return fit
}

// twoParts is a number with twice the type's digits.
type twoParts[T kernel.Float] struct{ hi, lo T }

func (a twoParts[T]) times(b twoParts[T]) twoParts[T] {
	hi := T(a.hi * b.hi)
	return twoParts[T]{hi, plusProduct(-hi, a.hi, b.hi) + a.hi*b.lo + a.lo*b.hi}
}

func (a twoParts[T]) sqrt() twoParts[T] {
	root := sqrt(a.hi + a.lo)
	if !(root > 0) {
		return twoParts[T]{hi: root}
	}
	return twoParts[T]{root, (plusProduct(a.hi, -root, root) + a.lo) / (root + root)}
}

func (a twoParts[T]) plus(d T) twoParts[T] {
	hi := a.hi + d
	fromD := hi - a.hi
	lo := (a.hi - (hi - fromD)) + (d - fromD) + a.lo
	sum := hi + lo
	return twoParts[T]{sum, lo - (sum - hi)}
}

func (fused[T]) Thresholds(t *kernel.Table[T], mu kernel.Multiplier[T], relative bool) {
	t.Check(1)
	highest := T(kernel.Pick[T](kernel.HighestHi32, kernel.HighestHi64))
	for i := range t.Vectors {
		r := recordOf(t, i)
		rate, gain := twoParts[T]{hi: r[kernel.Rate]}, mu.Unit
		if relative {
			rate = rate.times(twoParts[T]{r[kernel.Norm], r[kernel.NormLow]}.sqrt())
		} else {
			gain *= r[kernel.Gain]
		}
		level := rate.times(twoParts[T]{mu.Hi, mu.Lo})
		r[kernel.Hi], r[kernel.Lo], r[kernel.Speed] = 0, 0, 0
		if level.hi > 0 {
			r[kernel.Hi] = min(level.hi*gain, highest)
		}
		if r[kernel.Hi] < highest && kernel.IsFinite(gain) {
			r[kernel.Lo], r[kernel.Speed] = level.lo*gain, min(rate.hi*gain, T(kernel.Largest[T]()))
		}
	}
}

func (r *record[T]) hasExited() bool {
	return float64(r[kernel.Squares]) <= kernel.Pick[T](kernel.ExitSquares32, kernel.ExitSquares64)
}

func (r *record[T]) fits() bool {
	top := float64(r[kernel.Top] * r[kernel.Gain])
	return top >= kernel.LowestTop && top <= kernel.Pick[T](kernel.HighestTop32, kernel.HighestTop64)
}

func (r *record[T]) ratio() T { return r[kernel.L1] / sqrt(r[kernel.Squares]) }

func (fused[T]) Census(t *kernel.Table[T]) kernel.Census {
	t.Check(1)
	c := kernel.Census{Finite: true}
	for i := range t.Vectors {
		r := recordOf(t, i)
		if r[kernel.Top] > 0 && !r.fits() {
			c.Misfits++
		}
		if t.IsLive(i) {
			c.Live++
		}
		c.Top = max(c.Top, float64(r[kernel.Top]))
		c.Finite = c.Finite && kernel.IsFinite(r[kernel.L1])
	}
	return c
}

func (fused[T]) Tally(t *kernel.Table[T], weighted bool, limit T) (s kernel.Tally) {
	t.Check(1)
	for i := range t.Vectors {
		r := recordOf(t, i)
		r[kernel.Density] = 0
		if weighted {
			r[kernel.Capped] = 0
		}
		if t.IsLive(i) {
			r.tally(&s, weighted, limit)
		}
		density := float64(r[kernel.Density])
		s.Density += density
		s.Squares += density * density
	}
	return s
}

// tally sets the density of a live vector.
func (r *record[T]) tally(s *kernel.Tally, weighted bool, limit T) {
	beta, least := r[kernel.Beta], T(1)
	if weighted {
		least = r[kernel.Least]
	}
	switch {
	case weighted && r.hasExited():
		s.Exited++
		r[kernel.Density] = beta * (r[kernel.BestWeight] - least)
		if r[kernel.All] > r[kernel.Best] {
			s.Trapped++
			r.cap(s, limit)
		}
	case weighted || r[kernel.Count] > 1:
		ratio := r.ratio()
		r[kernel.Density] = beta * (ratio - least)
		fall := min(ratio*ratio-r[kernel.Count]*flat[T](), 0)
		s.Slope += float64(fall/sqrt(r[kernel.Squares])*beta) * float64(r[kernel.Speed])
	}
}

func (r *record[T]) cap(s *kernel.Tally, limit T) {
	if r[kernel.Density] > limit {
		s.Capped++
		r[kernel.Density], r[kernel.Capped] = 0, 1
	}
}

func (fused[T]) Changes(changed, forms []T, t *kernel.Table[T], weighted bool, reach T) (n int) {
	t.Check(1)
	for i := range t.Vectors {
		r := recordOf(t, i)
		count, l1, squares := r[kernel.Count], r[kernel.L1], r[kernel.Squares]
		form, sloped := count, count*squares*flat[T]() > l1*l1
		if !weighted {
			form = max(count, 1)
		}
		if !sloped {
			form *= kernel.FormMark
		}
		if weighted && r.hasExited() {
			form = -r[kernel.BestWeight] * (1 + r[kernel.Capped]*kernel.FormMark)
		}
		step := reach * r[kernel.Speed]
		bends := sloped && !(step*step*count <= squares)
		if t.IsLive(i) && (bends || form != forms[i]) {
			changed[n] = T(i)
			n++
		}
		forms[i] = form
	}
	return n
}

// flat returns the share of the count under which the squared ratio has a slope.
func flat[T kernel.Float]() T { return T(1 - kernel.FlatRoundings*kernel.Epsilon[T]()) }

func (r *record[T]) bestScale() T { return 1 + r[kernel.Hi]*r[kernel.L1]/r[kernel.Squares] }

func (fused[T]) Forms(t *kernel.Table[T], weighted bool) {
	t.Check(1)
	sliver := T(kernel.Pick[T](kernel.Sliver32, kernel.Sliver64))
	for i := range t.Vectors {
		r := recordOf(t, i)
		r[kernel.Unit], r[kernel.Peak] = 1/r[kernel.Gain], T(math.NaN())
		switch top := r[kernel.Top]; {
		case weighted && r.hasExited():
			r[kernel.Scale], r[kernel.Peak] = 0, r[kernel.Best]
		case weighted || r[kernel.Count] > 1:
			r[kernel.Scale] = r.bestScale()
		default:
			r[kernel.Hi], r[kernel.Lo] = top*r[kernel.Gain], -sliver
			r[kernel.Scale] = r[kernel.Hi] / sliver
			if r[kernel.Count] == 0 && top > 0 {
				r[kernel.Peak] = top
			}
		}
	}
}
