package hoyer

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
	"github.com/thresh/thresh/vec"
)

// ProjectTopK sets dst to x with all but its k entries of largest magnitude
// removed. Its derivative passes a gradient at the entries that were kept.
func ProjectTopK[T vec.Float](dst, x []T, k int) error {
	kernel.NeedPair(pkg, dst, x)
	if err := fault.NonNegative(pkg, "k", k); err != nil {
		return err
	}
	p := newProjection[T]()
	defer p.release()
	if k == 0 || k >= len(x) {
		if _, top := p.k.Extent(x, false); kernel.IsNaN(top) {
			return notFinite(x)
		}
		if k == 0 {
			clear(dst)
		} else {
			copy(dst, x)
		}
		return nil
	}
	// The band holds negated magnitudes, so that the largest come first.
	above, inside, finite := p.gatherBand(x, k)
	if !finite {
		return notFinite(x)
	}
	band := p.survivors.X
	first, end := 0, inside
	if len(band) == inside {
		first, end = selectRank(band, k-above-1)
	}
	cut, split := -band[first], len(x)
	if above+end > k {
		split = p.afterTies(x, cut, k-above-first)
	}
	p.k.Cut(dst[:split], x[:split], cut)
	p.k.Cut(dst[split:], x[split:], next(cut))
	return nil
}

const bandPiece = 2048

func next[T vec.Float](a T) T { return kernel.Next(a, T(math.Inf(1))) }

// gatherBand gathers a band of magnitudes that holds the k-th largest, and counts
// those above it and inside it. As in Floyd and Rivest's selection, a sample
// narrows the band. Of a band of equal magnitudes it keeps only one.
func (p *projection[T]) gatherBand(x []T, k int) (above, inside int, finite bool) {
	lo, hi := T(0), T(math.Inf(1))
	if len(x) > 4*bandPiece {
		lo, hi = p.guessBand(x, k)
	}
	p.out = kernel.Aligned(p.out, bandPiece+kernel.Slack)
	for {
		band := p.survivors.X[:0]
		above, inside = 0, 0
		for piece := range slices.Chunk(x, bandPiece) {
			reach, top := p.k.Screen(p.out, piece, lo, false)
			if kernel.IsNaN(top) {
				return 0, 0, false
			}
			vec.Scale(p.out[:reach], -1, p.out[:reach])
			band = slices.Grow(band, reach+kernel.Slack)
			kept, _ := p.k.Screen(band[len(band):cap(band)], p.out[:reach], -hi, true)
			band, above, inside = band[:len(band)+kept], above+reach-kept, inside+kept
			if lo == hi {
				band = band[:min(1, len(band))]
			}
		}
		p.survivors.X = band
		switch {
		case above >= k:
			lo, hi = hi, T(math.Inf(1))
		case above+inside < k:
			lo, hi = 0, lo
		default:
			return above, inside, true
		}
	}
}

func (p *projection[T]) guessBand(x []T, k int) (lo, hi T) {
	p.sample = p.sample[:0]
	step := int(math.Cbrt(float64(len(x)))) * 2
	for start := 0; start+step <= len(x); start += step {
		if a := math.Abs(float64(x[start+soft.Spot(start, step)])); !math.IsNaN(a) {
			p.sample = append(p.sample, T(-a))
		}
	}
	m, share := float64(len(p.sample)), float64(k)/float64(len(x))
	margin := 3*math.Sqrt(m*share*(1-share)) + 2
	lo, hi = 0, T(math.Inf(1))
	if rank := int(m*share + margin); rank < len(p.sample) {
		first, _ := selectRank(p.sample, rank)
		lo = -p.sample[first]
	}
	if rank := int(m*share - margin); rank > 0 {
		first, _ := selectRank(p.sample, rank)
		hi = -p.sample[first]
	}
	return lo, hi
}

// selectRank reorders a so that a[first:end] holds every entry equal to the one
// of the given rank, with the smaller ones before it.
func selectRank[T vec.Float](a []T, rank int) (first, end int) {
	for lo, hi := 0, len(a); ; {
		pivot := a[lo+soft.Spot(hi-lo+rank, hi-lo)]
		first = lo + moveBelow(a[lo:hi], pivot)
		if rank < first {
			hi = first
			continue
		}
		end = first + moveBelow(a[first:hi], next(pivot))
		if rank < end {
			return first, end
		}
		lo = end
	}
}

// moveBelow moves the entries under limit to the front, without a branch that
// could be mispredicted, and returns their number.
func moveBelow[T vec.Float](a []T, limit T) (count int) {
	for i, v := range a {
		a[i], a[count] = a[count], v
		below := 0
		if v < limit {
			below = 1
		}
		count += below
	}
	return count
}

// afterTies returns the index that follows the count-th entry of magnitude cut.
func (p *projection[T]) afterTies(x []T, cut T, count int) (end int) {
	for ; len(x)-end > bandPiece; end += bandPiece {
		reach, _ := p.k.Screen(p.out, x[end:][:bandPiece], cut, false)
		exceed, _ := p.k.Screen(p.out, x[end:][:bandPiece], next(cut), false)
		if reach-exceed >= count {
			break
		}
		count -= reach - exceed
	}
	for ; count > 0; end++ {
		if x[end] == cut || x[end] == -cut {
			count--
		}
	}
	return end
}
