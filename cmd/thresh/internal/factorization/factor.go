package main

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/internal/picture"
	"github.com/thresh/thresh/vec"
)

// factorFlags are what nmf and sspca share.
type factorFlags struct {
	In         string    `arg:"" name:"in" help:"A matrix file, FILE:NAME for one array of several, or - for standard input."`
	Rank       *int      `placeholder:"R" help:"How many components to fit."`
	Shape      gridShape `placeholder:"HxW" help:"The layout of a vector, row by row: N, HxW or DxHxW. The default is that of an array of three or more dimensions."`
	Weights    string    `placeholder:"FILE" help:"A weight for each entry of a vector. Heavy entries are removed first."`
	Iterations *int      `placeholder:"N" help:"The most iterations. The default is 500."`
	Tolerance  *float64  `placeholder:"T" help:"Stop when the fit improves by less than this share. The default is 1e-5."`
	Seed       uint64    `placeholder:"N" help:"Chooses the starting point. The default is 0."`

	Components string `group:"Results" placeholder:"OUT" help:"Where to write the components: .csv, .tsv, .npy or .mtx. If no result is named, they go to standard output."`
	Codes      string `group:"Results" placeholder:"OUT" help:"Where to write the code of each vector."`
	Picture    string `group:"Results" placeholder:"PNG" help:"Draw the components as tiles."`
	Plot       string `group:"Results" placeholder:"PNG" help:"Draw the error by iteration."`

	WithComponents string `group:"Encoding new vectors" placeholder:"FILE" help:"Fit nothing: encode IN with these components. If no result is named, the codes go to standard output."`
	inputFlags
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
	switch tolerance := orZero(f.Tolerance); {
	case f.Rank == nil:
		return fmt.Errorf("--rank is missing")
	case *f.Rank < 1:
		return fmt.Errorf("--rank is %d; it must be at least 1", *f.Rank)
	case f.Iterations != nil && *f.Iterations < 1:
		return fmt.Errorf("--iterations is %d; it must be at least 1", *f.Iterations)
	case !(tolerance >= 0 && tolerance <= 1):
		return fmt.Errorf("--tolerance is %v; it must be from 0 to 1", tolerance)
	}
	return nil
}

// open checks that the results can be written, and reads the data. more are the
// paths of the command's own matrices.
func (f *factorFlags) open(e *env, more ...string) (*input, error) {
	if err := f.checkResults(e, append(more, f.Components, f.Codes)); err != nil {
		return nil, err
	}
	in, err := f.read(e, f.In)
	if err != nil {
		return nil, err
	}
	if f.Shape == nil && len(in.Shape) > 2 && !in.columns {
		f.Shape = in.Shape[1:]
	}
	entries := 1.0
	for _, n := range f.Shape {
		entries *= float64(n)
	}
	switch most := min(in.count(), in.length()); {
	case f.Shape != nil && entries != float64(in.length()):
		return nil, fmt.Errorf("%s: a vector has %d entries, but the shape %s has %.0f", in.Name, in.length(), arrayfile.FormatShape(f.Shape), entries)
	case f.Shape == nil && f.Picture != "":
		return nil, usagef("--picture needs --shape")
	case orZero(f.Rank) > most:
		return nil, fmt.Errorf("%s: the rank is %d, but %s of length %d allow at most %d", in.Name, *f.Rank, plural(in.count(), "vector"), in.length(), most)
	}
	e.describe(in)
	return in, nil
}

