package main

import (
	"cmp"
	"fmt"
	"os"
	"slices"

	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/internal/arrayfile/table"
	"github.com/thresh/thresh/vec"
)

// inputFlags are embedded in every command that reads matrices.
type inputFlags struct {
	Columns bool `help:"The files hold a vector in each column, not in each row."`

	Header       *bool    `group:"text" negatable:"" help:"The first row holds names."`
	LabelColumns []string `group:"text" placeholder:"COL" help:"Columns that hold labels even if they look like numbers, by name or by number from 1; or none."`
	Separator    *string  `group:"text" placeholder:"SEP" help:"comma, semicolon, tab, space, or one character."`
	Decimal      *string  `group:"text" placeholder:"MARK" help:"The decimal mark: point or comma."`
	Encoding     string   `group:"text" placeholder:"NAME" help:"utf-8, utf-16le, utf-16be, windows-1252, shift_jis, ..."`
	SkipLines    *int     `group:"text" placeholder:"N" help:"How many lines precede the table."`
	Comments     *bool    `group:"text" negatable:"" help:"Lines that start with # or % are comments."`
}

var marks = map[string]string{"comma": ",", "semicolon": ";", "tab": "\t", `\t`: "\t", "space": " ", "point": "."}

// options returns the flags as the reader takes them, for reading spec.
func (f *inputFlags) options(e *env, spec string) (*arrayfile.Options, error) {
	text := table.Options{Encoding: f.Encoding, SkipLines: f.SkipLines, Comments: f.Comments, Header: f.Header, LabelColumns: f.LabelColumns}
	if f.Separator != nil {
		mark := cmp.Or(marks[*f.Separator], *f.Separator)
		if len(mark) != 1 {
			return nil, usagef("--separator is %q; it must be comma, semicolon, tab, space, or one character", *f.Separator)
		}
		text.Separator = mark[0]
	}
	if f.Decimal != nil {
		mark := cmp.Or(marks[*f.Decimal], *f.Decimal)
		if mark != "." && mark != "," {
			return nil, usagef("--decimal is %q; it must be point or comma", *f.Decimal)
		}
		text.Decimal = mark[0]
	}
	if err := text.Check(); err != nil {
		return nil, usageError{err}
	}
	if path, _ := arrayfile.Split(spec); path == "-" {
		if e.stdinUsed {
			return nil, usagef("only one file can come from standard input")
		}
		e.stdinUsed = true
	}
	return &arrayfile.Options{Text: text, Stdin: e.stdin}, nil
}

// inputSummary is what the summary says of a file that was read.
type inputSummary struct {
	File  string   `json:"file"`
	Shape []int    `json:"shape"`
	Notes []string `json:"notes"`
}

func (e *env) noteInput(file string, shape []int, notes ...string) {
	e.inputs = append(e.inputs, inputSummary{file, append([]int{}, shape...), append([]string{}, notes...)})
}

// An input is a file of vectors.
type input struct {
	*arrayfile.Array      // as the file has it
	columns          bool // whether a vector is a column of the Array's matrix
}

// readArray reads a file as it is, and notes the guesses for the summary.
func (f *inputFlags) readArray(e *env, spec string) (*input, error) {
	opts, err := f.options(e, spec)
	if err != nil {
		return nil, err
	}
	a, err := arrayfile.Read(spec, opts)
	if err != nil {
		return nil, err
	}
	e.noteInput(a.Name, a.Shape, a.Notes...)
	// A 1-D array is one vector either way.
	return &input{a, f.Columns && len(a.Shape) > 1}, nil
}

// read reads a file of vectors, which must be finite and not empty.
func (f *inputFlags) read(e *env, spec string) (*input, error) {
	in, err := f.readArray(e, spec)
	if err != nil {
		return nil, err
	}
	if in.count() == 0 || in.length() == 0 {
		return nil, fmt.Errorf("%s: the array is empty: its shape is %s", in.Name, arrayfile.FormatShape(in.Shape))
	}
	return in, in.CheckFinite()
}

