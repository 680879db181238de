package factor

import (
	"context"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/smo"
	"github.com/thresh/thresh/vec"
)

// Encode returns the least-squares code of each row of a finite input.
func Encode[T vec.Float](ctx context.Context, components vec.Matrix[T], in Input[T], nonNegative bool) (vec.Matrix[T], error) {
	rows, _ := in.Dims()
	if err := CheckMemory(in, components.Rows, 2); err != nil {
		return vec.Matrix[T]{}, err
	}
	if in.isSparse && !in.hasNaN() {
		return encodeSparse(ctx, components, in, nonNegative)
	}
	coder, err := smo.NewCoder(components, &smo.CoderOptions[T]{Precompute: rows >= components.Rows})
	if err != nil {
		return vec.Matrix[T]{}, err
	}
	codes := vec.NewMatrix[T](rows, components.Rows, nil)
	err = in.eachStrip(func(i int, strip vec.Matrix[T]) error {
		part, err := coder.Encode(ctx, strip, &smo.Options{NonNegative: nonNegative, Missing: in.Missing})
		if err == nil {
			copy(codes.Data[i*codes.Stride:], part.Dense().Data)
		}
		return err
	})
	if err != nil {
		return vec.Matrix[T]{}, err
	}
	return codes, nil
}

func encodeSparse[T vec.Float](ctx context.Context, components vec.Matrix[T], in Input[T], nonNegative bool) (vec.Matrix[T], error) {
	d, err := NewData(in)
	if err != nil {
		return vec.Matrix[T]{}, err
	}
	components, units := nearOne(components)
	codes, err := d.Encode(ctx, components, nonNegative)
	if err != nil {
		return vec.Matrix[T]{}, err
	}
	return d.codesIn(codes, func(k int) (row int, unit float64) { return k, d.Unit / units[k] })
}

// nearOne returns a copy of m whose rows have sizes near 1, as X has, so that no
// square overflows, and the powers of two by which it divided them.
func nearOne[T vec.Float](m vec.Matrix[T]) (scaled vec.Matrix[T], units []float64) {
	scaled = New[T](m.Rows, m.Cols)
	for k := range m.Rows {
		units = append(units, kernel.Binade[T](float64(vec.MaxAbs(m.Row(k)))))
		vec.Scale(scaled.Row(k), T(1/units[k]), m.Row(k))
	}
	return scaled, units
}

// solveNormalEquations sets codes to the least-squares codes of X, from its one
// product with the components.
func (d *Data[T]) solveNormalEquations(ctx context.Context, codes, components vec.Matrix[T], nonNegative bool) error {
	gram, gradient := vec.NewMatrix[T](codes.Rows, codes.Rows, nil), vec.NewMatrix[T](d.Rows, codes.Rows, nil)
	vec.Gram(gram, components)
	d.Correlate(codes, components)
	vec.Transpose(gradient, codes)
	vec.Scale(gradient.Data, -1, gradient.Data)
	// The solver's own sparse form of the codes is larger than they are, so it gets a
	// strip of them at a time.
	const stripRows = 4096
	for i := 0; i < d.Rows; i += stripRows {
		part := Columns(codes, i, stripRows)
		found, err := smo.Solve(ctx, gram, gradient.Slice(i, i+part.Cols, 0, codes.Rows), &smo.Options{NonNegative: nonNegative})
		if err != nil {
			return err
		}
		vec.Transpose(part, found.Dense())
	}
	return nil
}

// Encode returns the least-squares codes of X, transposed. The components must
// have sizes near 1.
func (d *Data[T]) Encode(ctx context.Context, components vec.Matrix[T], nonNegative bool) (vec.Matrix[T], error) {
	codes := New[T](components.Rows, d.Rows)
	if d.input.isSparse && !d.input.hasNaN() {
		return codes, d.solveNormalEquations(ctx, codes, components, nonNegative)
	}
	byRow, err := Encode(ctx, components, d.input, nonNegative)
	if err != nil {
		return vec.Matrix[T]{}, err
	}
	for e := range byRow.Data {
		byRow.Data[e] /= T(d.Unit)
	}
	vec.Transpose(codes, byRow)
	return codes, nil
}

// RelativeError returns ‖in − codes·components‖/‖in‖ for a finite input, or 0 if
// that is zero. codes has a row for each row of in.
func RelativeError[T vec.Float](in Input[T], codes, components vec.Matrix[T]) (float64, error) {
	d, err := NewData(in)
	if err != nil {
		return 0, err
	}
	return d.RelativeError(codes, components), nil
}

// RelativeError is the function of that name, on the data's input.
func (d *Data[T]) RelativeError(codes, components vec.Matrix[T]) float64 {
	w, units := nearOne(components)
	h := New[T](codes.Cols, codes.Rows)
	vec.Transpose(h, codes)
	for k, unit := range units {
		for i, c := range h.Row(k) {
			h.Row(k)[i] = T(float64(c) * unit / d.Unit)
		}
	}
	return d.Relative(d.FinalMisfit(h, w))
}
