package arrayfile

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/thresh/thresh/internal/arrayfile/table"
	"github.com/thresh/thresh/internal/arrayfile/workbook"
)

// pickSheet returns the sheet of the given name, or the only one that is filled.
func pickSheet(w *workbook.Workbook, name string) (*table.Sheet, string, error) {
	found, ok := w.Find(name)
	if !ok {
		sheets, err := w.Sheets(false)
		switch {
		case err != nil:
			return nil, "", err
		case len(sheets) == 0:
			return nil, "", errors.New("the workbook is empty: no visible sheet has a value")
		case name != "":
			return nil, "", fmt.Errorf("no sheet is called %q; the workbook holds %s", name, strings.Join(sheets, ", "))
		case len(sheets) > 1:
			return nil, "", fmt.Errorf("the workbook holds %d sheets; pick one with FILE:SHEET from %s", len(sheets), strings.Join(sheets, ", "))
		}
		found = sheets[0]
	}
	sheet, err := w.Read(found)
	return sheet, found, err
}

func readSheet(w *workbook.Workbook, name string, opts table.Options) (*Array, error) {
	if name == "" { // a sheet of nothing but text is an explanation
		if numeric, _ := w.Sheets(true); len(numeric) == 1 { // pickSheet reports any error
			name = numeric[0]
		}
	}
	sheet, name, err := pickSheet(w, name)
	if err != nil {
		return nil, err
	}
	t, err := sheet.Table(opts)
	if err != nil {
		return nil, fmt.Errorf("sheet %q: %w", name, err)
	}
	t.Notes = append([]string{sheetNote(name)}, t.Notes...)
	return tableArray(t), nil
}

func sheetNote(name string) string { return fmt.Sprintf("sheet %q", name) }

// OnOtherSheet reports whether l is on a sheet of a workbook, and samples is not on that one.
func (l *Cells) OnOtherSheet(samples *Array) bool {
	return l.sheet != "" && !slices.Contains(samples.Notes, sheetNote(l.sheet))
}

// readSheet fills l from SHEET, SHEET:COLUMN, or COLUMN of the only sheet.
func (l *Cells) readSheet(w *workbook.Workbook, name string) error {
	name, column, both := strings.Cut(name, ":") // no sheet's name has a colon
	if _, isSheet := w.Find(name); !isSheet && !both {
		if sheets, _ := w.Sheets(false); len(sheets) == 1 { // pickSheet reports any error
			name, column = "", name
		}
	}
	sheet, name, err := pickSheet(w, name)
	if err != nil {
		return err
	}
	l.sheet, l.Text, l.Column = name, true, column
	l.Rows, err = sheet.Rows()
	return err
}
