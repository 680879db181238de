package input

import (
	"fmt"
	"slices"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/vec"
)

// Weights returns the weights for the vectors of in: none if spec is empty,
// one vector for all, or one for each.
func Weights[T vec.Float](e *cli.Env, flags Flags, spec string, in *File) ([][]T, error) {
	if spec == "" {
		return nil, nil
	}
	file, err := fittingWeights(e, flags, spec, in)
	if err != nil && spec != "-" {
		// The overrides may have been meant for the data alone.
		e.Inputs = e.Inputs[:1]
		if guessed, retry := fittingWeights(e, Flags{Columns: flags.Columns}, spec, in); retry == nil {
			file, err = guessed, nil
		}
	}
	if err != nil {
		return nil, err
	}
	file = file.AlignedTo(e, in)
	if file.Count() == in.Count() && file.Length() == in.Length() && in.Count() > 1 {
		if order := orderByName(e, "vectors", file, in, file.Names(), in.Names()); order != nil {
			file = file.Selected(order, nil)
		}
	}
	flat := arrayfile.Matrix[T](file.Array)
	for k, v := range flat.Data {
		if v < 0 || v-v != 0 {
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

// fittingWeights reads a file with a weight for each entry of a vector, in any
// shape, or with a vector of weights for each vector.
func fittingWeights(e *cli.Env, flags Flags, spec string, in *File) (*File, error) {
	w, err := flags.Read(e, spec)
	if err == nil && w.Count()*w.Length() != in.Length() && (w.Count() != in.Count() || w.Length() != in.Length()) {
		err = fmt.Errorf("%s: the weights have the shape %s; they must be %d numbers, one for each entry of a vector, or have the shape of %s, %s",
			w.Name, arrayfile.FormatShape(w.Shape), in.Length(), in.Name, arrayfile.FormatShape(in.Shape))
	}
	return w, err
}
