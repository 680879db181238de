package main

import (
	"fmt"
	"slices"

	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/vec"
)

// readWeights returns the weights for the vectors of in: none if spec is empty,
// one vector for all, or one for each.
func readWeights[T vec.Float](e *env, flags inputFlags, spec string, in *input) ([][]T, error) {
	if spec == "" {
		return nil, nil
	}
	file, err := fittingWeights(e, flags, spec, in)
	if err != nil && spec != "-" {
		// The overrides may have been meant for the data alone.
		e.inputs = e.inputs[:1]
		if guessed, retry := fittingWeights(e, inputFlags{Columns: flags.Columns}, spec, in); retry == nil {
			file, err = guessed, nil
		}
	}
	if err != nil {
		return nil, err
	}
	file = file.alignedTo(e, in)
	if file.count() == in.count() && file.length() == in.length() && in.count() > 1 {
		if order := orderByName(e, "vectors", file, in, file.names(), in.names()); order != nil {
			file = file.selected(order, nil)
		}
	}
	flat := arrayfile.Matrix[T](file.Array)
	for k, v := range flat.Data {
		if v < 0 || v-v != 0 {
			return nil, fmt.Errorf("%s: %s: the weight is %v; it must be finite and not negative", file.Name, file.Place(k/flat.Cols, k%flat.Cols), v)
		}
	}
	m := flat
	if len(flat.Data) != in.length() {
		m = vectors[T](file)
	}
	weights := slices.Collect(slices.Chunk(m.Data, in.length()))
	for i, w := range weights {
		if slices.Max(w) > 0 {
			continue
		}
		place := file.Name
		if len(weights) > 1 {
			place = file.vectorPlace(i)
		}
		return nil, fmt.Errorf("%s: all weights are zero", place)
	}
	return weights, nil
}

// fittingWeights reads a file with a weight for each entry of a vector, in any
// shape, or with a vector of weights for each vector.
func fittingWeights(e *env, flags inputFlags, spec string, in *input) (*input, error) {
	w, err := flags.read(e, spec)
	if err == nil && w.count()*w.length() != in.length() && (w.count() != in.count() || w.length() != in.length()) {
		err = fmt.Errorf("%s: the weights have the shape %s; they must be %d numbers, one for each entry of a vector, or have the shape of %s, %s",
			w.Name, arrayfile.FormatShape(w.Shape), in.length(), in.Name, arrayfile.FormatShape(in.Shape))
	}
	return w, err
}
