package arrayfile

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
)

func TestNPYTypeByAnyName(t *testing.T) {
	for descr, data := range map[string]string{
		"<d": "\x00\x00\x00\x00\x00\x00\x00\xc0", "float64": "\x00\x00\x00\x00\x00\x00\x00\xc0",
		">f": "\xc0\x00\x00\x00", "half": "\x00\xc0", "int16": "\xfe\xff", "|b": "\xfe",
	} {
		// The header keeps its length: the spaces after the dictionary give way.
		header := bytes.Replace(npyPreamble([]int{1}, "f8"), []byte("'<f8'"), fmt.Appendf(nil, "'%s'", descr), 1)
		header = bytes.Replace(header, []byte("}        "), fmt.Appendf(nil, "}%*s", 11-len(descr), ""), 1)
		a, err := readBytes(append(header, data...), "")
		if err != nil || !slices.Equal(Matrix[float64](a).Data, []float64{-2}) {
			t.Errorf("%s: %v, %v", descr, a, err)
		}
	}
}
