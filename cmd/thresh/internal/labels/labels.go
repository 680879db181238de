// Package labels finds the class labels in a file, and matches them to samples.
package labels

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/internal/arrayfile/decimal"
	"github.com/thresh/thresh/internal/arrayfile/table"
)

// File is one column or one row of labels, numbers or text, or a table with the samples'
// names in one column and labels in another.
type File struct {
	arrayfile.Cells
	WithSamples bool // whether the file is the samples' own table; the caller's to set
	SharedNames bool // whether samples whose names the file lacks are left out; the caller's too

	headed bool // whether a first line "0" is the header that pandas gives a column without a name
	bare   bool // whether a first line that may be a label is one
}

// Read reads what [arrayfile.ReadCells] does.
func Read(spec string, opts *arrayfile.Options) (*File, error) {
	cells, err := arrayfile.ReadCells(spec, opts)
	if err != nil {
		return nil, err
	}
	header := opts.Text.Header
	return &File{Cells: *cells, headed: header != nil && *header, bare: header != nil && !*header}, nil
}

// canonical gives a number one spelling, so that 1, 1.0 and 1e0 are one class.
// Whole numbers too long for a float keep their digits.
func canonical(s string) string {
	if v, ok := decimal.Parse(s, '.'); ok && math.Abs(v) < 1<<53 {
		return string(decimal.Append(nil, v+0))
	}
	return s
}

func isNumeral(s string) bool {
	_, ok := decimal.Parse(s, '.')
	return ok
}

// missingLabels are fewer than the missing numbers: "-" and "None" may be classes.
var missingLabels = []string{"", "NA", "N/A", "#N/A", "<NA>", "NaN", "-NaN", "nan"}

// labelHeading matches the usual headings of a column of labels.
var labelHeading = regexp.MustCompile(`(?i)^(labels?|class(es)?|target|category|truth)$`)

// For returns a label for each of n samples.
// names, which may be nil, are the samples' names: if the file
// has names too, they decide, and otherwise the order does. Labels that are
// numbers come in one spelling.
func (l *File) For(n int, names []string) (*Match, error) {
	m, err := l.match(n, names)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", l.Name, err)
	}
	return m, nil
}

func (l *File) match(n int, names []string) (*Match, error) {
	rows, unit := l.arranged(n, names)
	if len(rows) == 0 {
		return nil, errors.New("the file holds no labels")
	}
	key := nameColumn(rows, names)
	if !distinct(names) && !l.keyedByRepeats(rows, key, names) {
		key, names = -1, nil // they are classes or groups
	}
	value, err := l.labelColumn(rows, key)
	if err != nil {
		return nil, err
	}
	m, top := &Match{column: -1}, rows[0]
	if l.Text && l.WithSamples {
		m.column = value
	}
	if key >= 0 {
		m.How = fmt.Sprintf("matched by the names in column %d", key+1)
		rows, m.Samples, err = l.byName(rows, key, value, names)
		if !slices.ContainsFunc(rows, func(r table.Row) bool { return r.Cells[value] == top.Cells[value] }) {
			m.heading = top.Cells[value]
		}
	} else {
		m.How = "taken in order"
		if l.Text && l.hasHeader(rows, value, n) {
			rows, m.heading = rows[1:], top.Cells[value]
			m.How += fmt.Sprintf("; %s %d (%q) skipped as a header", unit, top.Line, m.heading)
		} else if least := leastOtherClass(rows, value); l.Text && !l.startsWithLabel(rows, value) && len(rows) == n && least > 1 {
			if least > 2 && n > 6 {
				return nil, fmt.Errorf("%s %d: %q occurs only here: if it is a header, there are %d labels for %d samples; if it is a class, give --no-header or put a header above it", unit, top.Line, top.Cells[value], n-1, n)
			}
			m.How += fmt.Sprintf("; %s %d (%q) is a class of one, not a header", unit, top.Line, top.Cells[value])
		}
		err = checkOrder(rows, value, n, names)
	}
	if err != nil {
		return nil, err
	}
	switch {
	case len(top.Cells) == 1:
		m.How = "labels " + m.How
	case m.heading == "":
		m.How = fmt.Sprintf("labels in column %d, %s", value+1, m.How)
	default:
		m.How = fmt.Sprintf("labels in column %d %q, %s", value+1, m.heading, m.How)
	}
	for _, r := range rows {
		if label := r.Cells[value]; slices.Contains(missingLabels, label) {
			return nil, fmt.Errorf("%s %d: the label is missing (%q)", unit, r.Line, label)
		}
		m.Labels = append(m.Labels, canonical(r.Cells[value]))
	}
	return m, nil
}

