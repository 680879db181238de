package measure

import (
	"fmt"

	"github.com/thresh/thresh/cmd/thresh/internal/checkpoint"
	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/summary"
)

// measureLayers is thresh measure for a checkpoint. It reports false, having
// done nothing, if path names none.
func measureLayers(e *cli.Env, path string) (handled bool, err error) {
	if !checkpoint.Recognize(path) {
		return false, nil
	}
	in, err := checkpoint.Open(path)
	if err != nil {
		return true, err
	}
	defer in.Close()
	r, err := in.Measure(e.Ctx)
	if err != nil {
		return true, err
	}
	if len(r.Layers) == 0 && r.Others == 1 && !checkpoint.IsIndex(path) {
		return false, nil // a lone vector, or a matrix of integers
	}
	layers := []summary.Layer{}
	for _, l := range r.Layers {
		layers = append(layers, summary.NewLayer(l))
	}
	summary.Totals(e, r)
	cli.ReportRecords(e, "layers", layers)
	e.SummaryIsResult = true
	summary.Table(e, r, "sparsity\tzeros", func(l checkpoint.Layer) string {
		return fmt.Sprintf("%.4f\t%.2f%%", l.After.Sparsity(), 100*l.After.ZeroShare())
	})
	e.Say("%s, %s", cli.Plural(len(r.Layers), "layer"), cli.Plural(r.Others, "other tensor"))
	summary.Layouts(e, r)
	return true, nil
}
