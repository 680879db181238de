package arrayfile

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/thresh/thresh/internal/arrayfile/decimal"
	"github.com/thresh/thresh/internal/arrayfile/table"
)

func isMarket(head []byte) bool {
	head = bytes.ReplaceAll(head[:min(len(head), 128)], []byte{0}, nil) // in case of UTF-16
	for len(head) > 0 && (head[0] >= 0x80 || head[0] <= ' ') {          // a byte-order mark, blank lines
		head = head[1:]
	}
	return bytes.HasPrefix(head, []byte("%")) && bytes.HasPrefix(bytes.ToLower(bytes.TrimLeft(head, "% ")), []byte("matrixmarket"))
}

// A market is the text of a Matrix Market file, read by lines of numbers.
type market struct {
	text    string
	line    int
	numbers []float64 // of the current line
}

// next reads the next line that holds numbers; at the end there are none.
func (m *market) next() error {
	s := m.text
	for m.numbers = m.numbers[:0]; s != ""; {
		switch s[0] {
		case ' ', '\t':
			s = s[1:]
		case '%':
			s = s[lineLength(s):]
		case '\n', '\r':
			if len(m.numbers) > 0 {
				m.text = s
				return nil
			}
			s, m.line = strings.TrimPrefix(s, "\r"), m.line+1
			s = strings.TrimPrefix(s, "\n")
		default:
			v, n := decimal.Prefix(s, '.')
			if n == 0 || n < len(s) && s[n] > ' ' {
				if n = strings.IndexAny(s, " \t\r\n"); n < 0 {
					n = len(s)
				}
				var ok bool
				if v, ok = decimal.Parse(s[:n], '.'); !ok {
					return fmt.Errorf("line %d, column %d: %.40q is not a number", m.line, len(m.numbers)+1, s[:n])
				}
			}
			m.numbers, s = append(m.numbers, v), s[n:]
		}
	}
	m.text = ""
	return nil
}

func lineLength(s string) int {
	if n := strings.IndexAny(s, "\r\n"); n >= 0 {
		return n
	}
	return len(s)
}

func readMarket(s *source) (*Array, error) {
	b, err := s.all()
	if err != nil {
		return nil, err
	}
	m := market{line: 1}
	if m.text, _, err = table.Decode(b, ""); err != nil {
		return nil, err
	}
	banner := strings.TrimLeft(m.text, "% \t\r\n")
	words := strings.Fields(strings.ToLower(banner[:lineLength(banner)]))
	if len(words) == 4 {
		words = append(words, "general")
	}
	if len(words) < 5 {
		return nil, errors.New("line 1: the banner must name an object, a format, a field and a symmetry")
	}
	object, format, field, symmetry := words[1], words[2], words[3], words[4]
	if field == "complex" {
		return nil, errComplex
	}
	// mirror is the factor from an entry to its image across the diagonal.
	mirror, known := map[string]float64{"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}[symmetry]
	if !known || object != "matrix" && object != "vector" || format != "coordinate" && (format != "array" || field == "pattern") ||
		!slices.Contains([]string{"real", "double", "integer", "unsigned-integer", "pattern"}, field) {
		return nil, fmt.Errorf("line 1: %.80q is not a kind of Matrix Market file", strings.Join(words[1:5], " "))
	}
	if err := m.next(); err != nil {
		return nil, err
	}
	indices := 2 // how many numbers give a shape or a place
	if object == "vector" {
		indices = 1
	}
	size, err := dimensions(m.numbers)
	if err != nil || len(size) != indices+strings.Count(format, "coordinate") {
		return nil, fmt.Errorf("line %d: the size of the %s is missing or impossible", m.line, object)
	}
	shape := size[:indices]
	rows, cols := (&Array{Shape: shape}).Dims()
	if mirror != 0 && rows != cols {
		return nil, fmt.Errorf("line %d: a %s matrix must be square, not %s", m.line, symmetry, FormatShape(shape))
	}
	count := float64(size[len(size)-1])
	if format == "array" {
		count = float64(rows) * (float64(cols) + mirror) / (1 + mirror*mirror) // n(n±1)/2 for a triangle
	}
	if 2*count > float64(len(m.text)) {
		return nil, fmt.Errorf("truncated: line %d claims %.0f entries, but only %d bytes follow", m.line, count, len(m.text))
	}
	f, err := newFiller[float64](rows, cols)
	if err != nil {
		return nil, err
	}
	var above, below bool
	put := func(i, j, v float64) error {
		if err := f.add(i, j, v); err != nil || mirror == 0 || i == j {
			return err
		}
		// An entry given on both sides would count twice.
		if above, below = above || i < j, below || i > j; above && below && f.Row(int(j))[int(i)] != 0 {
			return fmt.Errorf("a %s file must hold one triangle, but row %.0f, column %.0f has an entry in both", symmetry, i+1, j+1)
		}
		return f.add(j, i, mirror*v+0)
	}
	var read int
	if format == "array" {
		read, err = m.dense(rows, int(count), mirror, put)
	} else {
		read, err = m.coordinates(indices, field == "pattern", put)
	}
	switch {
	case err != nil:
		return nil, err
	case read < int(count):
		return nil, fmt.Errorf("truncated: the header claims %.0f entries, but the file has %d", count, read)
	case read > int(count):
		return nil, fmt.Errorf("the header claims %.0f entries, but the file has %d", count, read)
	}
	return arrayOf(shape, f.Data), nil
}

// dense reads entries by columns; with a mirror, only those of the lower triangle.
func (m *market) dense(rows, count int, mirror float64, put func(i, j, v float64) error) (read int, err error) {
	top := func(j int) int {
		if mirror == 0 {
			return 0
		}
		return j + int(1-mirror)/2
	}
	for i, j := top(0), 0; ; {
		if err := m.next(); err != nil || len(m.numbers) == 0 {
			return read, err
		}
		for _, v := range m.numbers {
			if read++; read > count {
				continue
			}
			if err := put(float64(i), float64(j), v); err != nil {
				return read, err
			}
			if i++; i == rows {
				i, j = top(j+1), j+1
			}
		}
	}
}

// coordinates reads lines of indices from 1 and, unless pattern, a value.
func (m *market) coordinates(indices int, pattern bool, put func(i, j, v float64) error) (read int, err error) {
	for ; ; read++ {
		if err := m.next(); err != nil || len(m.numbers) == 0 {
			return read, err
		}
		x, want := m.numbers, indices+1
		if pattern {
			x, want = append(x, 1), indices
		}
		if len(m.numbers) != want {
			return read, fmt.Errorf("line %d has %d numbers, but an entry has %d", m.line, len(m.numbers), want)
		}
		i := 0.0
		if indices == 2 {
			i = x[0] - 1
		}
		if err := put(i, x[indices-1]-1, x[indices]); err != nil {
			return read, fmt.Errorf("line %d: %w", m.line, err)
		}
	}
}
