package table

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/kernel"
)

// A series is the values of a row or a column, which may be names.
type series struct {
	values []float64 // nil unless every cell is a finite number
	whole  bool      // whether all are spelled as integers
}

func valuesOf(cells []cell) series {
	s := series{whole: len(cells) > 0}
	for _, c := range cells {
		v, ok := anyValue(c.text)
		if !ok || !kernel.IsFinite(v) {
			return series{}
		}
		s.values, s.whole = append(s.values, v), s.whole && isWhole(c.text)
	}
	return s
}

func (s series) distinct() bool {
	return s.values != nil && len(slices.Compact(slices.Sorted(slices.Values(s.values)))) == len(s.values)
}

// everyStep reports whether there are two or more values, and each step passes the test.
func (s series) everyStep(is func(step, first float64) bool) bool {
	x := s.values
	for j := 1; j < len(x); j++ {
		if !is(x[j]-x[j-1], x[1]-x[0]) {
			return false
		}
	}
	return len(x) > 1
}

// ordered reports whether the values rise at every step, or fall.
func (s series) ordered() bool {
	return s.everyStep(func(step, first float64) bool { return step != 0 && (step > 0) == (first > 0) })
}

// evenSteps reports whether three or more values are equally far apart. Those
// with fractions were rounded, so their steps may differ by a tenth.
func (s series) evenSteps() bool {
	return len(s.values) > 2 && s.everyStep(func(step, first float64) bool {
		return step == first && step != 0 || !s.whole && math.Abs(step-first) < math.Abs(first)/10
	})
}

// counts reports whether the values are consecutive integers.
func (s series) counts() bool {
	return s.whole && s.everyStep(func(step, _ float64) bool { return step == 1 })
}

func (s series) countsFrom(start float64) bool { return s.counts() && s.values[0] == start }

// years reports whether the values could be years in order.
func (s series) years() bool {
	return s.whole && s.ordered() && slices.Min(s.values) >= 1700 && slices.Max(s.values) <= 2200
}

// StartsWithAxis reports whether the first column of numbers runs in even steps, as
// wavelengths do, for long and unlike the next.
func (t *Table) StartsWithAxis() bool {
	if t.Rows < longRun || t.Cols < 2 {
		return false
	}
	var first, second series
	for i := range t.Rows {
		first.values, second.values = append(first.values, t.Data[i*t.Cols]), append(second.values, t.Data[i*t.Cols+1])
	}
	return first.evenSteps() && !second.evenSteps()
}
