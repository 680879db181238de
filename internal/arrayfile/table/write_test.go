package table

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
)

// checkReadsBack writes want with either separator, and reads it with no options.
func checkReadsBack(t *testing.T, want *Table) {
	t.Helper()
	sameLabel := func(a, b Label) bool {
		return a.Before == b.Before && slices.Equal(a.Cells, b.Cells) && (want.Header == nil || a.Name == b.Name)
	}
	sameBits := func(a, b float64) bool { return math.Float64bits(a) == math.Float64bits(b) }
	for _, separator := range []byte(",\t") {
		text := written(want, separator)
		got, err := Parse([]byte(text), Options{})
		if err != nil {
			t.Fatalf("%.300q: %v", text, err)
		}
		if got.Rows != want.Rows || !slices.EqualFunc(got.Data, want.Data, sameBits) ||
			!slices.Equal(got.Header, want.Header) || !slices.EqualFunc(got.Labels, want.Labels, sameLabel) {
			t.Fatalf("%.300q reads as\n%.300q, want\n%.300q", text, show(got), show(want))
		}
		if !IsWritten([]byte(text), got) {
			t.Fatalf("%.300q is not known as written here", text)
		}
	}
}

// awkward are names that could be taken for something else.
var awkward = []string{
	"a", "Zoë", "b c", "one two three", "", " ", " a", "0", "1", "2", "-5", "1.5", "1,5", "1,234", "1.200", "1e5", "1e999", "2020", "2020 01",
	"NaN", "Inf", "-Inf", "NA", "-", "#N/A", "5%", "$5", "5 kg", "[1", "2]", "(1)", "[1, 2]", "|---", "1:0.5", "12:30", "-ctrl", "=1+1", "@x", "+",
	"'", "'-a", "''=a", "'5", "'tis", "'id", `"`, `a"b`, `"a"`, "a,b", "a;1;b", "a|1", "a\t1", "a\nb", "x,1\ny,2", "a\r\n", "\r",
	"#", "#1", "# a", "% fat", "//", "```", "5 # x", "sep=", "\ufeffa", "a\x1a", "\u00a0",
	"id", "gene", "index", "rownames", "Unnamed: 0", "level_0", "Mexico City", "time", "call",
}

func randomTable(r *rand.Rand) *Table {
	t := &Table{Rows: 1 + r.IntN(6), Cols: 1 + r.IntN(4)}
	if r.IntN(40) == 0 {
		t.Rows += sampleRows
	} else if r.IntN(10) == 0 {
		t.Cols += longRun
	}
	names := func(n int) []string {
		kind, first := r.IntN(5), []int{0, 1, 2001}[r.IntN(3)]
		one := awkward[r.IntN(len(awkward))]
		list := make([]string, n)
		for i := range list {
			list[i] = []string{strconv.Itoa(first + i), one, "n" + strconv.Itoa(i), awkward[r.IntN(len(awkward))], one}[kind]
			if kind == 4 && (i == 0 || i == n-1) {
				list[i] = awkward[r.IntN(len(awkward))]
			}
		}
		return list
	}
	if r.IntN(3) > 0 {
		t.Header = names(t.Cols)
	}
	before := 0
	for range r.IntN(3) {
		before += r.IntN(2) * r.IntN(t.Cols-before+1)
		t.Labels = append(t.Labels, Label{names(1)[0], before, names(t.Rows)})
	}
	special := []float64{math.Float64frombits(0x7ff8 << 48), math.Inf(1), math.Copysign(0, -1), 1e20, 1e-7, 1.234, 234}
	for range t.Rows {
		kind, first := r.IntN(6), []float64{0, 1, 2001, 400.5}[r.IntN(4)]
		for j := range t.Cols {
			t.Data = append(t.Data, []float64{first + float64(j), float64(r.IntN(50)), r.NormFloat64(), r.Float64(), 0, special[r.IntN(len(special))]}[kind])
		}
	}
	return t
}

func TestWhatIsWrittenReadsBack(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	for range 1500 {
		checkReadsBack(t, randomTable(r))
	}
}

func TestWritesThePlainestForm(t *testing.T) {
	for want, table := range map[string]*Table{
		",a\n0,5\n1,6\n":         {Header: []string{"a"}, Labels: []Label{{Cells: []string{"0", "1"}}}},
		"\"39\"\n5\n6\n":         {Header: []string{"39"}},
		"id,k\n5.0,u\n6,v\n":     {Header: []string{"id"}, Labels: []Label{{Name: "k", Before: 1, Cells: []string{"u", "v"}}}},
		"5.0,\"'7\"\n6,\"'8\"\n": {Labels: []Label{{Before: 1, Cells: []string{"7", "8"}}}},
	} {
		table.Rows, table.Cols, table.Data = 2, 1, []float64{5, 6}
		if got := written(table, ','); got != want {
			t.Errorf("wrote %q, want %q", got, want)
		}
	}
}

func TestFormulasStayText(t *testing.T) {
	table := &Table{Rows: 5, Cols: 1, Data: make([]float64, 5), Header: []string{"@x"},
		Labels: []Label{{Name: "+a", Cells: []string{"=1+1", "-b", "\t=c", "-", "-5"}}}}
	if got, want := written(table, ','), "'+a,'@x\n'=1+1,0\n'-b,0\n\"'\t=c\",0\n-,0\n-5,0\n"; got != want {
		t.Errorf("wrote %q, want %q", got, want)
	}
}

func TestNumbersAreNotReadBackAsNames(t *testing.T) {
	for _, table := range []*Table{
		{Rows: 2, Cols: 3, Data: []float64{0, 1, 2, 0.5, 1.5, 2.5}},
		{Rows: 2, Cols: 3, Data: []float64{5, 6, 7, 0.5, 1.5, 2.5}, Labels: []Label{{Cells: []string{"a", "b"}}}},
		{Rows: 2, Cols: 3, Data: []float64{1.5, 2.5, 3.5, 9, 2, 4}, Labels: []Label{{Cells: []string{"Mexico City", "Lima"}}}},
		{Rows: 2, Cols: 3, Data: []float64{1.5, 2.5, 3.5, 9, 2, 4}, Labels: []Label{{Cells: []string{"gene id", "Lima"}}}},
		{Rows: 2, Cols: 2, Data: []float64{5, 6, 7, 8}, Header: []string{"39", "40"}},
		{Rows: 2, Cols: 2, Data: []float64{5, 6, 7, 8}, Labels: []Label{{Cells: []string{"39", "40"}}}},
	} {
		if got, err := Parse([]byte(written(table, ',')), Options{}); err != nil || show(got) != show(table) {
			t.Errorf("%q does not read back (%v)", written(table, ','), err)
		}
	}
}
