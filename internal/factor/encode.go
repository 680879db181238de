package factor

import (
	"context"

	"github.com/thresh/thresh/smo"
	"github.com/thresh/thresh/vec"
)

// Encode returns the least-squares code of each row of signals.
func Encode[T vec.Float](ctx context.Context, components, signals vec.Matrix[T], nonNegative bool) (vec.Matrix[T], error) {
	coder, err := smo.NewCoder(components, nil)
	if err != nil {
		return vec.Matrix[T]{}, err
	}
	codes, err := coder.Encode(ctx, signals, &smo.Options{NonNegative: nonNegative})
	if err != nil {
		return vec.Matrix[T]{}, err
	}
	return codes.Dense(), nil
}

// Encode returns the least-squares codes of X, transposed.
func (d *Data[T]) Encode(ctx context.Context, components vec.Matrix[T], nonNegative bool) (vec.Matrix[T], error) {
	byRow, err := Encode(ctx, components, d.X, nonNegative)
	if err != nil {
		return vec.Matrix[T]{}, err
	}
	codes := New[T](byRow.Cols, byRow.Rows)
	vec.Transpose(codes, byRow)
	return codes, nil
}
