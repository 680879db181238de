package soft

import (
	"github.com/thresh/thresh/internal/kernel"
)

// Survivors holds, vector after vector, the magnitudes that reach some floor, and
// their weights. At any threshold above its floor, a vector's survivors have
// the same sums as the vector, and take far less time to read.
type Survivors[T kernel.Float] struct {
	X, W        []T
	seen, total int // entries
}

// Reset empties s for vectors with that many entries in all, and keeps its memory.
func (s *Survivors[T]) Reset(total int) { s.X, s.seen, s.total = s.X[:0], 0, total }

// grown returns buffer with room for more entries after the survivors so far. It
// grows to what their share predicts, so that little is left to the collector.
func (s *Survivors[T]) grown(buffer []T, more int) []T {
	if cap(buffer) >= len(s.X)+more {
		return buffer
	}
	predicted := 1.1 * float64(len(s.X)) / float64(max(s.seen, 1)) * float64(s.total)
	size := max(len(s.X), min(max(int(predicted), len(s.X)*3/2), s.total/2)) + more
	larger := make([]T, size)
	copy(larger, buffer[:cap(buffer)])
	return larger[:len(buffer)]
}

// Add appends the survivors of v at a threshold of floor, and sets v.Top, to
// NaN if an entry is not finite. If more than half survive it appends nothing
// and reports false.
func (s *Survivors[T]) Add(k kernel.Fused[T], v *Vector[T], floor float64) bool {
	const piece = 4096
	if v.W != nil {
		floor *= float64(v.WeightGain)
	}
	low := RoundDown[T](floor)
	start := len(s.X)
	for done := 0; done < len(v.X); done += piece {
		x, end := v.X[done:min(done+piece, len(v.X))], len(s.X)
		room := end + len(x) + kernel.Slack
		s.X = s.grown(s.X, room-end)
		var kept int
		var top T
		if v.W == nil {
			kept, top = k.Screen(s.X[end:room], x, low, v.OneSided)
		} else {
			s.W = s.grown(s.W, room-end)
			kept, top = k.WeightedScreen(s.X[end:room], s.W[end:room], x, v.W[done:][:len(x)], low, v.OneSided)
		}
		s.X, s.seen = s.X[:end+kept], s.seen+len(x)
		if done == 0 {
			v.Top = top
		}
		v.Top = max(v.Top, top)
		if len(s.X)-start > len(v.X)/2 {
			_, top = k.Extent(v.X[done+len(x):], v.OneSided)
			s.X, v.Top = s.X[:start], max(v.Top, top)
			return false
		}
	}
	return true
}

// RoundDown returns a floor for the kernels, which no rounding lifts above the
// true one. The margin of 16 roundings of a float32 covers that of the floor, of
// its product with a weight, and of the rate that it came from.
func RoundDown[T kernel.Float](floor float64) T {
	if floor < 2*kernel.LeastNormal[T]() {
		return 0
	}
	return T(min(floor*(1-0x1p-20), kernel.Largest[T]()))
}

// Replace gives v the survivors from start to end in place of its entries.
func (s *Survivors[T]) Replace(v *Vector[T], start, end int) {
	v.X = s.X[start:end]
	if v.W != nil {
		v.W = s.W[start:end]
	}
}

// Spot returns a number below n that looks random, and depends on key alone.
// It places samples, so that no period in the data lines up with them.
func Spot(key, n int) int {
	z := (uint64(key) + 1) * 0x9e3779b97f4a7c15
	z = (z ^ z>>31) * 0xbf58476d1ce4e5b9
	return int((z ^ z>>29) % uint64(n))
}

// Thin appends about one entry of x in every so many to sample, in short runs
// from all over x.
func Thin[T kernel.Float](sample, x []T, every int) []T {
	const run = 32
	if every == 1 {
		return append(sample, x...)
	}
	for start := 0; start < len(x); start += run * every {
		part := x[start:min(start+run*every, len(x))]
		length := min(len(part), max(2, len(part)/every))
		sample = append(sample, part[Spot(start, len(part)-length+1):][:length]...)
	}
	return sample
}