func (f *factorFlags) checkResults(e *env, matrices []string) error {
	var named []string
	for i, path := range append(matrices, f.Picture, f.Plot) {
		check := e.checkResult
		switch {
		case path == "":
			continue
		case slices.Contains(named, path):
			return usagef("two results would go to %s", path)
		case e.JSON && isStdout(path):
			return usagef("--json takes standard output, so each result needs a file")
		case i >= len(matrices) && !strings.HasSuffix(strings.ToLower(path), ".png"):
			return usagef("%s: a picture's name must end in .png", path)
		case i >= len(matrices):
			check = e.checkFile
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

// readAlike reads a file of vectors as long as those of in.
func (f *factorFlags) readAlike(e *env, spec string, in *input) (*input, error) {
	other, err := f.read(e, spec)
	if err != nil {
		return nil, err
	}
	if other.length() != in.length() {
		return nil, fmt.Errorf("%s: a vector has %d entries, but those of %s have %d", other.Name, other.length(), in.Name, in.length())
	}
	return other.alignedTo(e, in), nil
}

// readEntries reads a number for each entry of a vector of in: a row, a column,
// or a table laid out as --shape says.
func (f *factorFlags) readEntries(e *env, spec string, in *input) (*input, error) {
	other, err := f.read(e, spec)
	if err != nil {
		return nil, err
	}
	other = other.alignedTo(e, in)
	if other.columns = false; other.count()*other.length() != in.length() {
		return nil, fmt.Errorf("%s: it has %d numbers, but a vector of %s has %d entries", other.Name, other.count()*other.length(), in.Name, in.length())
	}
	return other, nil
}

// readEntryWeights returns the weights of --weights, or nil.
func readEntryWeights[T vec.Float](e *env, f *factorFlags, in *input) ([]T, error) {
	if f.Weights == "" {
		return nil, nil
	}
	file, err := f.readEntries(e, f.Weights, in)
	if err != nil {
		return nil, err
	}
	weights, err := nonNegativeVectors[T](file, "a weight must not be negative")
	if err == nil && vec.MaxAbs(weights.Data) == 0 {
		err = fmt.Errorf("%s: all the weights are zero", file.Name)
	}
	return weights.Data, err
}

// nonNegativeVectors is vectors for a file that may hold no negative number.
func nonNegativeVectors[T vec.Float](in *input, why string) (vec.Matrix[T], error) {
	m := vectors[T](in)
	for i := range m.Rows {
		if j := slices.IndexFunc(m.Row(i), func(v T) bool { return v < 0 }); j >= 0 {
			return m, fmt.Errorf("%s: %v is negative; %s", in.place(i, j), m.Row(i)[j], why)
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

func (r factors[T]) write(e *env, f *factorFlags, in *input) error {
	report(e, "rank", r.components.Rows)
	report(e, "relative_error", r.relativeError)
	e.say("%s, relative error %.4g%%", plural(r.components.Rows, "component"), 100*r.relativeError)
	if r.history != nil {
		report(e, "iterations", len(r.history))
		report(e, "converged", r.converged)
		if r.converged {
			e.say("converged in %s", plural(len(r.history), "iteration"))
		} else {
			e.say("stopped at the limit of %s, before it converged", plural(len(r.history), "iteration"))
		}
	}
	for _, result := range []struct {
		path  string
		write func() error
	}{
		{f.Picture, func() error { return e.writeFile(f.Picture, func(w io.Writer) error { return r.draw(w, f.Shape) }) }},
		{f.Plot, func() error { return e.writeFile(f.Plot, r.plot) }},
		{f.Components, func() error { return writeLikeInput(e, f.Components, in, r.components) }},
		{f.Codes, func() error { return writeVectors(e, f.Codes, in.columns, r.codes, in.names(), nil) }},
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
func writeLikeInput[T vec.Float](e *env, path string, in *input, m vec.Matrix[T]) error {
	if len(in.Shape) <= 2 || in.columns {
		return writeVectors(e, path, in.columns, m, nil, in.entryNames())
	}
	a := arrayfile.New(m, nil, nil)
	a.Shape = append([]int{m.Rows}, in.Shape[1:]...)
	return e.writeArray(path, a)
}

// errorOfEstimate returns ‖data − estimate‖/‖data − mean‖. mean may be nil.
func errorOfEstimate[T vec.Float](data, estimate vec.Matrix[T], mean []T) float64 {
	var missed, total float64
	for i := range data.Rows {
		for j, v := range data.Row(i) {
			missed = math.Hypot(missed, float64(v)-float64(estimate.Row(i)[j]))
			if mean != nil {
				v -= mean[j]
			}
			total = math.Hypot(total, float64(v))
		}
	}
	if total == 0 {
		return 0
	}
	return missed / total
}
