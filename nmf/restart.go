package nmf

import (
	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/vec"
)

// restarts records how the restarts of duplicates have gone.
type restarts struct {
	last     int     // the iteration of the latest
	least    float64 // the least error before it
	failures int     // how many led to no lower error
}

// restartUseless gives a new start to the components that have vanished and, now
// and then, to those that another could stand in for. It reports whether there
// were any.
func (s *solver[T]) restartUseless(iteration int, misfit, least float64) bool {
	const (
		patience     = 5 // iterations in which a restart finds its place
		mostFailures = 3
		// A new component can fit the positive half of a row's residual, and of the
		// worst row more. Half of that is a safe gain.
		safeShare = 0.25
	)
	r := &s.restarts
	dropped := false
	if iteration >= r.last+patience && r.failures < mostFailures {
		dropped = s.dropDuplicates(safeShare * misfit / float64(s.data.Rows))
	}
	if dropped {
		if r.last > 0 && least >= r.least*(1-s.opts.Tolerance) {
			r.failures++
		}
		r.last, r.least = iteration, least
	}
	return s.restartVanished()
}

// dropDuplicates clears each component whose part in the fit another can take over
// at a loss below the given one, and reports whether there were any.
func (f *factors[T]) dropDuplicates(allowed float64) (dropped bool) {
	for k := f.w.Rows - 1; k >= 0; k-- {
		for l := 0; l < f.w.Rows; l++ {
			p := f.pair(k, l)
			if l == k || p.waa == 0 || p.wbb == 0 {
				continue
			}
			// What is lost is the part of w[k] that is orthogonal to w[l].
			along := p.wab / p.wbb
			if loss := p.haa * (p.waa - along*p.wab); loss >= allowed {
				continue
			}
			vec.Axpy(f.h.Row(l), T(along), f.h.Row(k), f.h.Row(l))
			f.hGram.Row(l)[l] = vec.Dot(f.h.Row(l), f.h.Row(l))
			f.wGram.Row(k)[k] = 0
			dropped = true
		}
	}
	return dropped
}

// restartVanished gives each component of length zero a new start: what the others
// leave unexplained of a row, the worst of a few. It reports whether there were any.
func (s *solver[T]) restartVanished() bool {
	const tries = 16
	var vanished []int
	for k := range s.w.Rows {
		if inverse(s.wGram.Row(k)[k]) == 0 {
			vanished = append(vanished, k)
		}
	}
	if vanished == nil {
		return false
	}
	s.keepBest()
	for _, k := range vanished {
		clear(s.h.Row(k))
		clear(s.w.Row(k))
	}
	rest := make([]T, s.w.Cols)
	for _, k := range vanished {
		worst, most := 0, T(0)
		for range tries {
			i := s.rng.IntN(s.h.Cols)
			s.unexplained(rest, i)
			if squares := vec.Dot(rest, rest); squares > most {
				worst, most = i, squares
				copy(s.w.Row(k), rest)
			}
		}
		s.h.Row(k)[worst] = 1
	}
	vec.Gram(s.hGram, s.h)
	s.measureComponents()
	return true
}

// unexplained sets dst to the positive part of the residual of row i.
func (f *factors[T]) unexplained(dst []T, i int) {
	f.data.Row(dst, i)
	for k := range f.w.Rows {
		if code := f.h.Row(k)[i]; code != 0 {
			vec.Axpy(dst, -code, f.w.Row(k), dst)
		}
	}
	active.Fused[T]().Rectify(dst, dst)
}
