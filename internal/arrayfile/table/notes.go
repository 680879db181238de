package table

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// An origin is what a table's text came from, which decides how places are named.
type origin byte

const (
	fromText origin = iota
	fromLists
	fromSheet
)

// line names the record that starts on line n.
func (o origin) line(n int) string {
	if o == fromText {
		return "line " + strconv.Itoa(n)
	}
	return "row " + strconv.Itoa(n)
}

// cell names column j, from 0, of that record.
func (o origin) cell(line, j int) string {
	if o != fromSheet {
		return fmt.Sprintf("%s, column %d", o.line(line), j+1)
	}
	letters := ""
	for ; j >= 0; j = j/26 - 1 {
		letters = string(rune('A'+j%26)) + letters
	}
	return fmt.Sprintf("cell %s%d", letters, line)
}

func (o origin) ragged(row record, width int) error {
	columns := "columns"
	if len(row.cells) == 1 {
		columns = "column"
	}
	return fmt.Errorf("%s has %d %s, but the table has %d", o.line(row.line), len(row.cells), columns, width)
}

var summaryRow = regexp.MustCompile(`(?i)^((grand )?totals?|sum|mean|average):?$`)

// allNotes says all that was taken as something other than plain numbers.
func (r *reader) allNotes() (notes []string) {
	add := func(when bool, format string, args ...any) {
		if when {
			notes = append(notes, fmt.Sprintf(format, args...))
		}
	}
	line, sep := r.origin.line, r.body.sep
	if name, ok := separatorNames[sep]; ok {
		add(sep != ',' && r.width > 1 && r.origin == fromText, "separated by %s", name)
	} else {
		add(true, "separated by %q", sep)
	}
	add(r.mark == ',', "decimal commas")
	for k, title := range r.titles {
		add(k < 3, "title on %s skipped (%s)", line(title.line), preview(title.cells, " "))
	}
	add(len(r.titles) > 3, "%d more title lines skipped", len(r.titles)-3)
	if r.header != nil {
		add(true, "header on %s (%s)", line(r.header.line), preview(r.header.cells[:r.width], ", "))
	}
	add(r.header == nil, "no header")
	var labels []cell
	for k, label := range r.Labels {
		text := strconv.Itoa(r.number(label.Before + k))
		if label.Name != "" {
			text += " " + quote(label.Name)
		}
		labels = append(labels, cell{text: text})
	}
	add(len(labels) == 1, "labels in column %s", preview(labels, ", "))
	add(len(labels) > 1, "labels in %d columns (%s)", len(labels), preview(labels, ", "))
	add(len(labels) == 0, "no labels")
	add(r.body.indent > 0, "empty columns on the left skipped: %d", r.body.indent)
	add(r.commentLines > 0, "comment lines skipped: %d", r.commentLines)
	add(r.remarks > 0, "comments after a row skipped: %d", r.remarks)
	add(r.blankRows > 0, "blank rows skipped: %d", r.blankRows)
	if len(r.Labels) > 0 {
		last := r.Labels[0].Cells[r.Rows-1]
		add(summaryRow.MatchString(last), "the last row, %s, is read like the others", quote(last))
	}
	return append(notes, atMostFive(r.notes)...)
}

// atMostFive shortens a list of notes, of which a wide table may have one for each column.
func atMostFive(notes []string) []string {
	if len(notes) <= 5 {
		return notes
	}
	return append(notes[:4:4], fmt.Sprintf("%d more of the kind", len(notes)-4))
}

// preview joins the first few cells that are not empty.
func preview(cells []cell, between string) string {
	var texts []string
	for _, c := range cells {
		if len(texts) == 4 && c.text != "" {
			return strings.Join(append(texts, "…"), between)
		}
		if c.text != "" {
			texts = append(texts, shorten(c.text))
		}
	}
	return strings.Join(texts, between)
}

func shorten(s string) string {
	if short := fmt.Sprintf("%.40s", s); short != s {
		return short + "…"
	}
	return s
}

func quote(s string) string { return strconv.Quote(shorten(s)) }
