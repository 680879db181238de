// Package workbook reads the sheets of an .xlsx file: the values that are stored,
// and not as they are displayed.
package workbook

import (
	"archive/zip"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/thresh/thresh/internal/arrayfile/decimal"
	"github.com/thresh/thresh/internal/arrayfile/table"
	"github.com/thresh/thresh/internal/memory"
)

// Is reports whether an archive is an .xlsx or .xlsm workbook.
func Is(archive *zip.Reader) bool {
	return slices.ContainsFunc(archive.File, func(f *zip.File) bool { return partName(f) == "xl/workbook.xml" })
}

func partName(f *zip.File) string { return strings.ToLower(strings.ReplaceAll(f.Name, `\`, "/")) }

// A Workbook is an open file. It holds nothing but memory.
type Workbook struct {
	archive    *zip.Reader
	file       *excelize.File
	dateStyles map[int]bool // of the styles seen so far
	// The file asks for its formulas to be calculated, so a 0 as a result only holds its place.
	uncalculated bool
}

// Open unpacks the size bytes of r, which are archive, if they fit in memory.
func Open(r io.ReaderAt, size int64, archive *zip.Reader) (w *Workbook, err error) {
	// Every part is held unpacked. Sheets are then read as streams, but the other
	// parts become trees, which for short strings take up to 16 times their XML.
	need := 2 * float64(size)
	for _, f := range archive.File {
		factor := 2.0
		if name := partName(f); strings.HasSuffix(name, ".xml") && !strings.HasPrefix(name, "xl/worksheets/") {
			factor = 16
		}
		need += factor * float64(f.UncompressedSize64) // which the zip reader holds the part to
	}
	if err := memory.Check("unpacked, the workbook", need); err != nil {
		return nil, err
	}
	defer recoverDamage(&err)
	// With equal limits, no part goes to a temporary file.
	limit := int64(need)
	file, err := excelize.OpenReader(io.NewSectionReader(r, 0, size), excelize.Options{UnzipSizeLimit: limit, UnzipXMLSizeLimit: limit})
	if err != nil {
		return nil, damaged(err)
	}
	calculation, err := file.GetCalcProps()
	return &Workbook{archive, file, map[int]bool{}, err == nil && calculation.FullCalcOnLoad != nil && *calculation.FullCalcOnLoad}, nil
}

func damaged(err error) error { return fmt.Errorf("the workbook is damaged (%v)", err) }

// recoverDamage makes an error of a panic: the library trusts the indices in a file.
func recoverDamage(err *error) {
	if cause := recover(); cause != nil {
		*err = damaged(fmt.Errorf("%v", cause))
	}
}

// Find returns the name of the sheet that is called so, in any letter case.
func (w *Workbook) Find(name string) (string, bool) {
	names := w.file.GetSheetList()
	k := slices.IndexFunc(names, func(s string) bool { return strings.EqualFold(s, name) })
	if k < 0 {
		return "", false
	}
	return names[k], true
}

// Sheets returns the names of the sheets that are neither hidden nor empty.
// With numeric, they must have a cell that is not text.
func (w *Workbook) Sheets(numeric bool) (names []string, err error) {
	for _, sheet := range w.file.WorkBook.Sheets.Sheet {
		if sheet.State != "" && sheet.State != "visible" {
			continue
		}
		filled := false
		err := w.eachCell(sheet.Name, func(c cellTag) bool {
			filled = !numeric || !c.isText()
			return !filled
		})
		if err != nil {
			return nil, err
		}
		if filled {
			names = append(names, sheet.Name)
		}
	}
	return names, nil
}

// Read returns the sheet of a name that Find or Sheets gave.
func (w *Workbook) Read(name string) (sheet *table.Sheet, err error) {
	defer recoverDamage(&err)
	kinds, err := w.kindsOf(name)
	if err != nil {
		return nil, err
	}
	rows, err := w.file.Rows(name)
	if err != nil {
		return nil, damaged(err)
	}
	defer rows.Close()
	properties, err := w.file.GetWorkbookProps()
	if err != nil {
		return nil, damaged(err)
	}
	from1904 := properties.Date1904 != nil && *properties.Date1904
	sheet = new(table.Sheet)
	for _, row := range kinds {
		if !rows.Next() {
			return nil, damaged(errors.Join(errors.New("rows are missing"), rows.Error()))
		}
		values, err := rows.Columns(excelize.Options{RawCellValue: true})
		if err != nil {
			return nil, damaged(err)
		}
		texts := make([]string, len(row))
		for j := range min(len(row), len(values)) {
			texts[j] = spelled(values[j], row[j], from1904)
		}
		if err := sheet.Add(texts, row); err != nil {
			return nil, err
		}
	}
	return sheet, nil
}

// spelled gives a number its shortest digits, since it may serve as a name, and
// a date the form of ISO 8601.
func spelled(stored string, kind table.Kind, from1904 bool) string {
	v, ok := decimal.Parse(strings.TrimSpace(stored), '.')
	switch {
	case !ok || kind != table.Number && kind != table.Date:
		return stored
	case kind == table.Number:
		return string(decimal.Append(nil, v))
	}
	date, err := excelize.ExcelDateToTime(v, from1904)
	switch {
	case err != nil:
		return "day " + stored
	case v == math.Floor(v) && v > 0:
		return date.Format(time.DateOnly)
	case v < 1:
		return date.Format(time.TimeOnly)
	}
	return date.Format(time.DateTime)
}
