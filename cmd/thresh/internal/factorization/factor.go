// Package factorization is thresh nmf and thresh sspca.
package factorization

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/input"
	"github.com/thresh/thresh/cmd/thresh/internal/output"
	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/internal/picture"
	"github.com/thresh/thresh/vec"
)

// factorFlags are what nmf and sspca share.
type factorFlags struct {
	In         string    `arg:"" name:"in" help:"A matrix file, FILE:NAME for one array of several, or - for standard input."`
	Rank       *int      `placeholder:"R" help:"How many components to fit."`
	Shape      gridShape `twice:"" placeholder:"HxW" help:"The layout of a vector, row by row: N, HxW or DxHxW. The default is that of an array of three or more dimensions."`
	Weights    string    `placeholder:"FILE" help:"A weight for each entry of a vector. Heavy entries are removed first."`
	Iterations *int      `placeholder:"N" help:"The most iterations. The default is 500."`
	Tolerance  *float64  `placeholder:"T" help:"Stop when the fit improves by less than this share. The default is 1e-5."`
	Seed       uint64    `placeholder:"N" help:"Chooses the starting point. The default is 0."`

	Components string `group:"Results" placeholder:"OUT" help:"Where to write the components: .csv, .tsv, .npy or .mtx. If no result is named, they go to standard output."`
	Codes      string `group:"Results" placeholder:"OUT" help:"Where to write the code of each vector."`
	Picture    string `group:"Results" placeholder:"PNG" help:"Draw the components as tiles."`
	Plot       string `group:"Results" placeholder:"PNG" help:"Draw the error by iteration."`

	WithComponents string `group:"Encoding new vectors" placeholder:"FILE" help:"Fit nothing: encode IN with these components. If no result is named, the codes go to standard output."`
	input.MatchFlags

	// The files that go with IN, which open reads; nil if not given.
	alike   *input.File // vectors like those of IN: components or groups
	entries *input.File // a number for each entry: weights or a mean
}

// gridShape is the value of --shape.
type gridShape []int

func (s *gridShape) UnmarshalText(text []byte) error {
	*s = nil
	for part := range strings.SplitSeq(strings.NewReplacer("X", "x", "×", "x", ",", "x").Replace(string(text)), "x") {
		n, err := strconv.Atoi(strings.TrimSpace(part))
		if err != nil || n < 1 {
			return fmt.Errorf("%q is no shape; write positive sizes as in 112x92", text)
		}
		*s = append(*s, n)
	}
	return nil
}

// A givenFlag is a flag's name, and whether the call has it.
type givenFlag struct {
	name  string
	given bool
}

// validate checks the shared flags. fitOnly are the command's own flags that
// have no meaning without a fit.
func (f *factorFlags) validate(fitOnly ...givenFlag) error {
	if f.WithComponents != "" {
		for _, flag := range append(fitOnly, givenFlag{"rank", f.Rank != nil}, givenFlag{"weights", f.Weights != ""},
			givenFlag{"iterations", f.Iterations != nil}, givenFlag{"tolerance", f.Tolerance != nil},
			givenFlag{"seed", f.Seed != 0}, givenFlag{"plot", f.Plot != ""}) {
			if flag.given {
				return fmt.Errorf("--%s has no meaning with --with-components, which fits nothing", flag.name)
			}
		}
		return nil
	}
	if f.Rank == nil {
		return fmt.Errorf("--rank is missing")
	}
	return cmp.Or(cli.AtLeast("--rank", f.Rank, 1), cli.AtLeast("--iterations", f.Iterations, 1), cli.Share("--tolerance", f.Tolerance))
}

// open checks that the results can be written, and reads the data and the files
// that go with it, which --shared-names may leave with fewer entries. more are
// the paths of the command's own matrices.
func (f *factorFlags) open(e *cli.Env, alikeSpec, entriesSpec string, more ...string) (*input.File, error) {
	if err := f.NeedsPartner(alikeSpec != "" || entriesSpec != "", "--with-components, --weights or the like"); err != nil {
		return nil, err
	}
	if err := f.checkResults(e, append(more, f.Components, f.Codes)); err != nil {
		return nil, err
	}
	in, err := f.Read(e, f.In)
	if err == nil && alikeSpec != "" {
		f.alike, err = f.ReadAlike(e, alikeSpec, in)
	}
	if err == nil && entriesSpec != "" {
		f.entries, err = f.ReadEntries(e, entriesSpec, in)
	}
	if err != nil {
		return nil, err
	}
	if f.Shape == nil && len(in.Shape) > 2 && !in.ByColumn {
		f.Shape = in.Shape[1:]
	}
	entries := 1.0
	for _, n := range f.Shape {
		entries *= float64(n)
	}
	switch most := min(in.Count(), in.Length()); {
	case f.Shape != nil && entries != float64(in.Length()):
		return nil, fmt.Errorf("%s: a vector has %d entries, but the shape %s has %.0f", in.Name, in.Length(), arrayfile.FormatShape(f.Shape), entries)
	case f.Shape == nil && f.Picture != "":
		return nil, cli.Usagef("--picture needs --shape")
	case cli.OrZero(f.Rank) > most:
		return nil, fmt.Errorf("%s: the rank is %d, but %s of length %d allow at most %d", in.Name, *f.Rank, cli.Plural(in.Count(), "vector"), in.Length(), most)
	}
	in.Describe(e)
	return in, nil
}