// readLabels reads a label for each vector of samples, which came from
// samplesSpec: by name if both files have names, and otherwise in order.
func (f *inputFlags) readLabels(e *env, spec string, samples *input, samplesSpec string) (*arrayfile.Match, error) {
	opts, err := f.options(e, spec)
	if err != nil {
		return nil, err
	}
	if samples.Header != nil {
		opts.Text.Header = new(true)
	}
	file, err := arrayfile.ReadLabels(spec, opts)
	if err != nil {
		return nil, err
	}
	file.WithSamples = inSameFile(spec, samplesSpec)
	match, err := file.For(samples.count(), samples.names())
	if err != nil {
		return nil, err
	}
	e.noteInput(file.Name, []int{len(match.Labels)}, match.How)
	return match, nil
}

func inSameFile(spec, other string) bool {
	path, _ := arrayfile.Split(spec)
	otherPath, _ := arrayfile.Split(other)
	a, errA := os.Stat(path)
	b, errB := os.Stat(otherPath)
	return errA == nil && errB == nil && os.SameFile(a, b)
}

// vectors returns the vectors of in as rows. They share the Array's memory
// unless it had to be transposed or converted. Use float32 if in.Single().
func vectors[T vec.Float](in *input) vec.Matrix[T] {
	if in.columns {
		return arrayfile.Matrix[T](in.Transposed())
	}
	return arrayfile.Matrix[T](in.Array)
}

// count returns the number of vectors.
func (in *input) count() int {
	rows, cols := in.Dims()
	if in.columns {
		return cols
	}
	return rows
}

// length returns the number of entries in a vector.
func (in *input) length() int {
	rows, cols := in.Dims()
	if in.columns {
		return rows
	}
	return cols
}

// names returns a name for each vector, or nil.
func (in *input) names() []string {
	if in.columns {
		return in.Header
	}
	return in.RowNames()
}

// entryNames returns a name for each entry of a vector, or nil.
func (in *input) entryNames() []string {
	if in.columns {
		return in.RowNames()
	}
	return in.Header
}

// selected returns the listed vectors and entries of in. A nil list stands for all.
func (in *input) selected(vectors, entries []int) *input {
	if in.columns {
		return &input{in.Select(entries, vectors), true}
	}
	return &input{in.Select(vectors, entries), false}
}

// alignedTo returns in with its entries in the order of those of other, if both
// files give them the same names. in holds vectors as long as those of other, or
// one number for each entry.
func (in *input) alignedTo(e *env, other *input) *input {
	if in.length() == other.length() {
		if order := orderByName(e, "entries", in, other, in.entryNames(), other.entryNames()); order != nil {
			return in.selected(nil, order)
		}
	} else if order := orderByName(e, "entries", in, other, in.names(), other.entryNames()); order != nil {
		return in.selected(order, nil)
	}
	return in
}

// orderByName returns where each of want stands in have, or nil if the order is
// to stay. The summary says if the names of in and other disagree.
func orderByName(e *env, what string, in, other *input, have, want []string) []int {
	if len(have) != len(want) || slices.Equal(have, want) {
		return nil
	}
	place := make(map[string]int, len(have))
	for j, name := range have {
		place[name] = j
	}
	order := make([]int, len(want))
	for j, name := range want {
		from, ok := place[name]
		if !ok {
			e.say("%s and %s name their %s differently; they are taken in order", oneLine(in.Name), oneLine(other.Name), what)
			return nil
		}
		order[j] = from
		delete(place, name)
	}
	e.say("%s and %s have their %s in different orders; they are matched by name", oneLine(in.Name), oneLine(other.Name), what)
	return order
}

// place names the file and the place in it of entry j of vector i.
func (in *input) place(i, j int) string {
	if in.columns {
		i, j = j, i
	}
	return in.Name + ": " + in.Place(i, j)
}

// vectorPlace names the file and the row or column of vector i.
func (in *input) vectorPlace(i int) string {
	place := fmt.Sprintf("%s: row %d", in.Name, i+1)
	if in.columns {
		place = fmt.Sprintf("%s: column %d", in.Name, i+1)
	}
	if names := in.names(); names != nil {
		place += fmt.Sprintf(" (%q)", names[i])
	}
	return place
}
