package arrayfile

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/thresh/thresh/internal/dtype"
	"github.com/thresh/thresh/vec"
)

const npyMagic = "\x93NUMPY"

// maxNPYHeader is far above what any array of plain numbers needs.
const maxNPYHeader = 1 << 20

var npyTypes = map[string]dtype.Type{
	"b1": dtype.Bool, "?": dtype.Bool,
	"i1": dtype.Int8, "i2": dtype.Int16, "i4": dtype.Int32, "i8": dtype.Int64,
	"u1": dtype.Uint8, "u2": dtype.Uint16, "u4": dtype.Uint32, "u8": dtype.Uint64,
	"f2": dtype.Float16, "f4": dtype.Float32, "f8": dtype.Float64,
	"f12": dtype.Float80In12, "f16": dtype.Float80In16,
}

// npySynonyms are the other names that numpy.dtype takes for those types, as
// on a 64-bit Unix. NumPy does not write them, but other programs do.
var npySynonyms = map[string]string{
	"bool": "b1", "bool_": "b1",
	"b": "i1", "byte": "i1", "int8": "i1", "B": "u1", "ubyte": "u1", "uint8": "u1",
	"h": "i2", "short": "i2", "int16": "i2", "H": "u2", "ushort": "u2", "uint16": "u2",
	"i": "i4", "intc": "i4", "int32": "i4", "I": "u4", "uintc": "u4", "uint32": "u4",
	"q": "i8", "longlong": "i8", "int64": "i8", "Q": "u8", "ulonglong": "u8", "uint64": "u8",
	"l": "i8", "long": "i8", "int": "i8", "int_": "i8", "L": "u8", "ulong": "u8", "uint": "u8",
	"p": "i8", "n": "i8", "intp": "i8", "P": "u8", "N": "u8", "uintp": "u8",
	"e": "f2", "half": "f2", "float16": "f2", "f": "f4", "single": "f4", "float32": "f4",
	"d": "f8", "double": "f8", "float": "f8", "float64": "f8",
	"g": "f16", "longdouble": "f16", "float128": "f16",
	"F": "c8", "D": "c16", "G": "c32", "object": "O",
}

