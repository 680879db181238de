package checkpoint

import (
	"cmp"
	"context"

	"github.com/thresh/thresh/cmd/thresh/internal/metric"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/internal/safetensors"
	"github.com/thresh/thresh/vec"
)

// Measure tallies every layer by unit, weights or not; After is the same as Before.
func (c *Checkpoint) Measure(ctx context.Context) (*Report, error) {
	layers := c.allLayers()
	var weights int64
	for _, l := range layers {
		weights += l.Len()
	}
	report, errs := c.newReport(layers), make([]error, len(layers))
	workers := make([]workspace, parallel.Workers(int(min(weights, 1<<30)), 16*piece))
	parallel.For(len(workers), len(layers), func(worker, i int) {
		measure := measureAs[float32]
		if layers[i].DType == safetensors.F64 {
			measure = measureAs[float64]
		}
		l := &report.Layers[i]
		errs[i] = measure(ctx, &workers[worker], &layers[i], &l.Before)
		l.After = l.Before
	})
	if err := cmp.Or(errs...); err != nil {
		return nil, err
	}
	return report, nil
}

func measureAs[T vec.Float](ctx context.Context, work *workspace, l *layer, tally *metric.Tally) error {
	return scan(ctx, work, l, func(units []T) bool { return metric.Count(tally, units, l.length()) })
}
