package magnitude

import (
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/rank"
	"github.com/thresh/thresh/vec"
)

// A Global cut removes the smallest candidates of several layers, of any types.
// Each pass shows it every unit again. There are two passes, or up to four if more
// than a million weights lie within 0.1% of the threshold.
//
//	for g := NewGlobal(layers, zeros); !g.Done(); g.EndPass() {
//		// See each unit of each layer.
//	}
type Global struct {
	zeros          float64
	stream         *rank.Stream
	weights, peaks int64 // in this pass
	removed        []int64
	done           bool
}

// NewGlobal starts to cut so many layers to the given share of zeros in all.
func NewGlobal(layers int, zeros float64) *Global {
	return &Global{zeros: zeros, stream: rank.NewStream(layers)}
}

// Done reports whether the passes are over.
func (g *Global) Done() bool { return g.done }

// Removed returns how many weights each layer loses, zeros included. The layers
// share the ties in proportion.
func (g *Global) Removed() []int64 { return g.removed }

// See shows g a unit of a layer. It reports false if a weight is not finite.
func See[T vec.Float](g *Global, layer int, unit []T) (finite bool) {
	peak := vec.MaxAbs(unit)
	if !kernel.IsFinite(peak) {
		return false
	}
	g.weights += int64(len(unit))
	if peak > 0 {
		g.peaks++
		j := rank.Index(unit, peak)
		rank.See(g.stream, layer, unit[:j])
		unit = unit[j+1:]
	}
	rank.See(g.stream, layer, unit)
	return true
}

// EndPass follows the last unit of each pass.
func (g *Global) EndPass() {
	wanted := min(Count(g.zeros, g.weights), g.weights-g.peaks)
	g.weights, g.peaks = 0, 0
	layers, done := g.stream.EndPass(wanted)
	if !done {
		return
	}
	g.done = true
	ties := quota{kept: -wanted}
	for _, t := range layers {
		ties.total += t.Ties
		ties.kept += t.Below + t.Ties
	}
	for _, t := range layers {
		g.removed = append(g.removed, t.Below+t.Ties-ties.take(t.Ties))
	}
}
