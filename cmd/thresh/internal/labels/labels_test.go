package labels

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

func labelsFor(text string, n int, names []string) ([]string, error) {
	l, err := Read("-", &arrayfile.Options{Stdin: strings.NewReader(text)})
	if err != nil {
		return nil, err
	}
	m, err := l.For(n, names)
	if err != nil {
		return nil, err
	}
	return m.Labels, nil
}

// Each case has three samples. A want that starts with ! is part of an error.
var labelCases = []struct{ text, names, want string }{
	{"a\nb\na\n", "", "a/b/a"},
	{"\"x\"\r\n1\r\n2.0\r\n1e0\r\n", "", "1/2/1"},
	{"# classes\nkind\nclass A\nclass B\n\nclass A\n", "", "class A/class B/class A"},
	{"a,b,c\n", "", "a/b/c"},
	{"1 2 -1\n", "", "1/2/-1"},
	{"+\n-\nNone\n", "", "+/-/None"},
	{"\"a, b\"\nc\nd\n", "", "a, b/c/d"},
	{",0\n0,5\n1,0\n2,5\n", "", "5/0/5"},
	{"\"x\"\n\"1\" \"u\"\n\"2\" \"v\"\n\"3\" \"u\"\n", "", "u/v/u"},
	{"s1,u\ns2,v\ns3,w\n", "", "u/v/w"},
	{"a\nb\nc\n", "p q r", "a/b/c"},
	{"id;kind\nr;w\nz;z\np;u\nq;v\n", "p q r", "u/v/w"},
	{"r w\np u\nq v\n", "p q r", "u/v/w"},
	{"kind,id\nw,r\nu,p\nv,q\n", "p q r", "u/v/w"},
	{"id,class,age\nr,w,1\np,u,2\nq,v,3\n", "p q r", "u/v/w"},
	{"r,q,p\nw,v,u\n", "p q r", "u/v/w"},
	{"3.0,w\n1.0,u\n2.0,v\n", "1 2 3", "u/v/w"},
	{",y\n0,u\n1,v\n2,w\n", "p q r", "u/v/w"},
	{string(npyOf([]int{3, 1}, 7, 8, 7)), "", "7/8/7"},
	{"\x00\x00\x08\x01\x00\x00\x00\x03\x07\x08\x09", "", "7/8/9"},
	{"1,0,0\n0,1,0\n0,0,1\n", "", "!FILE:COLUMN"},
	{"a,b\n1,0\n0,1\n1,0\n", "", "!FILE:COLUMN"},
	{"id,sex,y\np,f,1\nq,m,2\nr,f,1\n", "p q r", "!FILE:COLUMN"},
	{"species\na\nb\n", "", "!2 labels for 3 samples"},
	{"", "", "!no labels"},
	{"1\n2\n", "", "!2 labels for 3 samples"},
	{"1\n2\n3\n4\n", "", "!4 labels for 3 samples"},
	{"a\nb\na\nb\n", "", "!4 labels for 3 samples"},
	{"label\na\nb\n", "", "!2 labels for 3 samples"},
	{"y\n1\n2\n", "", "!2 labels for 3 samples"},
	{"a\nNA\nb\n", "", "!line 2: the label is missing"},
	{"p,u\nq,v\ns,w\n", "p q r", `!no label for the sample "r"`},
	{"P,u\nQ,v\nR,w\n", "p q r", "!no sample's name is found"},
	{"p,u\nq,v\nr,w\np,v\n", "p q r", "!lines 1 and 4"},
	{string(npyOf([]int{2, 2}, 1, 2, 3, 4)), "", "!one row or one column"},
}

func TestLabels(t *testing.T) {
	for _, c := range labelCases {
		var names []string
		labels, err := labelsFor(c.text, 3, append(names, strings.Fields(c.names)...))
		if cause, fails := strings.CutPrefix(c.want, "!"); fails && (err == nil || !strings.Contains(err.Error(), cause)) || !fails && strings.Join(labels, "/") != c.want {
			t.Errorf("%q gives %q, %v; want %q", c.text, labels, err, c.want)
		}
	}
}

func TestLabelsReadBack(t *testing.T) {
	for _, want := range [][]string{{"Zoë", "b, c", "Zoë"}, {"1", "-1", "2.5"}, {"-ctrl", "=a", "# b"}, {"class", "b", "b"}, {"a;b", "c;d", "a;b"}} {
		for _, names := range [][]string{nil, {"39", "x", "40"}} {
			for _, name := range []string{"x.csv", "x.tsv", "x.npy"} {
				var b bytes.Buffer
				f, _ := arrayfile.FormatOf(name)
				if err := Write(&b, f, names, want); err != nil {
					t.Fatal(err)
				}
				if got, err := labelsFor(b.String(), 3, names); err != nil || !slices.Equal(got, want) {
					t.Errorf("%q reads as %q, %v", b.String(), got, err)
				}
			}
		}
	}
}

// Golub's samples stand in columns under numbers, out of order.
func TestGolubLabelsAreMatchedByName(t *testing.T) {
	l, err := Read(testenv.Data(t, "genes/actual.csv"), new(arrayfile.Options))
	if err != nil {
		t.Fatal(err)
	}
	for file, want := range map[string][2]int{"train": {38, 27}, "independent": {34, 20}} {
		a, err := arrayfile.Read(testenv.Data(t, "genes/data_set_ALL_AML_"+file+".csv"), nil)
		if err != nil {
			t.Fatal(err)
		}
		m, err := l.For(want[0], a.Header)
		if err != nil {
			t.Fatal(err)
		}
		if all := strings.Count(strings.Join(m.Labels, " "), "ALL"); !slices.Equal(a.Shape, []int{7129, want[0]}) || all != want[1] {
			t.Errorf("%s: shape %v, %d of ALL", file, a.Shape, all)
		}
	}
}

func FuzzLabels(f *testing.F) {
	for _, c := range labelCases {
		f.Add(c.text, c.names)
	}
	f.Fuzz(func(t *testing.T, text, list string) {
		n, names := 3, append([]string(nil), strings.Fields(list)...)
		if names != nil {
			n = len(names)
		}
		if labels, err := labelsFor(text, n, names); err == nil && len(labels) != n {
			t.Fatalf("%d labels for %d samples", len(labels), n)
		}
	})
}

func npyOf(shape []int, values ...float64) []byte {
	a := arrayfile.New(vec.NewMatrix(shape[0], shape[1], values), nil, nil)
	f, _ := arrayfile.FormatOf("a.npy")
	var b bytes.Buffer
	arrayfile.Write(&b, f, a)
	return b.Bytes()
}
