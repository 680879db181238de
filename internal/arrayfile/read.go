package arrayfile

import (
	"bytes"
	"compress/flate"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/thresh/thresh/internal/arrayfile/table"
	"github.com/thresh/thresh/internal/dtype"
	"github.com/thresh/thresh/internal/safetensors"
	"github.com/thresh/thresh/vec"
)

// Options adjust reading. A nil pointer means the defaults.
type Options struct {
	Text  table.Options
	Stdin io.Reader // what "-" stands for; os.Stdin if nil
	// KeepSparse leaves the matrix of a sparse format sparse; see Array.IsSparse.
	KeepSparse bool
}

// Load reads a matrix with the default options.
func Load[T vec.Float](spec string) (vec.Matrix[T], error) {
	a, err := readAs[T](spec, nil)
	if err != nil {
		return vec.Matrix[T]{}, err
	}
	if a.Type() != dtype.Of[T]() {
		if err := a.CheckCopy(dtype.Of[T]()); err != nil {
			return vec.Matrix[T]{}, err
		}
	}
	return Matrix[T](a), nil
}

// LoadSparse is Load for a sparse matrix, with the names of its rows and columns.
func LoadSparse[T vec.Float](spec string) (s vec.Sparse[T], rowNames, columnNames []string, err error) {
	a, err := readAs[T](spec, &Options{KeepSparse: true})
	if err != nil {
		return s, nil, nil, err
	}
	if !a.sparse || a.Type() != dtype.Of[T]() {
		rows, cols := a.Dims()
		if err := checkSparse(rows, cols, float64(a.stored()), 4+dtype.Of[T]().Size()); err != nil {
			return s, nil, nil, fmt.Errorf("%s: %w", a.Name, err)
		}
	}
	return SparseMatrix[T](a), a.RowNames(), a.Header, nil
}

// readAs is Read for numbers that must lie in the range of T.
func readAs[T vec.Float](spec string, opts *Options) (*Array, error) {
	a, err := Read(spec, opts)
	if err != nil {
		return nil, err
	}
	return a, checkRange[T](a)
}

// Read reads the array that spec names: a path, "-" for standard input, or
// either with ":NAME" to pick one array of several. NaN and infinity are read
// as they are. An error starts with the file's name.
func Read(spec string, opts *Options) (*Array, error) { return read(spec, opts, func([]byte) {}) }

// read is Read, and shows sawText the content of a text table.
func read(spec string, opts *Options, sawText func([]byte)) (*Array, error) {
	a, err := readFileOrFolder(spec, opts, sawText)
	if err != nil {
		return nil, err
	}
	if opts == nil || !opts.KeepSparse {
		a, err = a.Dense()
		if err != nil {
			return nil, fmt.Errorf("%s: %w", displayName(spec), err)
		}
	}
	a.Name = displayName(spec)
	return a, nil
}

func readFileOrFolder(spec string, opts *Options, sawText func([]byte)) (a *Array, err error) {
	if folder, prefix, ok := splitFolder(spec); ok {
		a, err = readTenX(folder, prefix)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", spec, plainError(err))
		}
		return a, nil
	}
	err = withSource(spec, opts, func(s *source, name string, text table.Options) (err error) {
		if path, _ := Split(spec); jsonObject.Match(s.head()) {
			err = withIndexed(s, path, name, readInto(&a))
		} else {
			a, err = decode(s, name, text, sawText)
		}
		return err
	})
	return a, err
}

// Split separates FILE:NAME. A file whose own name has a colon wins, and name
// is empty if there is none.
func Split(spec string) (path, name string) {
	for end := len(spec); end > 0; end = strings.LastIndexByte(spec[:end], ':') {
		if info, err := os.Stat(spec[:end]); spec[:end] == "-" || err == nil && (end == len(spec) || !info.IsDir()) {
			return spec[:end], strings.TrimPrefix(spec[end:], ":")
		}
	}
	return spec, ""
}

func displayName(spec string) string {
	if spec == "-" || strings.HasPrefix(spec, "-:") {
		return "standard input" + spec[1:]
	}
	return spec
}

// withSource opens spec for use, and puts the file's name on any error.
func withSource(spec string, opts *Options, use func(s *source, name string, text table.Options) error) (err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("%s: %w", displayName(spec), plainError(err))
		}
	}()
	if opts == nil {
		opts = &Options{}
	}
	path, name := Split(spec)
	r := opts.Stdin
	if path != "-" {
		f, err := os.Open(path)
		if err != nil {
			return err
		}
		defer f.Close()
		r = f
	} else if r == nil {
		r = os.Stdin
	}
	s, err := newSource(r)
	if err != nil {
		return err
	}
	s.isLibsvm = libsvmName.MatchString(path)
	return use(s, name, opts.Text)
}

