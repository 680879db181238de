package arrayfile

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/thresh/thresh/internal/arrayfile/decimal"
	"github.com/thresh/thresh/internal/memory"
)

func isMarket(head []byte) bool {
	head = bytes.ReplaceAll(head[:min(len(head), 128)], []byte{0}, nil) // in case of UTF-16
	for len(head) > 0 && (head[0] >= 0x80 || head[0] <= ' ') {          // a byte-order mark, blank lines
		head = head[1:]
	}
	return bytes.HasPrefix(head, []byte("%")) && bytes.HasPrefix(bytes.ToLower(bytes.TrimLeft(head, "% ")), []byte("matrixmarket"))
}

// A market is a Matrix Market file, read by lines of numbers.
type market struct {
	blocks  textBlocks
	text    string // what is left of the current block
	line    int
	numbers []float64 // of the current line

	shape       []int
	count       int // of the entries that the header claims
	coordinates bool
	pattern     bool    // entries have no value, and stand for 1
	mirror      float64 // the factor from an entry to its image across the diagonal
}

func readMarket(s *source) (*Array, error) {
	m, err := openMarket(s)
	if err != nil {
		return nil, err
	}
	if !m.coordinates {
		return m.dense()
	}
	t, err := m.triplets()
	if err != nil {
		return nil, err
	}
	return t.array(m.shape)
}

// openMarket reads the banner and the sizes.
func openMarket(s *source) (m *market, err error) {
	m = &market{blocks: textBlocks{s: s}, line: 1}
	m.text, err = m.blocks.next()
	if err != nil {
		return nil, err
	}
	banner := strings.TrimLeft(m.text, "% \t\r\n")
	words := strings.Fields(strings.ToLower(strings.Clone(banner[:lineLength(banner)])))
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
	mirror, known := map[string]float64{"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}[symmetry]
	if !known || object != "matrix" && object != "vector" || format != "coordinate" && (format != "array" || field == "pattern") ||
		!slices.Contains([]string{"real", "double", "integer", "unsigned-integer", "pattern"}, field) {
		return nil, fmt.Errorf("line 1: %.80q is not a kind of Matrix Market file", strings.Join(words[1:5], " "))
	}
	m.coordinates, m.pattern, m.mirror = format == "coordinate", field == "pattern", mirror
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
	m.shape = size[:indices]
	rows, cols := m.dims()
	if mirror != 0 && rows != cols {
		return nil, fmt.Errorf("line %d: a %s matrix must be square, not %s", m.line, symmetry, FormatShape(m.shape))
	}
	count := float64(size[len(size)-1])
	if !m.coordinates {
		count = float64(rows) * (float64(cols) + mirror) / (1 + mirror*mirror) // n(n±1)/2 for a triangle
	}
	if most := m.bytesLeft(); 2*count > most {
		return nil, fmt.Errorf("truncated: line %d claims %.0f entries, but at most %.0f bytes follow", m.line, count, most)
	}
	m.count = int(min(count, float64(^uint(0)>>2)))
	return m, nil
}

func (m *market) dims() (rows, cols int) { return (&Array{Shape: m.shape}).Dims() }

// bytesLeft bounds the length of the text that has not been parsed.
func (m *market) bytesLeft() float64 {
	if m.blocks.ended {
		return float64(len(m.text))
	}
	return float64(len(m.text)+len(m.blocks.buffer)-m.blocks.used) + float64(m.blocks.s.left)
}

// next reads the next line that holds numbers; at the end there are none.
func (m *market) next() (err error) {
	m.numbers = m.numbers[:0]
	for {
		if err := m.scan(); err != nil || len(m.numbers) > 0 {
			return err
		}
		m.text, err = m.blocks.next()
		if err != nil || m.text == "" {
			return err
		}
	}
}

// scan is next within the current block.
func (m *market) scan() error {
	for s := m.text; s != ""; {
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
			s = strings.TrimPrefix(strings.TrimPrefix(s, "\r"), "\n")
			m.line++
		default:
			v, n := decimal.Prefix(s, '.')
			if n == 0 || n < len(s) && s[n] > ' ' {
				n = wordLength(s)
				var ok bool
				v, ok = decimal.Parse(s[:n], '.')
				if !ok {
					return fmt.Errorf("line %d, column %d: %.40q is not a number", m.line, len(m.numbers)+1, s[:n])
				}
			}
			m.numbers, s = append(m.numbers, v), s[n:]
		}
	}
	m.text = ""
	return nil
}

