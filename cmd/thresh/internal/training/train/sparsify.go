package train

import (
	"math"
	"slices"

	"github.com/thresh/thresh/cmd/thresh/internal/training/network"
	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/internal/magnitude"
	"github.com/thresh/thresh/internal/measure"
	"github.com/thresh/thresh/internal/rank"
	"github.com/thresh/thresh/prune"
	"github.com/thresh/thresh/vec"
)

// sparsifier makes a model's layers sparse.
//
// What a projection takes from a weight is given back before the next one. So a
// weight that is zero goes on collecting its gradients, and returns once they
// add up to more than the threshold; and the survivors are shrunk once, not
// again and again.
type sparsifier struct {
	sparsity, zeros float64
	layers          []sparseLayer
	fade            float64   // the weight decay since the last projection
	all             []float32 // room for the weights of all layers
}

type sparseLayer struct {
	*network.Layer[float32]
	projected bool      // whether a Hoyer sparsity applies to it
	taken     []float32 // by the last projection
	mask      []float32
	room      []float32 // its part of all
	ones      []float32 // as many as a unit has weights
	excess    []float32 // of one unit over a threshold
	kept      int       // how many weights the last ranking left it
}

func newSparsifier(m *Model, sparsity, zeros float64) *sparsifier {
	s := &sparsifier{sparsity: sparsity, zeros: zeros, fade: 1}
	total := 0
	for _, l := range m.Layers {
		total += len(l.Weights.Data)
	}
	s.all = make([]float32, total)
	rest := s.all
	for i, l := range m.Layers {
		// The paper projects only the first layer of its autoencoder.
		projected := i == 0 || m.Kind != Autoencoder
		n := len(l.Weights.Data)
		s.layers = append(s.layers, sparseLayer{
			Layer:     l,
			projected: projected,
			taken:     make([]float32, n),
			mask:      make([]float32, n),
			room:      rest[:n],
			ones:      slices.Repeat([]float32{1}, l.Weights.Cols),
		})
		rest = rest[n:]
	}
	return s
}

// decay notes that the weights shrank by a factor, as what was taken must too.
func (s *sparsifier) decay(factor float64) { s.fade *= factor }

// giveBack undoes the last projection, but not the training since.
func (s *sparsifier) giveBack() {
	for _, l := range s.layers {
		vec.Axpy(l.Weights.Data, float32(s.fade), l.taken, l.Weights.Data)
		clear(l.taken)
	}
	s.fade = 1
}

// project projects every layer, at the given share of the target. Without a
// Hoyer sparsity, each layer gets the one at which its threshold is that of the
// whole network.
func (s *sparsifier) project(share float64) (err error) {
	s.giveBack()
	var threshold float32
	if s.sparsity == 0 {
		threshold, err = s.rank(share * s.zeros)
		if err != nil {
			return err
		}
	}
	for i := range s.layers {
		l := &s.layers[i]
		target := share * s.sparsity
		if s.sparsity == 0 {
			target = l.sparsityAbove(threshold)
		} else if !l.projected {
			continue
		}
		w := l.Weights.Data
		copy(l.taken, w)
		if _, err := prune.Project(w, w, l.Shape, target, nil); err != nil {
			return err
		}
		vec.Axpy(l.taken, -1, w, l.taken)
	}
	return nil
}

// rank finds the weights that are left when the given share of all is removed:
// the largest of each unit, and the largest of the others in whichever layer.
// It leaves them in s.all, and returns the least of those others.
func (s *sparsifier) rank(zeros float64) (threshold float32, err error) {
	units := 0
	for _, l := range s.layers {
		copy(l.room, l.Weights.Data)
		for i := range l.Weights.Rows {
			unit := l.Weights.Row(i)
			l.room[i*len(unit)+min(rank.Index(unit, vec.MaxAbs(unit)), len(unit)-1)] = math.MaxFloat32
		}
		units += l.Weights.Rows
	}
	places := max(units, len(s.all)-int(math.Round(zeros*float64(len(s.all)))))
	if err := hoyer.ProjectTopK(s.all, s.all, places); err != nil {
		return 0, err
	}
	threshold = math.MaxFloat32
	for i := range s.layers {
		kept, least := rank.NonZeros(s.layers[i].room)
		s.layers[i].kept = kept
		threshold = min(threshold, least)
	}
	return threshold, nil
}

// sparsityAbove returns the mean Hoyer sparsity of the layer's units once they
// are soft-thresholded, which is the target that a projection meets with that
// threshold. A unit with nothing above it keeps one weight.
func (l *sparseLayer) sparsityAbove(threshold float32) float64 {
	meter := magnitude.NewMeter[float32]()
	whole := measure.Unweighted(l.Weights.Cols)
	sum := 0.0
	for i := range l.Weights.Rows {
		l.excess = rank.Over(l.excess, l.Weights.Row(i), threshold)
		vec.Axpy(l.excess, -threshold, l.ones[:len(l.excess)], l.excess)
		norms, _ := meter.Norms(l.excess) // the ranking found the weights finite
		s := whole.Sparsity(norms.Ratio)
		if math.IsNaN(s) {
			s = 1
		}
		sum += s
	}
	return min(1, sum/float64(l.Weights.Rows))
}

// prune fixes the masks and applies them, after a last projection if asked.
func (s *sparsifier) prune(project bool) error {
	s.giveBack()
	if s.zeros > 0 {
		if _, err := s.rank(s.zeros); err != nil {
			return err
		}
		for _, l := range s.layers {
			if _, err := prune.Mask(l.mask, l.Weights.Data, l.Shape, 1-float64(l.kept)/float64(len(l.mask))); err != nil {
				return err
			}
		}
	}
	if project {
		if err := s.project(1); err != nil {
			return err
		}
	}
	if s.zeros == 0 {
		for _, l := range s.layers {
			for i, w := range l.Weights.Data {
				if w != 0 || !l.projected {
					l.mask[i] = 1
				}
			}
		}
	}
	s.applyMasks()
	return nil
}

func (s *sparsifier) applyMasks() {
	for _, l := range s.layers {
		prune.Apply(l.Weights.Data, l.Weights.Data, l.mask)
	}
}

// holdSparsity projects back the layers whose Hoyer sparsity has slipped.
func (s *sparsifier) holdSparsity() error {
	for _, l := range s.layers {
		if !l.projected {
			continue
		}
		if _, err := prune.Project(l.Weights.Data, l.Weights.Data, l.Shape, s.sparsity, nil); err != nil {
			return err
		}
	}
	return nil
}
