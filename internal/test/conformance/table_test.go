package conformance

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// table is the input of a kernel that works on a table alone.
type table[T vec.Float] struct {
	*kernel.Table[T]
	c       *trial[T]
	vectors [][]float64 // the magnitudes, times the gain
}

func (t table[T]) set(f kernel.Field, i int, v float64) { *t.At(f, i) = T(v) }

// within checks a field against its definition, to so many roundings of size.
func (t table[T]) within(what string, f kernel.Field, i int, want, roundings, size float64) {
	if math.IsNaN(want) {
		t.c.equal(what, t.Get(f, i), want)
	} else {
		t.c.near(what, t.Get(f, i), want, roundings*t.c.unit()*math.Abs(size))
	}
}

// newSums returns the table of some short vectors without weights, a few of which have
// exited, are tied or are zero.
func newSums[T vec.Float](c *trial[T]) table[T] {
	t := table[T]{Table: newTable(c, 1+c.n%70), c: c}
	for i := range t.Vectors {
		a, gain := make([]float64, 2+c.random.IntN(12)), float64(int(1)<<c.random.IntN(4))
		for j := range a {
			a[j] = keep(i%7 != 3, gain*math.Ceil(math.Abs(c.random.NormFloat64())*8)/8)
		}
		t.vectors = append(t.vectors, a)
		t.set(kernel.Gain, i, gain)
		t.set(kernel.Hi, i, gain*float64(c.random.IntN(16)-2)/7)
		t.set(kernel.Lo, i, 0)
		t.set(kernel.Idle, i, 0)
		t.set(kernel.Top, i, slices.Max(a)/gain)
		t.sum(i)
	}
	return t
}

func (t table[T]) sum(i int) {
	var count, l1, squares float64
	for _, a := range t.vectors[i] {
		if d := a - t.Get(kernel.Hi, i) - t.Get(kernel.Lo, i); d > 0 {
			count, l1, squares = count+1, l1+d, squares+d*d
		}
	}
	t.set(kernel.Count, i, count)
	t.set(kernel.L1, i, l1)
	t.set(kernel.Squares, i, squares)
}

func (t table[T]) ratio(i int) float64 {
	return t.Get(kernel.L1, i) / math.Sqrt(t.Get(kernel.Squares, i))
}

func (t table[T]) bestScale(i int) (scale, size float64) {
	term := t.Get(kernel.Hi, i) * t.Get(kernel.L1, i) / t.Get(kernel.Squares, i)
	return 1 + term, 1 + math.Abs(term)
}

func weigh[T vec.Float](c *trial[T]) {
	t := table[T]{Table: newTable(c, 1+c.n%70), c: c}
	c.Fill(t.Table, kernel.Gain, 4)
	c.Fill(t.Table, kernel.NormLow, 0)
	for i := range t.Vectors {
		least, top := float64(c.random.IntN(3)), float64(2+c.random.IntN(3))
		t.set(kernel.Bottom, i, least)
		t.set(kernel.Top, i, top)
		t.set(kernel.Norm, i, 16*(top*top+keep(i%5 != 0, least*least)))
	}
	spoiled, how := c.random.IntN(t.Vectors), c.random.IntN(8)
	if how < 4 {
		t.set([]kernel.Field{kernel.Bottom, kernel.Top, kernel.Top, kernel.Norm}[how], spoiled, []float64{-1, 0, 1e6, math.NaN()}[how])
	}
	c.equal("whether the weights fit", keep(c.Weigh(t.Table), 1.0), keep(how >= 4, 1.0))
	for i := 0; i < t.Vectors && how >= 4; i++ {
		norm, least := math.Sqrt(t.Get(kernel.Norm, i))/4, t.Get(kernel.Bottom, i)
		t.within("β", kernel.Beta, i, keep(norm > least, 1/(norm-least)), keep(norm > least, 12.0), 1/max(norm-least, 0.1))
		c.exact("the rate", *t.At(kernel.Rate, i), *t.At(kernel.Beta, i))
		c.equal("the least weight", t.Get(kernel.Least, i), keep(norm > least, least))
	}
}