func wordLength(s string) int {
	if n := strings.IndexAny(s, " \t\r\n"); n >= 0 {
		return n
	}
	return len(s)
}

func (m *market) checkCount(read int) error {
	switch {
	case read < m.count:
		return fmt.Errorf("truncated: the header claims %d entries, but the file has %d", m.count, read)
	case read > m.count:
		return fmt.Errorf("the header claims %d entries, but the file has %d", m.count, read)
	}
	return nil
}

// dense reads entries by columns; with a mirror, only those of the lower triangle.
func (m *market) dense() (*Array, error) {
	n, err := entries(m.shape)
	if err != nil {
		return nil, err
	}
	if err := memory.Check("an array of shape "+FormatShape(m.shape), 8*n); err != nil {
		return nil, err
	}
	top := func(j int) int {
		if m.mirror == 0 {
			return 0
		}
		return j + int(1-m.mirror)/2
	}
	rows, cols := m.dims()
	data := make([]float64, int(n))
	for i, j, read := top(0), 0, 0; ; {
		if err := m.next(); err != nil {
			return nil, err
		}
		if len(m.numbers) == 0 {
			return arrayOf(m.shape, data), m.checkCount(read)
		}
		for _, v := range m.numbers {
			read++
			if read > m.count {
				continue
			}
			data[i*cols+j] = v
			if m.mirror != 0 && i != j {
				data[j*cols+i] = m.mirror*v + 0
			}
			i++
			if i == rows {
				i, j = top(j+1), j+1
			}
		}
	}
}

// triplets reads lines of indices from 1 and, unless it is a pattern, a value.
func (m *market) triplets() (*triplets[float64], error) {
	rows, cols := m.dims()
	t, err := newTriplets[float64](rows, cols, float64(m.count)*(1+m.mirror*m.mirror))
	if err != nil {
		return nil, err
	}
	var sides triangles
	for read := 0; ; read++ {
		if err := m.next(); err != nil {
			return nil, err
		}
		if len(m.numbers) == 0 {
			return t, m.checkCount(read)
		}
		i, j, v, err := m.entry()
		if err != nil {
			return nil, err
		}
		if read >= m.count {
			continue
		}
		err = t.add(i, j, v)
		if err == nil && m.mirror != 0 && i != j {
			err = sides.mirrorLast(t, m.mirror)
		}
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", m.line, err)
		}
	}
}

// entry returns the current line as indices from 0 and a value.
func (m *market) entry() (i, j, v float64, err error) {
	x, indices := m.numbers, len(m.shape)
	want := indices + 1
	if m.pattern {
		want = indices
	}
	if len(x) != want {
		return 0, 0, 0, fmt.Errorf("line %d has %d numbers, but an entry has %d", m.line, len(x), want)
	}
	i, j, v = 0, x[indices-1]-1, 1
	if indices == 2 {
		i = x[0] - 1
	}
	if !m.pattern {
		v = x[indices]
	}
	return i, j, v, nil
}

// triangles finds an entry that a symmetric file gives on both sides of the
// diagonal, which would count twice. Files that keep to one side cost nothing.
type triangles struct {
	above, below bool
	given        map[[2]int32]bool // made when both sides have been used
}

// mirrorLast adds the image of the last entry of t, which is off the diagonal.
func (s *triangles) mirrorLast(t *triplets[float64], mirror float64) error {
	last := len(t.values) - 1
	i, j, v := t.row[last], t.column[last], t.values[last]
	if s.given == nil && (s.above && i > j || s.below && i < j) {
		s.given = map[[2]int32]bool{}
		for e := range last {
			if (t.row[e] < t.column[e]) == s.above && t.values[e] != 0 {
				s.given[[2]int32{t.row[e], t.column[e]}] = true
			}
		}
	}
	s.above, s.below = s.above || i < j, s.below || i > j
	if s.given[[2]int32{j, i}] {
		return fmt.Errorf("a symmetric or skew-symmetric file must hold one triangle, but row %d, column %d has an entry in both", i+1, j+1)
	}
	if s.given != nil && v != 0 {
		s.given[[2]int32{i, j}] = true
	}
	return t.add(float64(j), float64(i), mirror*v+0)
}
