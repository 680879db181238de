package summary

import (
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/thresh/thresh/cmd/thresh/internal/checkpoint"
	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/internal/arrayfile"
)

// Layer is a layer in the JSON of both measure and prune.
type Layer struct {
	Name     string    `json:"name"`
	DType    string    `json:"dtype"`
	Shape    []int     `json:"shape"`
	Sparsity cli.Float `json:"sparsity"`
	Zeros    cli.Float `json:"zeros"`
}

// NewLayer describes a layer as it is after the command.
func NewLayer(l checkpoint.Layer) Layer {
	return Layer{l.Name, l.DType, l.Shape, cli.Float(l.After.Sparsity()), cli.Float(l.After.ZeroShare())}
}

// Totals sets the totals that measure and prune share.
func Totals(e *cli.Env, r *checkpoint.Report) checkpoint.Layer {
	total := r.Total()
	cli.Report(e, "sparsity", total.After.Sparsity())
	cli.Report(e, "zeros", total.After.ZeroShare())
	cli.Report(e, "weights", total.After.Weights)
	cli.Report(e, "other_tensors", r.Others)
	return total
}

// Layouts notes the layers whose units are not their first dimension, or may not be.
func Layouts(e *cli.Env, r *checkpoint.Report) {
	if names := Names(r, func(l checkpoint.Layer) bool { return l.Transposed }); names != nil {
		e.Note("taken as stored inputs first, so a unit is a column: %s", Few(names))
	}
	if names := Names(r, func(l checkpoint.Layer) bool { return l.Experts }); names != nil {
		e.Note("taken as stacks of experts, so a unit is one output of one expert: %s", Few(names))
	}
	if names := Names(r, func(l checkpoint.Layer) bool { return l.Basis == checkpoint.Assumed }); names != nil {
		e.Note("the layout is a guess, the usual one with outputs first, which is wrong for a transposed convolution or for x @ W: %s", Few(names))
	}
	if names := Names(r, func(l checkpoint.Layer) bool { return l.Basis == checkpoint.Guessed }); names != nil {
		e.Warn("the layout is a guess, as the shapes do not tell inputs from outputs, so units and patterns may run the wrong way: %s", Few(names))
	}
}

// Names returns the names of the layers that have a property.
func Names(r *checkpoint.Report, has func(checkpoint.Layer) bool) (names []string) {
	for _, l := range r.Layers {
		if has(l) {
			names = append(names, l.Name)
		}
	}
	return names
}

// Few lists names in a line: the first few, and the number of the others.
func Few(names []string) string {
	const most = 6
	if len(names) <= most {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(names[:most-1], ", "), len(names)-most+1)
}

// Table adds a table with a row for each layer and one for all. Its last
// columns have the given headings and cells, separated by tabs.
func Table(e *cli.Env, r *checkpoint.Report, headings string, cells func(checkpoint.Layer) string) {
	if len(r.Layers) == 0 {
		return
	}
	defined := func(l checkpoint.Layer) string { return strings.ReplaceAll(cells(l), "NaN", "-") }
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintf(w, "layer\ttype\tshape\t%s\n", headings)
	for _, l := range r.Layers {
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\n", cli.OneLine(l.Name), l.DType, arrayfile.FormatShape(l.Shape), defined(l))
	}
	total := r.Total()
	fmt.Fprintf(w, "all\t\t%d\t%s", total.After.Weights, defined(total))
	w.Flush()
	e.Say("%s", text.String())
}