func thresholds[T vec.Float](c *trial[T]) {
	t, relative := newSums(c), c.flip()
	for i := range t.Vectors {
		t.set(kernel.Rate, i, keep(i%9 != 4, 0.1+c.random.Float64()))
		root := float64(T(1 + c.random.Float64()))
		t.set(kernel.Norm, i, root*root)
		t.set(kernel.NormLow, i, math.FMA(root, root, -t.Get(kernel.Norm, i)))
		t.vectors[i][0] = root
	}
	hi := []float64{0, c.random.Float64(), 1e9 * c.random.Float64(), math.Inf(1)}[c.random.IntN(4)]
	mu := kernel.NewMultiplier[T](hi, keep(hi < 1, hi*0x1p-55))
	c.Thresholds(t.Table, mu, relative)
	for i := range t.Vectors {
		factor := t.Get(kernel.Gain, i)
		if relative {
			factor = t.vectors[i][0]
		}
		var speed, want sum
		speed.add(t.Get(kernel.Rate, i), factor)
		if math.IsInf(hi, 1) {
			c.equal("the highest threshold", t.Get(kernel.Hi, i)+t.Get(kernel.Lo, i), keep(speed.hi > 0, kernel.Pick[T](kernel.HighestHi32, kernel.HighestHi64)))
			continue
		}
		want.add(speed.hi, float64(mu.Hi*mu.Unit))
		want.add(speed.lo, float64(mu.Hi*mu.Unit))
		want.add(speed.hi, float64(mu.Lo*mu.Unit))
		c.near("the error of a threshold", (t.Get(kernel.Hi, i)-want.hi)+(t.Get(kernel.Lo, i)-want.lo), 0, 24*c.unit()*c.unit()*want.size)
		t.within("the speed", kernel.Speed, i, speed.hi*float64(mu.Unit), 3, speed.hi*float64(mu.Unit))
	}
}

// withPeaks gives the vectors rates, and peaks as if they had weights.
func (t table[T]) withPeaks() table[T] {
	for i := range t.Vectors {
		t.set(kernel.Beta, i, keep(i%11 != 5, 0.2+t.c.random.Float64()))
		for _, f := range []kernel.Field{kernel.Speed, kernel.Best, kernel.BestWeight} {
			t.set(f, i, 0.5+t.c.random.Float64())
		}
		t.set(kernel.Least, i, 0.5)
		t.set(kernel.Hi, i, math.Abs(t.Get(kernel.Hi, i)))
		t.sum(i)
		t.set(kernel.All, i, t.Get(kernel.Best, i)+float64(t.c.random.IntN(2)))
	}
	return t
}

