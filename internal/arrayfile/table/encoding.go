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
)

// lookup returns the encoding of the given name.
func lookup(name string) (encoding.Encoding, error) {
	switch name = strings.ToLower(name); name {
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
// memory, and the encoding's name if it was guessed and is not UTF-8.
func Decode(b []byte, name string) (text, guessed string, err error) {
	if wide := WideEncoding(b); wide != "" && (name == "" || strings.EqualFold(name, "utf-16")) {
		name, guessed = wide, wide
	}
	var e encoding.Encoding
	if name != "" {
		if e, err = lookup(name); err != nil {
			return "", "", err
		}
	} else if b = bytes.TrimPrefix(b, []byte("\ufeff")); !utf8.Valid(b) {
		e, guessed = charmap.Windows1252, "windows-1252"
	}
	if e != nil {
		if b, err = e.NewDecoder().Bytes(b); err != nil {
			return "", "", err
		}
	}
	text = unsafe.String(unsafe.SliceData(b), len(b))
	text = strings.TrimRight(strings.TrimLeft(text, "\ufeff"), "\x1a") // DOS ends a file with Ctrl-Z
	if strings.IndexByte(text, 0) >= 0 {
		return "", "", errors.New("the format is not known: this is neither text nor .npy, .npz, .mat, IDX or safetensors")
	}
	return text, guessed, nil
}
