package arrayfile

import (
	"bytes"
	"reflect"
	"testing"
)

func TestStringLabelsInArchive(t *testing.T) {
	want := []string{"Zoë", "b", "Zoë"}
	var y bytes.Buffer
	if err := writeNPYStrings(&y, want); err != nil {
		t.Fatal(err)
	}
	for spec, members := range map[string]map[string][]byte{
		"-:y": {"X.npy": npyOf([]int{3}, 1, 2, 3), "y.npy": y.Bytes()},
		"-":   {"arr_0.npy": y.Bytes()},
	} {
		l, err := ReadCells(spec, &Options{Stdin: bytes.NewReader(zipOf(members))})
		if err != nil {
			t.Fatal(err)
		}
		if !reflect.DeepEqual(l.Rows, Column(want)) {
			t.Errorf("%s gives %v", spec, l.Rows)
		}
	}
}
