package asm

import "github.com/thresh/thresh/internal/kernel"

func (f fused[T]) Lanes() int { return f.lanes() }

// start returns where a table starts, once it has been checked.
func (f fused[T]) start(t *kernel.Table[T]) *T {
	t.Check(f.lanes())
	return &t.Data[0]
}

func (f fused[T]) Fill(t *kernel.Table[T], field kernel.Field, value T) {
	t.Check(f.lanes())
	fill(f.on, &t.Data[:kernel.Fields*t.Lanes][int(field)*t.Lanes], t.Vectors, value)
}

func (f fused[T]) Weigh(t *kernel.Table[T]) bool {
	return weigh(f.on, f.start(t), t.Vectors) == t.Vectors
}

func (f fused[T]) Thresholds(t *kernel.Table[T], mu kernel.Multiplier[T], relative bool) {
	if relative {
		relativeThresholds(f.on, f.start(t), t.Vectors, mu.Hi, mu.Lo, mu.Unit)
	} else {
		thresholds(f.on, f.start(t), t.Vectors, mu.Hi, mu.Lo, mu.Unit)
	}
}

func (f fused[T]) Census(t *kernel.Table[T]) kernel.Census {
	top, zero, live, positive, fit := census(f.on, f.start(t), t.Vectors)
	return kernel.Census{Top: float64(top), Live: live, Misfits: positive - fit, Finite: zero == 0}
}

func (f fused[T]) Tally(t *kernel.Table[T], weighted bool, limit T) (s kernel.Tally) {
	var density, squares, slope T
	if weighted {
		density, squares, slope, s.Exited, s.Trapped, s.Capped = weightedTally(f.on, f.start(t), t.Vectors, limit)
	} else {
		density, squares, slope = tally(f.on, f.start(t), t.Vectors)
	}
	s.Density, s.Squares, s.Slope = float64(density), float64(squares), float64(slope)
	return s
}

func (f fused[T]) Changes(changed, forms []T, t *kernel.Table[T], weighted bool, reach T) int {
	room := t.Vectors + kernel.MostLanes
	return changes(f.on, f.start(t), t.Vectors, &changed[:room][0], &forms[:room][0], flag(weighted), reach) / kernel.Size[T]()
}

func (f fused[T]) Forms(t *kernel.Table[T], weighted bool) {
	if weighted {
		weightedForms(f.on, f.start(t), t.Vectors)
	} else {
		plainForms(f.on, f.start(t), t.Vectors)
	}
}

func (f fused[T]) Approach(t *kernel.Table[T], to *kernel.Target[T], bold bool) bool {
	farCount := T(kernel.Largest[T]())
	if bold {
		farCount = kernel.FarCount
	}
	return approach(f.on, f.start(t), t.Vectors, to.Ratio, to.Tolerance, to.Fewest, to.KeepFrom, to.KeepTo, to.Norm, farCount) > 0
}

func (f fused[T]) Settle(t *kernel.Table[T], to *kernel.Target[T]) bool {
	return settle(f.on, f.start(t), t.Vectors, to.Ratio, to.Tolerance, to.Fewest, to.KeepFrom, to.KeepTo, to.Norm) < t.Vectors
}

func (f fused[T]) Coefficients(t *kernel.Table[T], bestScale bool) {
	coefficients(f.on, f.start(t), t.Vectors, T(flag(bestScale)))
}
