package arrayfile

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/thresh/thresh/internal/arrayfile/decimal"
	"github.com/thresh/thresh/internal/arrayfile/table"
	"github.com/thresh/thresh/internal/safetensors"
)

// workbookOf returns a workbook whose one sheet has the given rows of XML. Style
// 1 is a date, 2 a percentage, 3 a time of day and 4 a number of days.
func workbookOf(rows string) []byte { return workbookWith(rows, "") }

func workbookWith(rows, settings string) []byte {
	const main, office = "http://schemas.openxmlformats.org/spreadsheetml/2006/main", "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
	relationship := func(kind, target string) []byte {
		return fmt.Appendf(nil, `<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships"><Relationship Id="r1" Type="%s/%s" Target="%s"/></Relationships>`, office, kind, target)
	}
	return zipOf(map[string][]byte{
		"_rels/.rels":                relationship("officeDocument", "xl/workbook.xml"),
		"xl/_rels/workbook.xml.rels": relationship("worksheet", "worksheets/sheet1.xml"),
		"xl/workbook.xml":            fmt.Appendf(nil, `<workbook xmlns="%s" xmlns:r="%s"><sheets><sheet name="S" sheetId="1" r:id="r1"/></sheets>%s</workbook>`, main, office, settings),
		"xl/worksheets/sheet1.xml":   fmt.Appendf(nil, `<worksheet xmlns="%s"><sheetData>%s</sheetData></worksheet>`, main, rows),
		"xl/styles.xml": fmt.Appendf(nil, `<styleSheet xmlns="%s"><numFmts><numFmt numFmtId="164" formatCode="[Red]hh:mm"/><numFmt numFmtId="165" formatCode="[Red]0.0 &quot;days&quot;"/></numFmts>`+
			`<cellXfs><xf numFmtId="0"/><xf numFmtId="14"/><xf numFmtId="9"/><xf numFmtId="164"/><xf numFmtId="165"/></cellXfs></styleSheet>`, main),
	})
}

// sheetOf is workbookOf for lines of cells between bars: XML, numbers or text.
// Text that starts with an apostrophe loses it.
func sheetOf(lines ...string) []byte {
	var rows strings.Builder
	for _, line := range lines {
		rows.WriteString("<row>")
		for text := range strings.SplitSeq(line, "|") {
			switch {
			case text == "":
				rows.WriteString("<c/>")
			case text[0] == '<':
				rows.WriteString(text)
			case isNumeral(text):
				fmt.Fprintf(&rows, "<c><v>%s</v></c>", text)
			default:
				fmt.Fprintf(&rows, `<c t="inlineStr"><is><t>%s</t></is></c>`, strings.TrimPrefix(text, "'"))
			}
		}
		rows.WriteString("</row>")
	}
	return workbookOf(rows.String())
}

const dateCell = `<c s="1"><v>45292</v></c>`