// plainError rewords the errors of the standard library for a person.
func plainError(err error) error {
	var corrupt flate.CorruptInputError
	var path *fs.PathError
	switch {
	case errors.As(err, &path):
		return path.Err
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return errors.New("truncated: the file ends too early")
	case errors.As(err, &corrupt), errors.Is(err, gzip.ErrChecksum), errors.Is(err, gzip.ErrHeader):
		return fmt.Errorf("the compressed data is damaged (%w)", err)
	}
	return err
}

// A decoder reads one format. name picks an array, if it holds several.
type decoder func(s *source, name string) (*Array, error)

func decode(s *source, name string, text table.Options, sawText func([]byte)) (*Array, error) {
	d := recognize(s, text)
	if d == nil {
		d = only(func(s *source) (*Array, error) { return readTable(s, text, sawText) })
	}
	return d(s, name)
}

// recognize returns the decoder of a file, or nil if it
// can only be a text table.
func recognize(s *source, text table.Options) decoder {
	head := s.head()
	starts := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }
	switch {
	case starts(npyMagic):
		return only(readNPY)
	case safetensors.Pickled(head):
		return refuse(safetensors.ErrPickled)
	case isZip(head):
		return func(s *source, name string) (*Array, error) { return readZip(s, name, text) }
	case isMAT5(head):
		return readMAT5
	case isMarket(head):
		return only(readMarket)
	case isIDX(head):
		return only(readIDX)
	case safetensors.Sniff(head):
		return readTensor
	case isMAT4(head):
		return readMAT4
	case s.isLibsvm, isLibsvm(head):
		return only(readLibsvm)
	case starts("# Created by Octave"):
		return refuse(errors.New("the text format of Octave is not supported; save the matrix with save -v7"))
	}
	for _, f := range foreign {
		if len(head) > f.offset && bytes.HasPrefix(head[f.offset:], []byte(f.magic)) {
			return refuse(errors.New(f.advice))
		}
	}
	return nil
}

var errComplex = errors.New("complex values are not supported; save the real part or the magnitude instead")

func refuse(err error) decoder {
	return func(*source, string) (*Array, error) { return nil, err }
}

// only makes the decoder of a format that holds one array.
func only(read func(*source) (*Array, error)) decoder {
	return func(s *source, name string) (*Array, error) {
		if name != "" {
			return nil, fmt.Errorf("the file holds one array, which has no name; leave out :%s", name)
		}
		return read(s)
	}
}

// pick returns the index of name in names, or of the only one if it is empty.
func pick(names []string, name string) (int, error) {
	if len(names) == 0 {
		return 0, errors.New("the file holds no array")
	}
	if name == "" && len(names) == 1 {
		return 0, nil
	}
	if i := slices.Index(names, name); i >= 0 && name != "" {
		return i, nil
	}
	const most = 200
	list := strings.Join(names[:min(len(names), most)], ", ")
	if len(names) > most {
		list += fmt.Sprintf(" and %d more", len(names)-most)
	}
	if name == "" {
		return 0, fmt.Errorf("the file holds %d arrays; pick one with FILE:NAME from %s", len(names), list)
	}
	return 0, fmt.Errorf("no array is called %q; the file holds %s", name, list)
}

func readTable(s *source, opts table.Options, sawText func([]byte)) (*Array, error) {
	text, err := s.all()
	if err != nil {
		return nil, err
	}
	sawText(text)
	t, err := table.Parse(text, opts)
	if err != nil {
		return nil, err
	}
	return tableArray(t), nil
}

func tableArray(t *table.Table) *Array {
	a := arrayOf([]int{t.Rows, t.Cols}, t.Data)
	a.Header, a.Labels, a.Notes, a.Warnings, a.place = t.Header, t.Labels, t.Notes, t.Warnings, t.Place
	if t.Labels == nil {
		a.startsWithAxis = t.StartsWithAxis
	}
	return a
}

// ReadLines reads the lines of a text, without the spaces and quotes around them and the blank ones at its end.
func ReadLines(spec string, opts *Options) (lines []string, err error) {
	err = withSource(spec, opts, func(s *source, _ string, text table.Options) error {
		b, err := s.all()
		if err != nil {
			return err
		}
		decoded, _, err := table.Decode(b, text.Encoding)
		for line := range strings.Lines(strings.TrimRight(decoded, " \t\r\n")) {
			lines = append(lines, unquoted(strings.TrimSpace(line)))
		}
		return err
	})
	return lines, err
}
