package input

import (
	"fmt"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/vec"
)

// A File is a file of vectors.
type File struct {
	*arrayfile.Array      // as the file has it
	ByColumn         bool // whether a vector is a column of the Array's matrix

	skipped string  // the lines that --skip-lines passed over
	aligned []*File // those whose entries were put in the order of its own
}

// Vectors returns the vectors of in as rows. They share the Array's memory
// unless it had to be transposed or converted. Use float32 if in.Single().
func Vectors[T vec.Float](in *File) vec.Matrix[T] {
	if in.ByColumn {
		return arrayfile.Matrix[T](in.Transposed())
	}
	return arrayfile.Matrix[T](in.Array)
}

// Count returns the number of vectors.
func (in *File) Count() int {
	rows, cols := in.Dims()
	if in.ByColumn {
		return cols
	}
	return rows
}

// Length returns the number of entries in a vector.
func (in *File) Length() int {
	rows, cols := in.Dims()
	if in.ByColumn {
		return rows
	}
	return cols
}

// Names returns a name for each vector, or nil.
func (in *File) Names() []string {
	if in.ByColumn {
		return in.Header
	}
	return in.RowNames()
}

// EntryNames returns a name for each entry of a vector, or nil.
func (in *File) EntryNames() []string {
	if in.ByColumn {
		return in.RowNames()
	}
	return in.Header
}

// Selected returns the listed vectors and entries of in. A nil list stands for all.
func (in *File) Selected(vectors, entries []int) *File {
	rows, cols := vectors, entries
	if in.ByColumn {
		rows, cols = entries, vectors
	}
	selected := *in
	selected.Array = in.Select(rows, cols)
	return &selected
}

// EntryPlace names the file and the place in it of entry j of vector i.
func (in *File) EntryPlace(i, j int) string {
	if in.ByColumn {
		i, j = j, i
	}
	return in.Name + ": " + in.Place(i, j)
}

// VectorPlace names the file and the row or column of vector i.
func (in *File) VectorPlace(i int) string {
	place := fmt.Sprintf("%s: row %d", in.Name, i+1)
	if in.ByColumn {
		place = fmt.Sprintf("%s: column %d", in.Name, i+1)
	}
	if names := in.Names(); names != nil {
		place += fmt.Sprintf(" (%q)", names[i])
	}
	return place
}

// Describe puts the size and type of a command's one input in the summary.
func (in *File) Describe(e *cli.Env) {
	kind := "float64"
	if in.Single() {
		kind = "float32"
	}
	cli.Report(e, "shape", append([]int{}, in.Shape...))
	cli.Report(e, "vectors", in.Count())
	cli.Report(e, "length", in.Length())
	cli.Report(e, "type", kind)
	e.Say("%s of length %d (shape %s, %s)", cli.Plural(in.Count(), "vector"), in.Length(), arrayfile.FormatShape(in.Shape), kind)
}
