package arrayfile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"

	"github.com/thresh/thresh/internal/dtype"
	"github.com/thresh/thresh/internal/memory"
	"github.com/thresh/thresh/vec"
)

// maxInflation is the most that deflate can shrink anything.
const maxInflation = 1032

// A source is a stream with a bound on its length, against which every claim
// of a header is checked before anything is allocated.
type source struct {
	r    *bufio.Reader
	left int64       // at most this many bytes remain
	at   io.ReaderAt // the same bytes; nil if they are compressed
	held []byte      // the same bytes, if they are in memory

	isLibsvm bool // by the name of its file
}

func plainSource(r io.ReaderAt, size int64) *source {
	return &source{r: bufio.NewReader(io.NewSectionReader(r, 0, size)), left: size, at: r}
}

func bytesSource(b []byte) *source {
	s := plainSource(bytes.NewReader(b), int64(len(b)))
	s.held = b
	return s
}

// streamSource returns a source of at most limit bytes of r.
func streamSource(r io.Reader, limit int64) *source {
	return &source{r: bufio.NewReader(io.LimitReader(r, limit)), left: limit}
}

// newSource returns the content of r, unpacked if it is gzipped. A pipe has no
// length until it ends, so it is read whole.
func newSource(r io.Reader) (*source, error) {
	var s *source
	if f, ok := r.(*os.File); ok {
		info, err := f.Stat()
		if err == nil && info.IsDir() {
			return nil, errors.New("it is a folder, not a file")
		}
		if err == nil && info.Mode().IsRegular() && info.Size() > 0 {
			if start, err := f.Seek(0, io.SeekCurrent); err == nil && start == 0 {
				s = plainSource(f, info.Size())
			}
		}
	}
	if s == nil {
		b, err := readToEnd(r)
		if err != nil {
			return nil, err
		}
		s = bytesSource(b)
	}
	return s.gunzipped()
}

func (s *source) gunzipped() (*source, error) {
	// Browsers sometimes compress a download a second time.
	for range 2 {
		if !bytes.HasPrefix(s.head(), []byte("\x1f\x8b\x08")) {
			break
		}
		z, err := gzip.NewReader(s.r)
		if err != nil {
			return nil, err
		}
		s = streamSource(z, min(s.left, math.MaxInt64/maxInflation)*maxInflation)
	}
	return s, nil
}

// readToEnd reads a stream of unknown length, in pieces that it joins once.
func readToEnd(r io.Reader) ([]byte, error) {
	var pieces [][]byte
	for total := 0; ; {
		size := min(max(total, 4096), 4<<20)
		// Beside the pieces there must be room to join them, and for what they hold.
		if memory.Check("", 2*float64(total+size)) != nil {
			return nil, fmt.Errorf("the content would not fit in memory: it goes on past %s", memory.Format(float64(total)))
		}
		piece := make([]byte, size)
		for n := 0; n < size; {
			k, err := r.Read(piece[n:])
			if n += k; err == io.EOF {
				return slices.Concat(append(pieces, piece[:n])...), nil
			} else if err != nil {
				return nil, err
			}
		}
		pieces, total = append(pieces, piece), total+size
	}
}

func (s *source) Read(b []byte) (int, error) {
	n, err := s.r.Read(b)
	s.left -= int64(n)
	return n, err
}

// head returns the next bytes, enough to know a format by, and leaves them.
func (s *source) head() []byte {
	b, _ := s.r.Peek(1024) // an error comes again with the next Read
	return b
}

// claim checks that what, of the given size, can be in the rest of the source.
func (s *source) claim(what string, size float64) error {
	if size <= float64(s.left) {
		return nil
	}
	return fmt.Errorf("truncated: %s needs %.0f bytes, but at most %d follow", what, size, s.left)
}

// next returns the n bytes of what.
func (s *source) next(what string, n int64) ([]byte, error) {
	if err := s.claim(what, float64(n)); err != nil {
		return nil, err
	}
	if err := memory.Check(what, float64(n)); err != nil {
		return nil, err
	}
	b := make([]byte, n)
	_, err := io.ReadFull(s, b)
	return b, err
}

// all returns the whole of a source of which nothing has been read.
func (s *source) all() ([]byte, error) {
	switch {
	case s.held != nil:
		return s.held, nil
	case s.at != nil:
		return s.next("the file", s.left)
	}
	return readToEnd(s)
}

// random returns a source of which nothing has been read, for random access.
func (s *source) random() (io.ReaderAt, int64, error) {
	if s.at != nil {
		return s.at, s.left, nil
	}
	b, err := s.all()
	return bytes.NewReader(b), int64(len(b)), err
}

// end checks that nothing is left, which also verifies a stream's checksum.
func (s *source) end() error {
	_, err := s.r.ReadByte()
	if err == nil {
		return errors.New("more bytes follow the array than its header describes; a file must hold one array, whole")
	}
	if err == io.EOF {
		return nil
	}
	return err
}

// A layout says how the numbers of an array are stored.
type layout struct {
	shape       []int
	kind        dtype.Type
	bigEndian   bool
	columnMajor bool
}

// maxDims is NumPy's limit on the number of dimensions.
const maxDims = 64

// entries returns the size of a shape, as a float so that it cannot overflow.
func entries(shape []int) (float64, error) {
	n, span := 1.0, 1.0
	for _, d := range shape {
		n, span = n*float64(d), span*float64(max(d, 1))
	}
	// An empty array takes no room, but its other dimensions are still walked.
	if len(shape) > maxDims || slices.ContainsFunc(shape, func(d int) bool { return d < 0 }) || n == 0 && span > math.MaxInt32 {
		return 0, fmt.Errorf("the shape %.60s is impossible", FormatShape(shape))
	}
	return n, nil
}

// array reads an array, as float32 if single and otherwise as float64.
func (s *source) array(l layout, single bool) (*Array, error) {
	if single {
		x, err := readNumbers[float32](s, l)
		return arrayOf(l.shape, x), err
	}
	x, err := readNumbers[float64](s, l)
	return arrayOf(l.shape, x), err
}

func readNumbers[T vec.Float](s *source, l layout) ([]T, error) {
	n, err := entries(l.shape)
	if err != nil {
		return nil, err
	}
	what := "an array of shape " + FormatShape(l.shape)
	size := n * float64(l.kind.Size())
	if err := s.claim(what, size); err != nil {
		return nil, err
	}
	need := n * float64(dtype.Of[T]().Size())
	reorder := l.columnMajor && len(l.shape) > 1
	if reorder {
		need *= 2
	}
	if err := memory.Check(what, need); err != nil {
		return nil, err
	}
	x, before := make([]T, int(n)), s.left
	switch err := dtype.Read(x, s, l.kind, l.bigEndian); {
	case err == io.EOF || err == io.ErrUnexpectedEOF:
		return nil, fmt.Errorf("truncated: %s needs %.0f bytes, but %d follow", what, size, before-s.left)
	case err != nil:
		return nil, err
	case reorder:
		return reversedAxes(x, l.shape), nil
	}
	return x, nil
}
