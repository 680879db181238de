package workbook

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"regexp"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"

	"github.com/thresh/thresh/internal/arrayfile/table"
	"github.com/thresh/thresh/internal/memory"
)

// The library's stream gives a cell's value, but not its type or its style, and
// ends without an error where the XML is damaged. Its other way to a cell holds
// the whole sheet as a tree. So the tags of the cells are read here.

// A cellTag is what the XML says about a cell that has a value or a formula.
type cellTag struct {
	row, column int // from 1
	valueType   string
	style       int
	hasValue    bool
	hasFormula  bool
	isZero      bool
}

func (c cellTag) isText() bool {
	return c.valueType == "s" || c.valueType == "str" || c.valueType == "inlineStr"
}

// kindsOf returns the kind of each cell, up to the last that is filled in each row.
func (w *Workbook) kindsOf(sheet string) (kinds [][]table.Kind, err error) {
	var failure error
	cells := 0
	err = w.eachCell(sheet, func(c cellTag) bool {
		kinds = append(kinds, make([][]table.Kind, max(c.row-len(kinds), 0))...)
		row := &kinds[c.row-1]
		if c.row < len(kinds) || c.column <= len(*row) {
			failure = damaged(fmt.Errorf("the cells of row %d are out of order", c.row))
			return false
		}
		before := cells
		cells += c.column - len(*row)
		if cells>>20 != before>>20 { // a cell far to the right makes all before it
			failure = memory.Check("the sheet", 8*float64(cells))
		}
		*row = append(*row, make([]table.Kind, c.column-len(*row))...)
		(*row)[c.column-1] = w.kindOf(c)
		return failure == nil
	})
	return kinds, errors.Join(err, failure)
}

func (w *Workbook) kindOf(c cellTag) table.Kind {
	switch {
	case c.isText():
		return table.Text
	case !c.hasValue, c.hasFormula && c.isZero && w.uncalculated:
		return table.Uncalculated
	case c.valueType == "e":
		return table.Error
	case c.valueType == "d", c.valueType != "b" && w.isDateStyle(c.style):
		return table.Date
	}
	return table.Number
}

// eachCell calls visit for the filled cells of a sheet, until it returns false.
func (w *Workbook) eachCell(sheet string, visit func(cellTag) bool) error {
	part, err := w.openSheet(sheet)
	if err != nil {
		return damaged(err)
	}
	defer part.Close()
	decoder := xml.NewDecoder(part)
	decoder.CharsetReader = w.file.CharsetReader
	var c cellTag
	var inside string // the innermost element, until one ends
	for {
		token, err := decoder.Token()
		if err == io.EOF {
			return nil
		} else if err != nil {
			return damaged(err)
		}
		switch token := token.(type) {
		case xml.StartElement:
			inside = token.Name.Local
			if err := c.enter(token); err != nil {
				return damaged(err)
			}
		case xml.CharData:
			c.hasValue = c.hasValue || inside == "v" || inside == "t"
			c.isZero = c.isZero || inside == "v" && string(token) == "0"
		case xml.EndElement:
			inside = ""
			if token.Name.Local == "c" && (c.hasValue || c.hasFormula) && !visit(c) {
				return nil
			}
		}
	}
}

// enter follows the start of an element. A row or a cell that does not say where
// it is comes after the last.
func (c *cellTag) enter(element xml.StartElement) (err error) {
	switch element.Name.Local {
	case "f":
		c.hasFormula = true
	case "row":
		*c = cellTag{row: c.row + 1}
		if r := attribute(element, "r"); r != "" {
			c.row, err = strconv.Atoi(r)
		}
	case "c":
		*c = cellTag{row: c.row, column: c.column + 1, valueType: attribute(element, "t")}
		c.style, _ = strconv.Atoi(attribute(element, "s")) // 0, the default, if there is none
		if r := attribute(element, "r"); r != "" {
			c.column, _, err = excelize.CellNameToCoordinates(r)
		}
		if c.row < 1 || c.row > excelize.TotalRows || c.column > excelize.MaxColumns {
			return fmt.Errorf("there is no row %d with a column %d", c.row, c.column)
		}
	}
	return err
}

func attribute(element xml.StartElement, name string) string {
	for _, a := range element.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

// openSheet finds the XML of a sheet through the workbook's list of relationships.
func (w *Workbook) openSheet(name string) (io.ReadCloser, error) {
	list, err := w.openPart("xl/_rels/workbook.xml.rels")
	if err != nil {
		return nil, err
	}
	defer list.Close()
	var relationships struct {
		Relationship []struct {
			ID     string `xml:"Id,attr"`
			Target string `xml:"Target,attr"`
		}
	}
	if err := xml.NewDecoder(list).Decode(&relationships); err != nil {
		return nil, err
	}
	for _, sheet := range w.file.WorkBook.Sheets.Sheet {
		for _, r := range relationships.Relationship {
			if sheet.Name != name || sheet.ID != r.ID {
				continue
			}
			target := strings.ReplaceAll(r.Target, `\`, "/")
			if !path.IsAbs(target) {
				target = path.Join("/xl", target)
			}
			return w.openPart(target[1:])
		}
	}
	return nil, fmt.Errorf("the sheet %q has no part", name)
}

func (w *Workbook) openPart(name string) (io.ReadCloser, error) {
	for _, f := range w.archive.File {
		if partName(f) == strings.ToLower(name) {
			return f.Open()
		}
	}
	return nil, fmt.Errorf("it lacks %s", name)
}

var (
	// literal matches what a number format shows as it is, and its colours and
	// conditions. [h], [m] and [s] are elapsed time.
	literal    = regexp.MustCompile(`(?i)"[^"]*"|[\\_*].|general|\[[^\]]*[^\]hms][^\]]*\]`)
	dateLetter = regexp.MustCompile(`(?i)[ymdhs]`)
)

// isDateStyle reports whether a style shows numbers as dates or times, which is
// all that makes them so.
func (w *Workbook) isDateStyle(index int) bool {
	isDate, known := w.dateStyles[index]
	if known {
		return isDate
	}
	if style, err := w.file.GetStyle(index); err == nil { // a workbook need have no styles
		// These are the built-in formats of dates and times, with the Asian ones.
		id := style.NumFmt
		isDate = 14 <= id && id <= 22 || 27 <= id && id <= 36 || 45 <= id && id <= 47 || 50 <= id && id <= 58 || 71 <= id && id <= 81
		if style.CustomNumFmt != nil {
			isDate = dateLetter.MatchString(literal.ReplaceAllString(*style.CustomNumFmt, ""))
		}
	}
	w.dateStyles[index] = isDate
	return isDate
}