func isEmpty(rows []table.Row, j int) bool {
	return !slices.ContainsFunc(rows, func(r table.Row) bool { return r.Cells[j] != "" })
}

// arranged returns the file with a row for each sample, and what its Line counts.
func (l *File) arranged(n int, names []string) (rows []table.Row, unit string) {
	rows = l.Rows
	if !l.Text {
		return rows, "entry"
	}
	if len(rows) == 0 || n == 1 {
		return rows, "line"
	}
	// Spaces separate only where they must, since a label may hold some.
	if len(rows[0].Cells) == 1 {
		split := slices.Clone(rows)
		for i, r := range split {
			split[i].Cells = strings.Fields(strings.ReplaceAll(r.Cells[0], `"`, ""))
		}
		width := len(split[len(split)-1].Cells)
		if len(split) > 1 && len(split[0].Cells) == width-1 {
			split = split[1:] // R's header has no corner
		}
		if width > 1 && !slices.ContainsFunc(split, func(r table.Row) bool { return len(r.Cells) != width }) {
			if nameColumn(split, names) >= 0 && distinct(names) || len(split) == 1 || counts(split, 0) || l.WithSamples || l.Column != "" && !slices.Contains(rows[0].Cells, l.Column) {
				rows = split
			}
		}
	}
	// One row of labels, perhaps under a row of names.
	if width := len(rows[0].Cells); l.Column == "" && !l.WithSamples && len(rows) <= 2 && width >= n && (len(rows) < n || width > 3) {
		turned := make([]table.Row, width)
		for j := range turned {
			turned[j].Line = j + 1
			for _, r := range rows {
				turned[j].Cells = append(turned[j].Cells, r.Cells[j])
			}
		}
		return turned, "column"
	}
	return rows, "line"
}

// hasHeader reports whether the first row is a header. A row too many is not
// enough, for a label too many must not shift all the others.
func (l *File) hasHeader(rows []table.Row, value, n int) bool {
	first, rest := rows[0].Cells[value], rows[1:]
	if l.startsWithLabel(rows, value) && len(rows) == n {
		return false
	}
	if isNumeral(first) {
		return len(rest) == n && (l.WithSamples || first == "0" && (l.headed || value > 0 && rows[0].Cells[0] == ""))
	}
	if slices.ContainsFunc(rest, func(r table.Row) bool { return r.Cells[value] == first }) {
		return false
	}
	words := slices.ContainsFunc(rest, func(r table.Row) bool { return !isNumeral(r.Cells[value]) })
	return len(rest) == n || len(rest) > 1 && (!words || labelHeading.MatchString(first) || classHeading.MatchString(first))
}

// startsWithLabel reports whether the user says that there is no header, or the
// first line is quoted above words that are not, as Write marks it.
func (l *File) startsWithLabel(rows []table.Row, value int) bool {
	bareWord := func(r table.Row) bool { return !r.Quoted && !isNumeral(r.Cells[value]) }
	return l.bare || len(rows[0].Cells) == 1 && rows[0].Quoted && slices.ContainsFunc(rows[1:], bareWord)
}

// checkOrder reports why rows cannot be taken as the labels of n samples in order.
func checkOrder(rows []table.Row, value, n int, names []string) error {
	if len(rows) != n {
		hint := ""
		if len(rows) == n+1 && rows[0].Cells[value] == "0" {
			hint = " (if the first line is a header, remove it or give it a name)"
		} else if value > 0 && names == nil {
			hint = " (to match by name the samples need names: see --header and --label-columns)"
		}
		return fmt.Errorf("there are %d labels for %d samples%s", len(rows), n, hint)
	}
	if value > 0 && names != nil && !counts(rows, 0) && !counts(arrayfile.Column(names), 0) {
		return fmt.Errorf("no sample's name is found: the first sample is %q, and the file starts with %q; to take the labels in order, give them alone", names[0], rows[0].Cells[0])
	}
	return nil
}

// counts reports whether column j only numbers the rows, from 0 or 1.
func counts(rows []table.Row, j int) bool {
	start := 0
	for i, r := range rows {
		if i == 0 && r.Cells[j] == "1" {
			start = 1
		}
		if r.Cells[j] != strconv.Itoa(start+i) {
			return false
		}
	}
	return true
}
