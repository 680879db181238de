package checkpoint

import (
	"math"

	"github.com/thresh/thresh/cmd/thresh/internal/metric"
)

// Layer is what was found in one layer, and done to it.
type Layer struct {
	Name          string
	DType         string
	Shape         []int
	Before, After metric.Tally
	// Limited says that the layer has fewer zeros than were asked for, because
	// each unit keeps a weight.
	Limited bool
	// Transposed says that the file holds the layer with its inputs first, and
	// Experts that it holds several layers in a stack.
	Transposed, Experts bool
	Basis               Basis // of those two
	// CopyOf names the earlier layer that this one is tied to, if there is one.
	CopyOf string

	distance float64 // ℓ₂, from before to after
}

// Blank reports whether the layer was all zeros, as a new adapter is. Nothing
// ranks its weights, so its mask leaves them all free to learn.
func (l Layer) Blank() bool { return l.Before.Zeros == l.Before.Weights }

// Change returns ‖after − before‖₂ / ‖before‖₂.
func (l Layer) Change() float64 {
	if l.distance == 0 {
		return 0
	}
	return l.distance / l.Before.Norm
}

// Report lists the layers that were worked on, in the order of the files.
type Report struct {
	Layers []Layer
	Others int // the number of other tensors

	Passed        []Passed
	PrefixedMasks bool     // masks were matched to names that differ by a prefix
	Copied        int      // the number of other files copied from a model folder
	LeftOut       []string // the files in it that were not
	Parts         []Part   // its subfolders whose weights were not worked on
}

// Passed is a tensor that might have been taken for a layer, and was copied.
type Passed struct {
	Name   string
	Reason Reason
}

func (c *Checkpoint) newReport(layers []layer) *Report {
	r := &Report{Layers: make([]Layer, len(layers)), Others: len(c.tensors()) - len(layers), Parts: c.parts}
	for i, t := range layers {
		r.Layers[i] = Layer{Name: t.Name, DType: string(t.DType), Shape: t.Shape, Transposed: t.transposed, Experts: t.experts > 1 && t.area == 1, Basis: t.basis}
		if t.copyOf != nil {
			r.Layers[i].CopyOf = t.copyOf.Name
		}
	}
	return r
}

// Total returns all the layers as one, without a name. Tied weights count once.
func (r *Report) Total() (total Layer) {
	for _, l := range r.Layers {
		if l.CopyOf != "" {
			continue
		}
		total.Before.Add(l.Before)
		total.After.Add(l.After)
		total.distance = math.Hypot(total.distance, l.distance)
		total.Limited = total.Limited || l.Limited
	}
	return total
}