func TestSheets(t *testing.T) {
	for _, c := range []struct {
		book []byte
		want string // header, row names and numbers, or after ! a part of the error
	}{
		{sheetOf("1|2", "3|4"), "[] [] [1 2 3 4]"},
		{sheetOf("Trial 7", "", "|name|x|y", "|a\nb|1|2", "", "|c|3|4", "||"), "[x y] [a\nb c] [1 2 3 4]"},
		{sheetOf("Trial 7", "", "a|1|2", "b|3|4"), "[] [a b] [1 2 3 4]"},
		{sheetOf(`<c s="2"><v>0.12345678901234568</v></c>|<c s="4"><v>1.25</v></c>|<c><f>1+1</f><v>7</v></c>|<c t="b"><v>1</v></c>`), "[] [] [0.12345678901234568 1.25 7 1]"},
		{sheetOf("|400.10000000000002|410", "a|1|2"), "[400.1 410] [a] [1 2]"},
		{sheetOf("'400|'410", "1|2"), "[400 410] [] [1 2]"},
		{sheetOf("a|b", "'1.5|2", "'3|4"), "[a b] [] [1.5 2 3 4]"},
		{sheetOf("zip|b", "'01234|2", "'02345|4"), "[b] [01234 02345] [2 4]"},
		{sheetOf("n|"+dateCell, "a|1"), "[2024-01-01] [a] [1]"},
		{sheetOf("a|b", "1|2", "3|"+dateCell), "!cell B3: 2024-01-01 is a date"},
		{sheetOf("a|b", dateCell+"|2", dateCell+"|4"), "!cell A2: 2024-01-01 is a date"},
		{sheetOf("a|b", `1|<c s="3"><v>0.5</v></c>`), "!cell B2: 12:00:00 is a date or a time"},
		{sheetOf("1|2", `<c t="e"><v>#SPILL!</v></c>|4`), "!cell A2: the cell holds the error #SPILL!"},
		{sheetOf("1|2|<c><f>A1</f></c>", "3|4|<c><f>A2</f><v/></c>"), "!cell C1: the formula has no stored result"},
		{sheetOf("<c><f>1</f></c>"), "!no stored result"},
		{sheetOf("a|b", "1|2", "3"), "!cell B3: the cell is empty"},
		{sheetOf("a|b", "1|2", "3|'1,234"), `!cell B3: "1,234" is not a number`},
		{sheetOf(""), "!empty"},
		{workbookOf("<row><c><v>1</v></c></row><row><c><v>2</c></row>"), "!damaged"},
		{workbookOf(`<row r="2"><c><v>1</v></c></row><row r="1"><c><v>2</v></c></row>`), "!damaged"},
		{workbookOf(`<row r="99999999"><c><v>1</v></c></row>`), "!damaged"},
	} {
		a, err := readBytes(c.book, "")
		got := fmt.Sprint("!", err)
		if err == nil {
			got = fmt.Sprint(a.Header, a.RowNames(), a.f64)
		}
		if cause, fails := strings.CutPrefix(c.want, "!"); got != c.want && !(fails && err != nil && strings.Contains(got, cause)) {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}

func TestSheetsAreChosenByName(t *testing.T) {
	f := excelize.NewFile() // whose Sheet1 stays empty
	for sheet, rows := range map[string][][]any{
		"More":    {{1}},
		"Data":    {{"day", "x"}, {time.Date(2024, 3, 1, 0, 0, 0, 0, time.UTC), 1.5}, {time.Date(2024, 3, 2, 0, 0, 0, 0, time.UTC), 2}},
		"Classes": {{"sample", "kind", "site"}, {"q", "v", "n"}, {"p", "u", "s"}},
	} {
		f.NewSheet(sheet)
		for i, row := range rows {
			f.SetSheetRow(sheet, fmt.Sprint("A", i+1), &row)
		}
	}
	book, err := f.WriteToBuffer()
	if err != nil {
		t.Fatal(err)
	}
	opts := func() *Options {
		return &Options{Stdin: bytes.NewReader(book.Bytes()), Text: table.Options{LabelColumns: []string{"day"}}}
	}
	for spec, want := range map[string]string{"-": "holds 3 sheets", "-:Other": `no sheet is called "Other"`} {
		if _, err := Read(spec, opts()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", spec, err)
		}
	}
	if a, err := Read("-:data", opts()); err != nil || fmt.Sprint(a.RowNames(), a.f64, a.Place(1, 0)) != "[2024-03-01 2024-03-02] [1.5 2]cell B3" {
		t.Errorf("got %v, %v", a, err)
	}
	f.SetSheetVisible("More", false)
	book, _ = f.WriteToBuffer()
	if a, err := Read("-", opts()); err != nil || a.Notes[0] != `sheet "Data"` {
		t.Errorf("of a hidden sheet, one of text and one of numbers, got %v, %v", a, err)
	}
	l, err := ReadCells("-:Classes:kind", opts())
	if err != nil {
		t.Fatal(err)
	}
	if l.Column != "kind" || len(l.Rows) != 3 || !slices.Contains(l.Rows[0].Cells, "kind") {
		t.Errorf("got %+v", l)
	}
}

func TestWorkbookBeyondMemoryIsRefused(t *testing.T) {
	books := [][]byte{
		workbookOf(strings.Repeat(" ", 20<<20)),
		workbookOf(strings.Repeat(`<row><c r="XFD1"><v>1</v></c></row>`, 2000)),
	}
	limitMemory(t, 16<<20)
	for _, book := range books {
		if _, err := readBytes(book, ""); err == nil || !strings.Contains(err.Error(), "would not fit in memory") {
			t.Errorf("got %v", err)
		}
	}
}

func TestTensorOfShardedCheckpoint(t *testing.T) {
	var shard bytes.Buffer
	safetensors.Write(&shard, []safetensors.Value{safetensors.FromFloats("l1.weight", []int{1, 2}, []float32{1, 2})}, nil)
	dir := t.TempDir()
	index := filepath.Join(dir, "model.safetensors.index.json")
	os.WriteFile(filepath.Join(dir, "a.safetensors"), shard.Bytes(), 0o666)
	os.WriteFile(index, []byte(`{"metadata": {}, "weight_map": {"l1.weight": "a.safetensors", "l2": "b.safetensors", "l3": "../c"}}`), 0o666)
	if a, err := Read(index+":l1.weight", nil); err != nil || !slices.Equal(a.f32, []float32{1, 2}) {
		t.Errorf("got %v, %v", a, err)
	}
	for name, want := range map[string]string{"": "l1.weight, l2, l3", ":l2": "b.safetensors", ":l3": "folder of the index"} {
		if _, err := Read(index+name, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v", name, err)
		}
	}
}

func isNumeral(s string) bool {
	_, ok := decimal.Parse(s, '.')
	return ok
}

// XlsxWriter stores 0 as the result of every formula, and asks for a calculation.
func TestAResultThatOnlyHoldsAPlace(t *testing.T) {
	const rows = `<row><c><v>0</v></c><c><f>1+1</f><v>0</v></c></row><row><c><v>1</v></c><c><v>2</v></c></row>`
	if _, err := readBytes(workbookOf(rows), ""); err != nil {
		t.Errorf("a calculated 0: %v", err)
	}
	if _, err := readBytes(workbookWith(rows, `<calcPr fullCalcOnLoad="1"/>`), ""); err == nil || !strings.Contains(err.Error(), "cell B1") {
		t.Errorf("got %v", err)
	}
}