func tally[T vec.Float](c *trial[T]) {
	const limit, reach = 0.3, 0.21
	t, weighted := newSums(c).withPeaks(), c.flip()
	got, forms, changed := c.Tally(t.Table, weighted, limit), place[T](c, t.Vectors+kernel.MostLanes), place[T](c, t.Vectors+kernel.MostLanes)
	var want kernel.Tally
	var census kernel.Census
	var size float64
	var changes []T
	for i := range t.Vectors {
		count, norm, beta := t.Get(kernel.Count, i), math.Sqrt(t.Get(kernel.Squares, i)), t.Get(kernel.Beta, i)
		least, form, density := 1-keep(weighted, 0.5), max(count, keep(!weighted, 1.0)), 0.0
		top := t.Get(kernel.Top, i)
		census.Top = max(census.Top, top)
		census.Misfits += int(keep(top > 0 && top*t.Get(kernel.Gain, i) < kernel.LowestTop, 1.0))
		live, bends := top > 0 && beta > 0, false
		census.Live += int(keep(live, 1.0))
		switch {
		case weighted && norm == 0 && live:
			density, form = beta*(t.Get(kernel.BestWeight, i)-least), -t.Get(kernel.BestWeight, i)
			trapped := t.Get(kernel.All, i) > t.Get(kernel.Best, i)
			want.Exited++
			want.Trapped += int(keep(trapped, 1.0))
			if trapped && density > limit {
				want.Capped++
				density, form = 0, form*(1+kernel.FormMark)
			}
		case weighted && live || !weighted && count > 1:
			density = beta * (t.ratio(i) - least)
			rate := beta / norm * t.Get(kernel.Speed, i)
			want.Slope += (t.ratio(i)*t.ratio(i) - count) * rate
			size += count * rate
			bends = t.ratio(i)*t.ratio(i) < count*(1-1e-5) && norm < reach*t.Get(kernel.Speed, i)*math.Sqrt(count)
		}
		t.within("a density", kernel.Density, i, density, 24, beta)
		want.Density += density
		want.Squares += density * density
		if form > 0 && !(t.ratio(i)*t.ratio(i) < count*(1-1e-5)) {
			form *= kernel.FormMark
		}
		forms[i] = T(form)
		if i%3 == 0 {
			forms[i] = 99
		}
		if live && (bends || i%3 == 0) {
			changes = append(changes, T(i))
		}
	}
	bound := 48 * c.unit() * float64(t.Vectors)
	c.near("the density", got.Density, want.Density, bound)
	c.near("the squares", got.Squares, want.Squares, 8*bound)
	c.near("the slope", got.Slope, want.Slope, 64*c.unit()*size)
	got.Density, got.Squares, got.Slope = want.Density, want.Squares, want.Slope
	c.equal("whether the counts differ", keep(got != want, 1.0), 0)
	c.equal("whether the changes differ", keep(!slices.Equal(changed[:c.Changes(changed, forms, t.Table, weighted, reach)], changes), 1.0), 0)
	c.equal("the changes from the same forms", float64(c.Changes(changed, forms, t.Table, weighted, 0)), 0)
	if census.Finite = c.flip(); !census.Finite {
		t.set(kernel.L1, c.random.IntN(t.Vectors), math.Inf(1))
	}
	c.equal("whether the census differs", keep(c.Census(t.Table) != census, 1.0), 0)
}

func forms[T vec.Float](c *trial[T]) {
	t, weighted := newSums(c).withPeaks(), c.flip()
	before := table[T]{Table: &kernel.Table[T]{Lanes: t.Lanes, Data: slices.Clone(t.Data)}}
	c.Forms(t.Table, weighted)
	for i := range t.Vectors {
		count, top, gain := t.Get(kernel.Count, i), t.Get(kernel.Top, i), t.Get(kernel.Gain, i)
		c.equal("the unit", t.Get(kernel.Unit, i), 1/gain)
		peak := math.NaN()
		switch scale, size := before.bestScale(i); {
		case weighted && count == 0:
			peak = t.Get(kernel.Best, i)
			c.equal("the scale of a peak", t.Get(kernel.Scale, i), 0)
		case weighted || count > 1:
			t.within("the scale", kernel.Scale, i, scale, 4, size)
			c.equal("the threshold", t.Get(kernel.Hi, i), before.Get(kernel.Hi, i))
		default:
			c.equal("a lone top as it is written", (top*gain-t.Get(kernel.Hi, i)-t.Get(kernel.Lo, i))*t.Get(kernel.Scale, i)/gain, top)
			if count == 0 && top > 0 {
				peak = top
			}
		}
		c.equal("the peak", t.Get(kernel.Peak, i), peak)
	}
}

