// Package factorization is thresh nmf, thresh sspca and thresh learn.
package factorization

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/input"
	"github.com/thresh/thresh/cmd/thresh/internal/output"
	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/internal/factor"
)

// factorFlags are what nmf and sspca share.
type factorFlags struct {
	In         string    `arg:"" name:"in" help:"A matrix file, FILE:NAME for one array of several, a 10x Genomics folder, or - for standard input."`
	Rank       *int      `placeholder:"R" help:"How many components to fit."`
	Shape      gridShape `twice:"" placeholder:"HxW" help:"The layout of a vector, row by row: N, HxW or DxHxW. The default is that of an array of three or more dimensions."`
	Weights    string    `placeholder:"FILE" help:"A weight for each entry of a vector. Heavy entries are removed first."`
	Iterations *int      `placeholder:"N" help:"The most iterations. The default is 500."`
	Tolerance  *float64  `placeholder:"T" help:"Stop when the fit improves by less than this share. The default is 1e-5; 0 does all the iterations."`
	Seed       uint64    `placeholder:"N" help:"Chooses the starting point. The default is 0."`

	Components string `group:"Results" placeholder:"OUT" help:"Where to write the components: .csv, .tsv, .npy or .mtx. If no result is named, they go to standard output."`
	Codes      string `group:"Results" placeholder:"OUT" help:"Where to write the code of each vector."`
	Picture    string `group:"Results" placeholder:"PNG" help:"Draw the components: images as tiles, and other vectors as curves or labelled bars."`
	Plot       string `group:"Results" placeholder:"PNG" help:"Draw what the fit lowers, by iteration: the error of nmf, or the objective of sspca."`

	WithComponents string `group:"Encoding new vectors" placeholder:"FILE" help:"Fit nothing: encode IN with these components. If no result is named, the codes go to standard output."`
	input.MatchFlags

	// The files that go with IN, which open reads; nil if not given.
	alike   *input.File // vectors like those of IN: components or groups
	entries *input.File // a number for each entry: weights or a mean

	// These are nmf's to set.
	top           int    // the features that the summary names for each component
	rankIsImplied bool   // by another flag
	entryNames    string // a file that names the entries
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

// fit takes the shape from the data if none was given, and checks it. A picture needs a shape or names.
func (s *gridShape) fit(in *input.File, picture bool) error {
	if *s == nil && len(in.Shape) > 2 && !in.ByColumn {
		*s = in.Shape[1:]
	}
	entries := 1.0
	for _, n := range *s {
		entries *= float64(n)
	}
	switch {
	case *s != nil && entries != float64(in.Length()):
		return fmt.Errorf("%s: a vector has %d entries, but the shape %s has %.0f", in.Name, in.Length(), arrayfile.FormatShape(*s), entries)
	case *s == nil && picture && in.EntryNames() == nil:
		return cli.Usagef("--picture needs --shape, since the entries have no names: %d for curves, or HxW for images", in.Length())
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
	if f.Rank == nil && !f.rankIsImplied {
		return fmt.Errorf("--rank is missing")
	}
	return cmp.Or(cli.AtLeast("--rank", f.Rank, 1), cli.AtLeast("--iterations", f.Iterations, 1), cli.Share("--tolerance", f.Tolerance))
}

// tolerance returns --tolerance as the packages take it, where zero is the default.
func (f *factorFlags) tolerance() float64 {
	if f.Tolerance == nil {
		return 0
	}
	return max(*f.Tolerance, factor.NoTolerance)
}

// open checks that the results can be written, and reads the data with reader and
// the files that go with it, which --shared-names may leave with fewer entries.
// more are the paths of the command's own matrices.
func (f *factorFlags) open(e *cli.Env, reader *input.Flags, alikeSpec, entriesSpec string, more ...string) (*input.File, error) {
	if err := f.NeedsPartner(alikeSpec != "" || entriesSpec != "", "--with-components, --weights or the like"); err != nil {
		return nil, err
	}
	if err := f.checkResults(e, append(more, f.Components, f.Codes)); err != nil {
		return nil, err
	}
	in, err := reader.Read(e, f.In)
	if err == nil && f.entryNames != "" {
		err = f.NameEntries(e, f.entryNames, in)
	}
	if err == nil && alikeSpec != "" {
		f.alike, err = f.readAlike(e, alikeSpec, in)
	}
	if err == nil && entriesSpec != "" {
		f.entries, err = f.ReadEntries(e, entriesSpec, in)
	}
	if err != nil {
		return nil, err
	}
	if err := f.Shape.fit(in, f.Picture != "" && f.top == 0); err != nil {
		return nil, err
	}
	if most := min(in.Count(), in.Length()); cli.OrZero(f.Rank) > most {
		return nil, fmt.Errorf("%s: the rank is %d, but %s of length %d allow at most %d", in.Name, *f.Rank, cli.Plural(in.Count(), "vector"), in.Length(), most)
	}
	in.Describe(e)
	return in, nil
}

// readAlike is ReadAlike, but vectors whose format leaves out the zeros at their
// ends, and has no names, get the length of the file's.
func (f *factorFlags) readAlike(e *cli.Env, spec string, in *input.File) (*input.File, error) {
	if openEnded := in.Lengthened(in.Length()+1).Length() > in.Length(); !openEnded {
		return f.ReadAlike(e, spec, in)
	}
	file, err := f.Read(e, spec)
	if err != nil {
		return nil, err
	}
	if counted := in.CountedLike(file.Array); counted != in.Array {
		e.Note("the indices of %s are counted from 0, as are those of %s", in.Name, file.Name)
		in.Array = counted
	} else if in.BaseInDoubt() && in.Length() < file.Length() {
		in.DoubtBase(e)
	}
	if file.Length() < in.Length() {
		return nil, fmt.Errorf("%s: a vector has %d entries, but those of %s have %d", file.Name, file.Length(), in.Name, in.Length())
	}
	*in = *in.Lengthened(file.Length())
	return file, nil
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
	case f.top > 0:
		e.SummaryIsResult = true
	case f.WithComponents != "":
		f.Codes = "-"
	default:
		f.Components = "-"
	}
	return nil
}
