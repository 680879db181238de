package main

import (
	"context"

	"github.com/thresh/thresh/dictionary"
	"github.com/thresh/thresh/vec"
)

func init() { registerLong("learn", learn[float32], learn[float64]) }

type learnArgs[T vec.Float] struct {
	Signals vec.Matrix[T]
	Rank    int
	// Atoms is the start, or no rows. If Seen is not zero, the model with these sums is updated.
	Atoms, CodeProducts, SignalProducts vec.Matrix[float64]
	Seen                                int

	Alpha            float64
	NonZeros         int
	NonNegative      bool
	Sparsity         float64
	NonNegativeAtoms bool
	BatchSize        int
	Tol              float64
	MaxIter          int
	Seed             uint64
}

type learned[T vec.Float] struct {
	Atoms                        vec.Matrix[T]
	CodeProducts, SignalProducts vec.Matrix[float64]
	Seen, Unused, Iterations     int
	Objective                    float64
	Converged                    bool
}

func learn[T vec.Float](ctx context.Context, progress progressFunc, a *learnArgs[T]) (_ learned[T], err error) {
	opts := dictionary.Options{
		Lambda: a.Alpha, NonZeros: a.NonZeros, NonNegative: a.NonNegative, Sparsity: a.Sparsity, NonNegativeAtoms: a.NonNegativeAtoms,
		Start: a.Atoms, BatchSize: a.BatchSize, Tolerance: literal(a.Tol), MaxIterations: a.MaxIter, Seed: a.Seed, Progress: progress,
	}
	var m *dictionary.Model[T]
	if a.Seen == 0 {
		m, err = dictionary.Fit(ctx, a.Signals, a.Rank, &opts)
	} else {
		m = &dictionary.Model[T]{
			Atoms: vec.NewMatrix[T](a.Atoms.Rows, a.Atoms.Cols, nil), Options: opts,
			CodeProducts: a.CodeProducts, SignalProducts: a.SignalProducts, Seen: int64(a.Seen),
		}
		for i, v := range a.Atoms.Data {
			m.Atoms.Data[i] = T(v)
		}
		err = m.Update(ctx, a.Signals)
	}
	if err != nil {
		return learned[T]{}, err
	}
	return learned[T]{m.Atoms, m.CodeProducts, m.SignalProducts, int(m.Seen), m.Unused, m.Iterations, m.Objective, m.Converged}, nil
}
