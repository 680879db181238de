// Package input reads the files that commands take, and matches their rows and
// columns by name.
package input

import (
	"cmp"
	"fmt"
	"os"
	"slices"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/labels"
	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/internal/arrayfile/table"
)

// Flags are embedded in every command that reads matrices.
type Flags struct {
	Columns bool `help:"The files hold a vector in each column, not in each row."`

	Header       *bool    `group:"text" negatable:"" help:"The first row holds names."`
	LabelColumns []string `group:"text" placeholder:"COL" help:"Columns that hold labels even if they look like numbers, by name or by number from 1; or none."`
	Separator    *string  `group:"text" placeholder:"SEP" help:"comma, semicolon, tab, space, or one character."`
	Decimal      *string  `group:"text" placeholder:"MARK" help:"The decimal mark: point or comma."`
	Encoding     string   `group:"text" placeholder:"NAME" help:"utf-8, utf-16le, utf-16be, windows-1252, shift_jis, ..."`
	SkipLines    *int     `group:"text" placeholder:"N" help:"How many lines precede the table."`
	Comments     *bool    `group:"text" negatable:"" help:"Lines that start with # or % are comments."`

	keepSparse, missing bool
}

// WithMissing returns flags under which, if allowed is set, a file may hold NaN, and a table
// empty cells, NA and the like, which are read as NaN.
func (f *Flags) WithMissing(allowed bool) *Flags {
	with := *f
	with.missing = allowed
	return &with
}

var marks = map[string]string{"comma": ",", "semicolon": ";", "tab": "\t", `\t`: "\t", "space": " ", "point": "."}

// options returns the flags as the reader takes them, for reading spec.
func (f *Flags) options(e *cli.Env, spec string) (*arrayfile.Options, error) {
	text := table.Options{Encoding: f.Encoding, SkipLines: f.SkipLines, Comments: f.Comments, Header: f.Header, LabelColumns: f.LabelColumns, Missing: f.missing}
	if f.Separator != nil {
		mark := cmp.Or(marks[*f.Separator], *f.Separator)
		if len(mark) != 1 {
			return nil, cli.Usagef("--separator is %q; it must be comma, semicolon, tab, space, or one character", *f.Separator)
		}
		text.Separator = mark[0]
	}
	if f.Decimal != nil {
		mark := cmp.Or(marks[*f.Decimal], *f.Decimal)
		if mark != "." && mark != "," {
			return nil, cli.Usagef("--decimal is %q; it must be point or comma", *f.Decimal)
		}
		text.Decimal = mark[0]
	}
	if err := text.Check(); err != nil {
		return nil, cli.Usage(err)
	}
	opts := &arrayfile.Options{Text: text, KeepSparse: f.keepSparse}
	if path, _ := arrayfile.Split(spec); path != "-" {
		return opts, nil
	}
	stdin, err := e.TakeStdin()
	opts.Stdin = stdin
	return opts, err
}

func (f *Flags) newReading(e *cli.Env, spec string) (arrayfile.Reading, error) {
	opts, err := f.options(e, spec)
	if err != nil {
		return arrayfile.Reading{}, err
	}
	return arrayfile.NewReading(spec, opts), nil
}

func (f *Flags) fileOf(r arrayfile.Reading) *File {
	// A 1-D array is one vector either way.
	return &File{Array: r.Array, ByColumn: f.Columns && len(r.Array.Shape) > 1, skipped: r.Skipped}
}

// ReadArray reads a file as it is, and notes the guesses for the summary.
func (f *Flags) ReadArray(e *cli.Env, spec string) (*File, error) {
	r, err := f.newReading(e, spec)
	if err != nil || r.Err != nil {
		return nil, cmp.Or(err, r.Err)
	}
	noteGuesses(e, r.Array)
	return f.fileOf(r), nil
}

func noteGuesses(e *cli.Env, a *arrayfile.Array) {
	notes := a.Notes
	if e.JSON { // which lists all guesses with their file
		notes = slices.Concat(a.Notes, a.Warnings)
	}
	e.NoteInput(a.Name, a.Shape, notes...)
	for _, warning := range a.Warnings {
		e.Warn("%s: %s", a.Name, warning)
	}
}

// Read reads a file of vectors, which must be finite and not empty.
func (f *Flags) Read(e *cli.Env, spec string) (*File, error) {
	r, err := f.newReading(e, spec)
	if err != nil {
		return nil, err
	}
	return f.vectorsOf(e, r)
}

// ReadUnchecked is Read for a caller that deals with NaN and infinities itself.
func (f *Flags) ReadUnchecked(e *cli.Env, spec string) (*File, error) {
	r, err := f.newReading(e, spec)
	if err != nil {
		return nil, err
	}
	return f.uncheckedVectorsOf(e, r)
}

func (f *Flags) vectorsOf(e *cli.Env, r arrayfile.Reading) (*File, error) {
	in, err := f.uncheckedVectorsOf(e, r)
	if err != nil {
		return nil, err
	}
	if f.missing {
		return in, in.CheckNoInfinity()
	}
	return in, in.CheckFinite()
}

func (f *Flags) uncheckedVectorsOf(e *cli.Env, r arrayfile.Reading) (*File, error) {
	if r.Err != nil {
		return nil, r.Err
	}
	noteGuesses(e, r.Array)
	in := f.fileOf(r)
	if in.ByColumn && f.LabelColumns == nil && in.StartsWithAxis() {
		e.Warn("%s: column 1 runs in even steps, and is taken as a vector (if it names the rows, give --label-columns 1)", in.Name)
	}
	if in.Count() == 0 || in.Length() == 0 {
		return nil, fmt.Errorf("%s: the array is empty: its shape is %s", in.Name, arrayfile.FormatShape(in.Shape))
	}
	return in, nil
}

// ReadLabels reads a label for each vector of samples, which came from
// samplesSpec: by name if both files have names, and otherwise in order.
// With --shared-names, the vectors that have no label leave samples.
func (f *MatchFlags) ReadLabels(e *cli.Env, spec string, samples *File, samplesSpec string) (*labels.Match, error) {
	opts, err := f.options(e, spec)
	if err != nil {
		return nil, err
	}
	if samples.Header != nil {
		opts.Text.Header = new(true)
	}
	file, err := labels.Read(spec, opts)
	if err != nil {
		return nil, err
	}
	file.WithSamples, file.SharedNames = inSameFile(spec, samplesSpec) && !file.OnOtherSheet(samples.Array), f.SharedNames
	names, _ := closest(samples.namings(!samples.ByColumn), file.Namings())
	match, err := file.For(samples.Count(), names)
	if err != nil {
		return nil, err
	}
	if match.Samples != nil {
		e.Note("%s and %s share %s of samples, which are matched; left out are %d without a label",
			file.Name, samples.Name, cli.Plural(len(match.Samples), "name"), samples.Count()-len(match.Samples))
		*samples = *samples.Selected(match.Samples, nil)
	}
	e.NoteInput(file.Name, []int{len(match.Labels)}, match.How)
	return match, nil
}

func inSameFile(spec, other string) bool {
	path, _ := arrayfile.Split(spec)
	otherPath, _ := arrayfile.Split(other)
	a, errA := os.Stat(path)
	b, errB := os.Stat(otherPath)
	return errA == nil && errB == nil && os.SameFile(a, b)
}
