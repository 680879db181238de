package input

import (
	"fmt"
	"slices"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/names"
	"github.com/thresh/thresh/vec"
)

// Weights returns the weights for the vectors of in: none if spec is empty,
// one vector for all, or one for each.
// With --shared-names, in may lose entries and vectors.
func Weights[T vec.Float](e *cli.Env, flags MatchFlags, spec string, in *File) ([][]T, error) {
	if spec == "" {
		return nil, nil
	}
	file, err := flags.readWeights(e, spec, in)
	if err != nil {
		return nil, err
	}
	flat := arrayfile.Matrix[T](file.Array)
	for k, v := range flat.Data {
		if v < 0 || !kernel.IsFinite(v) {
			return nil, fmt.Errorf("%s: %s: the weight is %v; it must be finite and not negative", file.Name, file.Place(k/flat.Cols, k%flat.Cols), v)
		}
	}
	m := flat
	if len(flat.Data) != in.Length() {
		m = Vectors[T](file)
	}
	weights := slices.Collect(slices.Chunk(m.Data, in.Length()))
	for i, w := range weights {
		if slices.Max(w) > 0 {
			continue
		}
		place := file.Name
		if len(weights) > 1 {
			place = file.VectorPlace(i)
		}
		return nil, fmt.Errorf("%s: all weights are zero", place)
	}
	return weights, nil
}

// fitOfWeights allows a weight for each entry of a vector, in any shape, or a
// vector of weights for each vector.
func fitOfWeights(w, in *File) fit {
	if w.Count() == in.Count() && w.Length() == in.Length() {
		return shapeFit
	}
	if entries := fitOfEntries(w, in); entries == shapeFit || w.asOneVector().Count() == 1 || w.Length() != in.Length() {
		return entries
	}
	if names.Shared(w.Names(), in.Names()) > 0 {
		return namesFit
	}
	return noFit
}

func (f *MatchFlags) readWeights(e *cli.Env, spec string, in *File) (*File, error) {
	w, err := f.readBeside(e, spec, in, fitOfWeights, true)
	if err != nil {
		return nil, err
	}
	shape := w.Shape
	if in.Length() > 1 {
		w = w.asOneVector()
	}
	if grid := w.Count() > 1 && w.Count()*w.Length() == in.Length(); !grid {
		err = f.Align(e, w, in)
		if err == nil && w.Count() > 1 {
			err = f.alignVectors(e, w, in)
		}
	}
	if err == nil && fitOfWeights(w, in) != shapeFit {
		err = fmt.Errorf("%s: the weights have the shape %s; they must be %d numbers, one for each entry of a vector, or have the shape of %s, %s",
			w.Name, arrayfile.FormatShape(shape), in.Length(), in.Name, arrayfile.FormatShape(in.Shape))
	}
	return w, err
}
