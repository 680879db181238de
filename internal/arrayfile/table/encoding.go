package table

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"
	"unsafe"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/thresh/thresh/internal/memory"
)

// lookup returns the encoding of the given name.
func lookup(name string) (encoding.Encoding, error) {
	name = strings.ToLower(name)
	switch name {
	case "utf-32le":
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), nil
	case "utf-32be":
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), nil
	case "utf-8-sig":
		return unicode.UTF8, nil
	}
	for _, spelling := range []string{name, strings.ReplaceAll(name, "-", "")} {
		if e, err := htmlindex.Get(spelling); err == nil {
			return e, nil
		}
	}
	return nil, fmt.Errorf("no encoding is called %q; try utf-8, utf-16le, utf-16be or windows-1252", name)
}

// WideEncoding returns the name of the UTF-16 or UTF-32 that a text starting
// with head is in, or "".
func WideEncoding(head []byte) string {
	for _, bom := range [][2]string{{"\xff\xfe\x00\x00", "utf-32le"}, {"\x00\x00\xfe\xff", "utf-32be"}, {"\xff\xfe", "utf-16le"}, {"\xfe\xff", "utf-16be"}} {
		if bytes.HasPrefix(head, []byte(bom[0])) {
			return bom[1]
		}
	}
	// Without a mark, digits and separators give it away: every other byte is zero.
	var zeros [2]int
	head = head[:min(len(head), 4096)]
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case zeros[1] > max(len(head)/16, 1) && zeros[1] > 4*zeros[0]:
		return "utf-16le"
	case zeros[0] > max(len(head)/16, 1) && zeros[0] > 4*zeros[1]:
		return "utf-16be"
	}
	return ""
}

// Decode returns b as UTF-8 without a byte-order mark, which may share its
// memory, and a note if the encoding was guessed and is not UTF-8.
func Decode(b []byte, name string) (text, note string, err error) {
	if wide := WideEncoding(b); wide != "" && (name == "" || strings.EqualFold(name, "utf-16")) {
		name, note = wide, "encoding "+wide
	}
	if name != "" || !utf8.Valid(b) {
		// A byte becomes at most three, and the decoder doubles its buffer as it goes.
		if err := memory.Check("the decoded text", 4*float64(len(b))); err != nil {
			return "", "", err
		}
		if name == "" {
			b, note = decodeLegacy(bytes.TrimPrefix(b, []byte("\ufeff")))
		} else {
			b, err = decodeAs(b, name)
		}
		if err != nil {
			return "", "", err
		}
	}
	text = unsafe.String(unsafe.SliceData(b), len(b))
	text = strings.TrimRight(strings.TrimLeft(text, "\ufeff"), "\x1a") // DOS ends a file with Ctrl-Z
	if strings.IndexByte(text, 0) >= 0 {
		return "", "", errors.New("the format is not known: it holds NUL bytes, so it is not text, nor is it .npy, .npz, .mat, .xlsx, IDX or safetensors")
	}
	return text, note, nil
}

func decodeAs(b []byte, name string) ([]byte, error) {
	e, err := lookup(name)
	if err != nil {
		return nil, err
	}
	return e.NewDecoder().Bytes(b)
}

// decodeLegacy reads text that is not valid UTF-8 as Windows-1252. If most of
// its letters beyond ASCII are valid, only the stray bytes are read so.
func decodeLegacy(b []byte) (text []byte, note string) {
	valid, stray := 0, 0
	for rest := b; len(rest) > 0; {
		r, size := utf8.DecodeRune(rest)
		if size > 1 {
			valid++
		} else if r == utf8.RuneError {
			stray++
		}
		rest = rest[size:]
	}
	note = "encoding windows-1252 (if names look wrong, give --encoding)"
	if valid > stray {
		note = "encoding utf-8, with stray bytes of windows-1252 (if names look wrong, give --encoding)"
	}
	text = make([]byte, 0, len(b)+2*stray)
	for len(b) > 0 {
		r, size := utf8.DecodeRune(b)
		if size == 1 || valid <= stray {
			r, size = charmap.Windows1252.DecodeByte(b[0]), 1
		}
		text, b = utf8.AppendRune(text, r), b[size:]
	}
	return text, note
}