// The header is a Python dictionary with three keys, in any order.
var (
	npyDescr = regexp.MustCompile(`['"]descr['"]\s*:\s*(?:['"]([<>|=]?)([^'"]+)['"]|[\[(])`)
	npyOrder = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*(True|False)`)
	npyShape = regexp.MustCompile(`['"]shape['"]\s*:\s*\(([^()]*)\)`)
)

// npyHeader reads up to the data. descr is the type without its byte order,
// and the layout's kind is 0 unless that is a real number.
func npyHeader(s *source) (l layout, descr string, err error) {
	start, err := s.next("the header", 8)
	if err != nil {
		return l, "", err
	}
	if string(start[:6]) != npyMagic {
		return l, "", errors.New("not a .npy array")
	}
	version := start[6]
	if version < 1 || version > 3 {
		return l, "", fmt.Errorf(".npy version %d is not supported, only 1 to 3", version)
	}
	length, err := s.next("the header", 2*int64(min(version, 2)))
	if err != nil {
		return l, "", err
	}
	n := binary.LittleEndian.Uint32(append(length, 0, 0))
	if n > maxNPYHeader {
		return l, "", fmt.Errorf("the .npy header claims %d bytes; the limit is %d", n, maxNPYHeader)
	}
	text, err := s.next("the header", int64(n))
	if err != nil {
		return l, "", err
	}
	kind, order, shape := npyDescr.FindSubmatch(text), npyOrder.FindSubmatch(text), npyShape.FindSubmatch(text)
	if kind == nil || order == nil || shape == nil {
		return l, "", errors.New("the .npy header is damaged: it lacks descr, fortran_order or shape")
	}
	for _, field := range strings.Fields(strings.ReplaceAll(string(shape[1]), ",", " ")) {
		d, err := strconv.Atoi(strings.TrimSuffix(field, "L")) // Python 2 marks long integers
		if err != nil {
			return l, "", fmt.Errorf("the shape in the .npy header has the impossible length %.30q", field)
		}
		l.shape = append(l.shape, d)
	}
	descr = cmp.Or(npySynonyms[string(kind[2])], string(kind[2]))
	l.kind, l.bigEndian, l.columnMajor = npyTypes[descr], string(kind[1]) == ">", string(order[1]) == "True"
	// The file does not say what its long double is, so as NumPy does, take this machine's.
	if l.kind == dtype.Float80In16 && (l.bigEndian && runtime.GOARCH != "amd64" || runtime.GOARCH == "arm64" && runtime.GOOS == "linux") {
		l.kind = dtype.Float128
	}
	return l, descr, nil
}

func readNPY(s *source) (*Array, error) {
	l, descr, err := npyHeader(s)
	if err != nil {
		return nil, err
	}
	return npyData(s, l, descr)
}

func npyData(s *source, l layout, descr string) (*Array, error) {
	switch {
	case l.kind != 0:
	case descr == "" || descr[0] == 'V':
		return nil, errors.New("a structured dtype is not supported; save a plain array, as from numpy.lib.recfunctions.structured_to_unstructured")
	case descr[0] == 'c':
		return nil, errComplex
	case descr[0] == 'O':
		return nil, errors.New("an object array holds pickled Python values; save numbers instead, as from x.astype(float), or a sparse matrix with scipy.sparse.save_npz")
	case descr[0] == 'U' || descr[0] == 'S':
		return nil, errors.New("the array holds text, not numbers; save numbers instead, as from x.astype(float)")
	default:
		return nil, fmt.Errorf("the dtype %.30q is not a real number; save x.astype(float) instead", descr)
	}
	a, err := s.array(l, l.kind.Single())
	if err != nil {
		return nil, err
	}
	return a, s.end()
}

// npyStrings reads the data of an array of bytes (S) or Unicode (U) strings.
func npyStrings(s *source, l layout, descr string) ([]string, error) {
	n, err := entries(l.shape)
	if err != nil {
		return nil, err
	}
	if descr == "" || descr[0] != 'S' && descr[0] != 'U' {
		return nil, errors.New("the array does not hold text")
	}
	width, err := strconv.ParseUint(descr[1:], 10, 24)
	if err != nil || width == 0 {
		return nil, fmt.Errorf("the dtype %.30q is impossible", descr)
	}
	if descr[0] == 'U' {
		width *= 4
	}
	if err := s.claim("the text", n*float64(width)); err != nil {
		return nil, err
	}
	b, err := s.next("the text", int64(n)*int64(width))
	if err != nil {
		return nil, err
	}
	if descr[0] == 'U' && l.bigEndian {
		dtype.Swap(b, 4)
	}
	var values []string
	for ; len(b) > 0; b = b[width:] {
		cell := b[:width]
		if descr[0] == 'U' {
			cell = nil
			for k := 0; k < int(width); k += 4 {
				cell = append(cell, string(rune(binary.LittleEndian.Uint32(b[k:])))...)
			}
		}
		values = append(values, strings.TrimRight(string(cell), "\x00"))
	}
	return values, s.end()
}

// npyPreamble returns all that precedes the data of a version 1 file.
func npyPreamble(shape []int, descr string) []byte {
	dims := ""
	for _, d := range shape {
		dims += strconv.Itoa(d) + ", "
	}
	dims = strings.TrimSuffix(dims, ", ")
	if len(shape) == 1 {
		dims += ","
	}
	text := fmt.Sprintf("{'descr': '<%s', 'fortran_order': False, 'shape': (%s), }", descr, dims)
	text += strings.Repeat(" ", 63-(10+len(text))%64) + "\n"
	return append(binary.LittleEndian.AppendUint16([]byte(npyMagic+"\x01\x00"), uint16(len(text))), text...)
}

func npyDescrOf[T vec.Float]() string { return "f" + strconv.Itoa(dtype.Of[T]().Size()) }

func writeNPYStrings(w io.Writer, values []string) error {
	width := 1
	for _, v := range values {
		width = max(width, utf8.RuneCountInString(v))
	}
	b := npyPreamble([]int{len(values)}, "U"+strconv.Itoa(width))
	for _, v := range values {
		for _, r := range v + strings.Repeat("\x00", width-utf8.RuneCountInString(v)) {
			b = binary.LittleEndian.AppendUint32(b, uint32(r))
		}
	}
	_, err := w.Write(b)
	return err
}
