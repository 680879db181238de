package hessian

import (
	"context"

	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/vec"
)

// WholeGram returns the Gram matrix, which the first call to need it makes.
func (d *Dictionary) WholeGram(ctx context.Context) (data.Matrix, error) {
	if d.Gram.Load() == nil {
		select {
		case d.building <- struct{}{}:
			defer func() { <-d.building }()
		case <-ctx.Done():
			return data.Matrix{}, ctx.Err()
		}
	}
	if gram := d.Gram.Load(); gram != nil {
		return *gram, nil
	}
	d.Rows.clear()
	gram, err := d.NewGram(ctx)
	if err == nil {
		d.Gram.Store(&gram)
	}
	return gram, err
}

// NewGram returns H in a new matrix.
func (d *Dictionary) NewGram(ctx context.Context) (data.Matrix, error) {
	n := d.Count
	gram, bands := data.Reshape(data.Matrix{}, n, n), (n+data.StripRows-1)/data.StripRows
	multipliers := data.Make[data.Multiplier](data.WorkersFor(float64(n) * float64(n) * float64(d.Length) / 2))
	return gram, data.Spread(len(multipliers), bands, func(worker, band int) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		first := (bands - 1 - band) * data.StripRows // the longest first
		return d.fillBand(&multipliers[worker], gram, first, min(first+data.StripRows, n))
	})
}

// fillBand computes columns first to end−1 down to the diagonal, and their mirror image.
func (d *Dictionary) fillBand(m *data.Multiplier, gram data.Matrix, first, end int) error {
	d.Kernel.Evaluate(m, gram.Slice(0, end, first, end), d.Span(0, end), d.Span(first, end-first))
	if first > 0 {
		vec.Transpose(gram.Slice(first, end, 0, first), gram.Slice(0, first, first, end))
	}
	for i := first; i < end; i++ {
		if err := d.Kernel.Check(gram.Row(i)[:end], "atom", i, d.All()); err != nil {
			return err
		}
	}
	return nil
}
