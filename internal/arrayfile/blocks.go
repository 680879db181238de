package arrayfile

import (
	"bytes"
	"fmt"
	"io"
	"strings"
	"unsafe"

	"github.com/thresh/thresh/internal/arrayfile/table"
	"github.com/thresh/thresh/internal/memory"
)

// textBlocks reads a text in blocks of whole lines, so that a large sparse matrix
// is never held as text.
type textBlocks struct {
	s      *source
	buffer []byte
	used   int // of the buffer, by the last block
	ended  bool
}

// next returns the next block, which lasts until the call after it, or "" at the end.
func (t *textBlocks) next() (string, error) {
	if t.ended {
		return "", nil
	}
	if t.buffer == nil && table.WideEncoding(t.s.head()) != "" {
		return t.whole()
	}
	first := t.buffer == nil
	t.buffer = t.buffer[:copy(t.buffer, t.buffer[t.used:])]
	for t.used = 0; t.used == 0 && !t.ended; {
		if err := t.fill(); err != nil {
			return "", err
		}
		t.used = len(t.buffer)
		if !t.ended {
			t.used = wholeLines(t.buffer)
		}
	}
	block := unsafe.String(unsafe.SliceData(t.buffer), t.used)
	if first {
		block = strings.TrimLeft(block, "\ufeff")
	}
	if t.ended {
		block = strings.TrimRight(block, "\x1a") // DOS ends a file with Ctrl-Z
	}
	return block, nil
}

// whole decodes a text in UTF-16.
func (t *textBlocks) whole() (string, error) {
	t.ended = true
	b, err := t.s.all()
	if err != nil {
		return "", err
	}
	text, _, err := table.Decode(b, "")
	return text, err
}

// fill reads to the end of the buffer, which it doubles if a line has filled it.
func (t *textBlocks) fill() error {
	if len(t.buffer) == cap(t.buffer) {
		size := max(2*len(t.buffer), 64<<10)
		if err := memory.Check(fmt.Sprintf("a line of over %d bytes", len(t.buffer)), 2*float64(size)); err != nil {
			return err
		}
		t.buffer = append(make([]byte, 0, size), t.buffer...)
	}
	for len(t.buffer) < cap(t.buffer) {
		n, err := t.s.Read(t.buffer[len(t.buffer):cap(t.buffer)])
		t.buffer = t.buffer[:len(t.buffer)+n]
		if err == io.EOF {
			t.ended = true
			return nil
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// wholeLines returns the length of the lines that b is known to hold whole. A
// return at its very end may be half of a line's end.
func wholeLines(b []byte) int {
	if n := bytes.LastIndexByte(b, '\n'); n >= 0 {
		return n + 1
	}
	return bytes.LastIndexByte(b[:len(b)-1], '\r') + 1
}

// eachLine calls visit with each line, without its end, and its number from 1.
// The text lasts until visit returns.
func eachLine(s *source, visit func(number int, line string) error) error {
	blocks, number := textBlocks{s: s}, 0
	for {
		block, err := blocks.next()
		if err != nil || block == "" {
			return err
		}
		for block != "" {
			number++
			n := lineLength(block)
			if err := visit(number, block[:n]); err != nil {
				return err
			}
			block = strings.TrimPrefix(strings.TrimPrefix(block[n:], "\r"), "\n")
		}
	}
}

func lineLength(s string) int {
	if n := strings.IndexAny(s, "\r\n"); n >= 0 {
		return n
	}
	return len(s)
}
