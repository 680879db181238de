package factorization

import (
	"cmp"
	"fmt"
	"io"
	"strconv"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/input"
	"github.com/thresh/thresh/cmd/thresh/internal/output"
	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/internal/picture"
	"github.com/thresh/thresh/nmf"
	"github.com/thresh/thresh/vec"
)

// layout is what the results take over from the data's file. It holds none of
// the file's numbers.
type layout struct {
	file              string
	byColumn          bool
	shape             []int
	names, entryNames []string // either may be nil
	header            []string // of written vectors
}

func layoutOf(in *input.File) layout {
	l := layout{in.Name, in.ByColumn, in.Shape, in.Names(), in.EntryNames(), in.EntryNames()}
	if l.header == nil && !in.ByColumn {
		l.header = in.Indices()
	}
	return l
}

// namesOf returns the names of the listed entries, or else their numbers from 1.
func (l layout) namesOf(entries []int) []string {
	names := make([]string, len(entries))
	for k, j := range entries {
		names[k] = strconv.Itoa(j + 1)
		if l.entryNames != nil {
			names[k] = l.entryNames[j]
		}
	}
	return names
}

// results is a fit, or an encoding, to be reported and written.
type results[T vec.Float] struct {
	layout
	components, codes vec.Matrix[T]
	componentNames    []string // nil unless they came from a file with names
	noun              string   // for a component, if not that
	relativeError     float64
	// telling lists for each component the entries, at most count, that say most about it.
	telling func(count int) [][]int

	quantity  string    // that the fit lowers
	curve     []float64 // its value after each iteration; nil without a fit
	converged bool
	scores    *nmf.RankScores // which the plot then shows; or nil
}

// title returns what component k is called.
func (r results[T]) title(k int) string {
	if r.componentNames != nil {
		return r.componentNames[k]
	}
	return fmt.Sprintf("%s %d", cmp.Or(r.noun, "component"), k+1)
}

// nameComponents makes their titles their names.
func (r *results[T]) nameComponents() {
	names := make([]string, r.components.Rows)
	for k := range names {
		names[k] = r.title(k)
	}
	r.componentNames = names
}

func (r results[T]) describe(e *cli.Env) {
	cli.Report(e, "rank", r.components.Rows)
	cli.Report(e, "relative_error", r.relativeError)
	e.Say("%s, relative error %.4g%%", cli.Plural(r.components.Rows, "component"), 100*r.relativeError)
	if r.curve == nil {
		return
	}
	cli.Report(e, "iterations", len(r.curve))
	cli.Report(e, "converged", r.converged)
	if r.converged {
		e.Say("converged in %s", cli.Plural(len(r.curve), "iteration"))
	} else {
		e.Say("stopped at the limit of %s, before it converged", cli.Plural(len(r.curve), "iteration"))
	}
}

func (r results[T]) write(e *cli.Env, f *factorFlags) error {
	draw := func(w io.Writer) error { return r.draw(w, f.Shape, f.top) }
	plot := func(w io.Writer) error { return picture.Plot(w, r.quantity, picture.Curve{Values: r.curve}) }
	if s := r.scores; s != nil {
		plot = func(w io.Writer) error {
			return picture.PlotBy(w, "rank", "relative error on held-out entries", picture.Curve{Values: s.Errors, First: s.Ranks[0]})
		}
	}
	for _, result := range []struct {
		path  string
		write func() error
	}{
		{f.Picture, func() error { return e.WriteFile(f.Picture, draw) }},
		{f.Plot, func() error { return e.WriteFile(f.Plot, plot) }},
		{f.Components, func() error { return r.writeLikeInput(e, f.Components, r.components, r.componentNames) }},
		{f.Codes, func() error { return output.Vectors(e, f.Codes, r.byColumn, r.codes, r.names, r.componentNames) }},
	} {
		if result.path == "" {
			continue
		}
		if err := result.write(); err != nil {
			return err
		}
	}
	return nil
}

// writeLikeInput writes vectors that have the entries of the data's. names may be nil.
func (r results[T]) writeLikeInput(e *cli.Env, path string, m vec.Matrix[T], names []string) error {
	if len(r.shape) <= 2 || r.byColumn || r.entryNames != nil {
		return output.Vectors(e, path, r.byColumn, m, names, r.header)
	}
	a := arrayfile.New(m, nil, nil)
	a.Shape = append([]int{m.Rows}, r.shape[1:]...)
	return output.Array(e, path, a)
}
