package magnitude

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// The bits of a float64 that is not negative sort as it does. Below its sign are
// three digits of 21 bits, of which the first holds any half-precision number
// and the first two any float32.
const (
	digitBits = 21
	digits    = 3
)

// A Global cut removes the smallest candidates of several layers, of any types.
// It selects the threshold a digit at a time, so it holds no weights: each pass
// shows it every unit again. There is a pass for each digit in use and one more.
//
//	for g := NewGlobal(layers, zeros); !g.Done(); g.EndPass() {
//		// See each unit of each layer.
//	}
type Global struct {
	zeros float64

	pass      int
	histogram []int64 // of the next digit, among the candidates that match the threshold so far
	used      uint64  // the bits that are set in any candidate
	weights   int64
	threshold uint64 // its digits so far
	rank      int64  // of the threshold among the candidates that match it, from 1

	settled, done bool
	below, ties   []int64 // for each layer, once the threshold is settled
}

// NewGlobal starts to cut so many layers to the given share of zeros in all.
func NewGlobal(layers int, zeros float64) *Global {
	return &Global{zeros: zeros, histogram: make([]int64, 1<<digitBits), below: make([]int64, layers), ties: make([]int64, layers)}
}

// Done reports whether the passes are over.
func (g *Global) Done() bool { return g.done }

// shift is the number of bits below the digit of this pass.
func (g *Global) shift() int { return digitBits * (digits - 1 - g.pass) }

func keyOf[T vec.Float](w T) uint64 { return math.Float64bits(math.Abs(float64(w))) }

// See shows g a unit of a layer. It reports false if a weight is not finite.
func See[T vec.Float](g *Global, layer int, unit []T) (finite bool) {
	k := active.Fused[T]()
	_, peak := k.Extent(unit, false)
	if kernel.IsNaN(peak) {
		return false
	}
	if g.pass == 0 {
		g.weights += int64(len(unit))
	}
	if peak > 0 {
		j := k.Match(unit, peak)
		seeCandidates(g, layer, unit[:j])
		unit = unit[j+1:]
	}
	seeCandidates(g, layer, unit)
	return true
}

func seeCandidates[T vec.Float](g *Global, layer int, candidates []T) {
	threshold := g.threshold
	if g.settled {
		var below, through uint64
		for _, w := range candidates {
			key := keyOf(w)
			below += less(key, threshold)
			through += 1 - less(threshold, key)
		}
		g.below[layer] += int64(below)
		g.ties[layer] += int64(through - below)
		return
	}
	shift, used, histogram := uint(g.shift())%64, g.used, g.histogram
	for _, w := range candidates {
		key := keyOf(w)
		used |= key
		if digit := (key ^ threshold) >> shift; digit < uint64(len(histogram)) {
			histogram[digit]++
		}
	}
	g.used = used
}

// EndPass follows the last unit of each pass.
func (g *Global) EndPass() {
	if g.settled {
		g.done = true
		return
	}
	if g.pass == 0 {
		var candidates int64
		for _, count := range g.histogram {
			candidates += count
		}
		g.rank = min(Count(g.zeros, g.weights), candidates)
	}
	digit := 0
	for ; g.rank > g.histogram[digit]; digit++ {
		g.rank -= g.histogram[digit]
	}
	g.threshold |= uint64(digit) << g.shift()
	g.settled = g.used&(1<<g.shift()-1) == 0
	g.pass++
	clear(g.histogram)
}

// Removed returns how many weights each layer loses, zeros included. The layers
// share the ties in proportion.
func (g *Global) Removed() []int64 {
	var ties quota
	for _, n := range g.ties {
		ties.total += n
	}
	ties.kept = ties.total - g.rank
	removed := slices.Clone(g.below)
	for layer, n := range g.ties {
		removed[layer] += n - ties.take(n)
	}
	return removed
}