// approach runs the steps to their end, where each vector must have the ratio or be open. The
// sets may take different steps.
func approach[T vec.Float](c *trial[T]) {
	t, ratio := newSums(c), float64(T(1.05+0.3*c.random.Float64()))
	tolerance := kernel.Pick[T](1e-6, 1e-12)
	target := kernel.Target[T]{Ratio: T(ratio), Tolerance: T(tolerance), Fewest: 2, KeepFrom: T(-2 * tolerance), KeepTo: T(2 * tolerance), Norm: T(3 * c.random.IntN(2))}
	steps := 0
	for ; steps < 20 && c.Approach(t.Table, &target, steps < 2); steps++ {
		for i := range t.Vectors {
			t.sum(i)
		}
	}
	c.equal("whether the steps go on", keep(steps == 20, 1.0), 0)
	anyOpen, open := c.Settle(t.Table, &target), false
	for i, a := range t.vectors {
		sorted := slices.Sorted(slices.Values(a))
		solvable := sorted[len(a)-1] > sorted[len(a)-2] && sorted[len(a)-1] >= kernel.LowestTop
		isOpen := t.Get(kernel.Open, i) != 0
		open = open || isOpen
		scale, size := t.bestScale(i)
		c.equal("whether a vector is wrongly open or not", keep(isOpen == solvable && !(isOpen && scale < 2*kernel.LeastScale), 1.0), 0)
		var misses [4]float64
		if unit := 1 / t.Get(kernel.Gain, i); !isOpen {
			if target.Norm > 0 {
				scale, size, unit = 1/math.Sqrt(t.Get(kernel.Squares, i)), 1/math.Sqrt(t.Get(kernel.Squares, i)), 3
			}
			centre := t.Get(kernel.Hi, i) + t.Get(kernel.L1, i)/t.Get(kernel.Count, i)
			misses = [...]float64{
				(t.ratio(i) - ratio) / (3 * tolerance), (t.Get(kernel.Scale, i) - scale) / (4 * c.unit() * size),
				2 * (t.Get(kernel.Unit, i)/unit - 1) / c.unit(), (t.Get(kernel.Centre, i) - centre) / (8 * c.unit() * (math.Abs(t.Get(kernel.Hi, i)) + centre)),
			}
		}
		for j, what := range []string{"ratio", "scale", "unit", "centre"} {
			c.near("the error of the "+what+", over its bound", misses[j], 0, 1)
		}
	}
	c.equal("whether any is open", keep(anyOpen != open, 1.0), 0)
}

func coefficients[T vec.Float](c *trial[T]) {
	t, moves := newSums(c), c.flip()
	for i := range t.Vectors {
		for _, f := range []kernel.Field{kernel.SumZ, kernel.SumG, kernel.SumZG, kernel.Scale, kernel.Unit} {
			t.set(f, i, 2*c.random.Float64()-1)
		}
		t.set(kernel.SumZZ, i, keep(i%4 != 0, 2+c.random.Float64()))
	}
	c.Coefficients(t.Table, moves)
	for i := range t.Vectors {
		get := func(f kernel.Field) float64 { return t.Get(f, i) }
		count := get(kernel.Count)
		if count == 0 {
			continue
		}
		meanZ, meanD := get(kernel.SumZ)/count, get(kernel.L1)/count
		zz, zg := get(kernel.SumZZ)-meanZ*get(kernel.SumZ), get(kernel.SumZG)-meanZ*get(kernel.SumG)
		onGrad, onD := get(kernel.Scale)*get(kernel.Gain)*get(kernel.Unit), keep(moves, (zg+meanD*get(kernel.SumG))/get(kernel.Squares))
		onGrad = keep(zz <= 0 || count != 2, onGrad)
		onZ := onD - onGrad*keep(zz > 0, zg/zz)
		size := 2*math.Abs(onGrad) + (2+meanD)/get(kernel.Squares)
		t.within("the factor of the gradient", kernel.OnGrad, i, onGrad, 2, onGrad)
		gain := 1 / kernel.Binade[T](float64(T(meanD)))
		c.equal("the gain of z", get(kernel.ZGain), gain)
		t.within("the factor of z", kernel.OnZ, i, onZ/gain, 12, size/gain)
		t.within("the offset", kernel.Offset, i, onD*meanD-onGrad*get(kernel.SumG)/count-onZ*meanZ, 12, size*(2+meanD))
	}
}