func (f *factorFlags) checkResults(e *cli.Env, matrices []string) error {
	var named []string
	for i, path := range append(matrices, f.Picture, f.Plot) {
		check := func(path string) error { return output.Check(e, path) }
		switch {
		case path == "":
			continue
		case slices.Contains(named, path):
			return cli.Usagef("two results would go to %s", path)
		case e.JSON && cli.IsStdout(path):
			return cli.Usagef("--json takes standard output, so each result needs a file")
		case i >= len(matrices) && !strings.HasSuffix(strings.ToLower(path), ".png"):
			return cli.Usagef("%s: a picture's name must end in .png", path)
		case i >= len(matrices):
			check = e.CheckFile
		}
		if err := check(path); err != nil {
			return err
		}
		named = append(named, path)
	}
	switch {
	case named != nil || e.JSON: // with --json alone, the summary is the result
	case f.WithComponents != "":
		f.Codes = "-"
	default:
		f.Components = "-"
	}
	return nil
}

// entryWeights returns the weights of --weights, or nil.
func entryWeights[T vec.Float](f *factorFlags) ([]T, error) {
	if f.Weights == "" {
		return nil, nil
	}
	file := f.entries
	weights, err := nonNegativeVectors[T](file, "a weight must not be negative")
	if err == nil && vec.MaxAbs(weights.Data) == 0 {
		err = fmt.Errorf("%s: all the weights are zero", file.Name)
	}
	return weights.Data, err
}

// nonNegativeVectors is vectors for a file that may hold no negative number.
func nonNegativeVectors[T vec.Float](in *input.File, why string) (vec.Matrix[T], error) {
	m := input.Vectors[T](in)
	for i := range m.Rows {
		if j := slices.IndexFunc(m.Row(i), func(v T) bool { return v < 0 }); j >= 0 {
			return m, fmt.Errorf("%s: %v is negative; %s", in.EntryPlace(i, j), m.Row(i)[j], why)
		}
	}
	return m, nil
}

// factors is a fit, or an encoding, to be reported and written.
type factors[T vec.Float] struct {
	components, codes vec.Matrix[T]
	relativeError     float64
	history           []float64 // nil without a fit
	converged         bool
}

func (r factors[T]) write(e *cli.Env, f *factorFlags, in *input.File) error {
	cli.Report(e, "rank", r.components.Rows)
	cli.Report(e, "relative_error", r.relativeError)
	e.Say("%s, relative error %.4g%%", cli.Plural(r.components.Rows, "component"), 100*r.relativeError)
	if r.history != nil {
		cli.Report(e, "iterations", len(r.history))
		cli.Report(e, "converged", r.converged)
		if r.converged {
			e.Say("converged in %s", cli.Plural(len(r.history), "iteration"))
		} else {
			e.Say("stopped at the limit of %s, before it converged", cli.Plural(len(r.history), "iteration"))
		}
	}
	for _, result := range []struct {
		path  string
		write func() error
	}{
		{f.Picture, func() error { return e.WriteFile(f.Picture, func(w io.Writer) error { return r.draw(w, f.Shape) }) }},
		{f.Plot, func() error { return e.WriteFile(f.Plot, r.plot) }},
		{f.Components, func() error { return writeLikeInput(e, f.Components, in, r.components) }},
		{f.Codes, func() error { return output.Vectors(e, f.Codes, in.ByColumn, r.codes, in.Names(), nil) }},
	} {
		if result.path != "" {
			if err := result.write(); err != nil {
				return err
			}
		}
	}
	return nil
}

// draw shows a sequence as a strip, and a box as its planes one under another.
func (r factors[T]) draw(w io.Writer, shape []int) error {
	width := shape[len(shape)-1]
	return picture.Tiles(w, r.components, r.components.Cols/width, width)
}

func (r factors[T]) plot(w io.Writer) error {
	return picture.Plot(w, "relative error", picture.Curve{Values: r.history})
}

// writeLikeInput writes vectors that have the entries of those of in.
func writeLikeInput[T vec.Float](e *cli.Env, path string, in *input.File, m vec.Matrix[T]) error {
	if len(in.Shape) <= 2 || in.ByColumn {
		return output.Vectors(e, path, in.ByColumn, m, nil, in.EntryNames())
	}
	a := arrayfile.New(m, nil, nil)
	a.Shape = append([]int{m.Rows}, in.Shape[1:]...)
	return output.Array(e, path, a)
}
