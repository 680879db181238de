package table

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// isHeader reports whether r holds the names of the columns of rows.
func (l *layout) isHeader(r record, rows []record) bool {
	if len(r.cells) == l.width-1 { // R leaves out the corner
		printed := valuesOf(r.cells).countsFrom(0) && l.body.sep == ' ' && r.cells[0].padded && l.hasRowNames(rows) // by pandas
		return printed || r.count(isWord) > r.count(isFinite) || l.onlyQuotedIn(r, rows[0], 1)
	}
	numbers, words := l.tally(r)
	if words > 0 {
		return words > numbers || words == 1 && endsInHeading(r.cells[0].text) || l.onlyQuotedIn(r, rows[0], 0)
	}
	return l.fits(r) && (l.onlyQuotedIn(r, rows[0], 0) || l.namesByNumber(r, rows))
}

// onlyQuotedIn reports whether r quotes its numbers and the row below, which has
// shift more cells in front, does not. A number with a comma needs its quotes.
func (l *layout) onlyQuotedIn(r, below record, shift int) bool {
	some := false
	for j, c := range r.cells[:min(len(r.cells), l.width-shift)] {
		if isNumber(c.text) {
			if !c.quoted || strings.Contains(c.text, ",") {
				return false
			}
			some = some || !below.at(j+shift).quoted
		}
	}
	return some
}

// A firstRow is a row that fits the table, as it compares with the rows below.
type firstRow struct {
	series
	below   []series
	pointed bool // whether it has whole numbers above numbers that are all spelled as floats
}

func (l *layout) compare(r record, rows []record) firstRow {
	numbers := func(row record) (cells []cell) {
		for j, c := range l.columns {
			if !c.labels && (j > 0 || r.cells[0].text != "") {
				cells = append(cells, row.at(j))
			}
		}
		return cells
	}
	f := firstRow{series: valuesOf(numbers(r))}
	if !f.distinct() {
		return firstRow{}
	}
	f.pointed = f.whole
	for _, row := range rows {
		cells := numbers(row)
		f.below = append(f.below, valuesOf(cells))
		f.pointed = f.pointed && all(cells, func(c cell) bool { return strings.ContainsAny(c.text, ".,eE") })
	}
	return f
}

// longRun is how many values in order are no accident: the chance is 2/8!, or 1 in 20,160.
const longRun = 8

// isAxis reports whether the row runs in order as wavelengths do: for long, in
// even steps or in whole numbers above floats, and unlike the rows below.
func (f firstRow) isAxis() bool {
	if !f.ordered() {
		return false
	}
	if f.pointed || len(f.values) >= longRun && f.evenSteps() && !f.below[0].evenSteps() {
		return true
	}
	return (len(f.values) >= longRun || f.evenSteps()) && !slices.ContainsFunc(f.below, series.ordered)
}

// areYears reports whether the row holds years that are unlike the rows below:
// those are floats, or nowhere near, or not years while these come in even steps.
func (f firstRow) areYears() bool {
	near := func(s series) bool {
		return slices.ContainsFunc(s.values, func(v float64) bool { return v >= 1000 && v <= 3000 })
	}
	return f.years() && (f.pointed || !slices.ContainsFunc(f.below, near) || f.evenSteps() && !slices.ContainsFunc(f.below, series.years))
}

// numbersColumns reports whether the row counts the columns, for long or above floats.
func (f firstRow) numbersColumns() bool {
	n := len(f.values)
	return f.counts() && !f.below[0].counts() && (n >= longRun || f.pointed && max(n, len(f.below)) > 2)
}

// namesByNumber reports whether r, which fits the table, is a header all the
// same. Its numbers must differ, and what stands beside them must be a sign.
func (l *layout) namesByNumber(r record, rows []record) bool {
	f := l.compare(r, rows)
	if f.values == nil {
		return false
	}
	if r.cells[0].text == "" { // an empty corner
		return f.countsFrom(0) || l.hasRowNames(rows) || f.isAxis() || f.years()
	}
	labelled := false
	unlike := map[string]bool{} // labels of r that are unlike those below them
	for j, c := range l.columns {
		text := r.cells[j].text
		if !c.labels || slices.ContainsFunc(rows, func(row record) bool { return areAlike(row.at(j).text, text) }) {
			continue
		}
		repeated := unlike[text] && len(rows) >= 5 && f.whole // as "call" beside each sample
		likeNames := f.whole || f.ordered() || len(f.values) == 1
		if j > 0 && !l.columns[j-1].labels { // after the numbers, "sample" may well be a class
			likeNames = f.whole && len(f.values) == 1 || f.ordered() && (f.whole || len(f.values) > 2)
		}
		headed := isHeading(text) && likeNames || endsInHeading(text) && f.isAxis()
		if repeated || headed && !r.cells[j].guarded() {
			return true
		}
		labelled, unlike[text] = true, true
	}
	// pandas numbers unnamed columns from 0; years and samples follow a label.
	return labelled && f.areYears() || f.numbersColumns() && (labelled || f.countsFrom(0))
}

// refuseSecondHeader reports a first row that goes on with the header, as pandas writes the levels
// of its columns: the header names groups, and the row has the same distinct cells in each. With
// a label of its own, or with only the lack of one as a sign, it gets a warning.
func (l *layout) refuseSecondHeader(rows []record) error {
	if l.header == nil || l.opts.Header != nil || len(rows) < 2 {
		return nil
	}
	groupsOf := func(r record) (groups [][]string) {
		name := ""
		for j, c := range l.columns {
			if heading := l.header.at(j).text; !c.labels && (groups == nil || heading != "" && heading != name) {
				groups, name = append(groups, nil), heading
			}
			if !c.labels {
				groups[len(groups)-1] = append(groups[len(groups)-1], r.at(j).text)
			}
		}
		return groups
	}
	repeats := func(r record) bool {
		groups := groupsOf(r)
		return len(groups) > 1 && len(groups[0]) > 1 && len(slices.Compact(slices.Sorted(slices.Values(groups[0])))) == len(groups[0]) &&
			all(groups, func(g []string) bool { return slices.Equal(g, groups[0]) })
	}
	groups := groupsOf(rows[0])
	patterned := repeats(rows[0]) && !repeats(rows[1]) && !l.header.at(l.width-1).quoted // as Write marks a header
	named := l.columns[0].labels && rows[0].at(0).text != ""
	unnamed := l.columns[0].labels && !named && rows[1].at(0).text != ""
	doubt := fmt.Sprintf("%s looks like a second row of the header; join the two, or give --skip-lines %d --header to take it alone (if it holds data, give --header)",
		l.body.origin.line(rows[0].line), l.header.line)
	switch {
	case patterned && !named:
		return errors.New(doubt)
	case patterned, unnamed && (len(groups) < len(slices.Concat(groups...)) || hasRepeats(l.header.cells)):
		l.warn("%s", doubt)
	}
	return nil
}

func hasRepeats(cells []cell) bool {
	texts := map[string]bool{}
	for _, c := range cells {
		texts[c.text] = true
	}
	return len(texts) < len(cells)
}

// doubtFirstRow notes a header that could be a row, or a first row that could be a header.
func (l *layout) doubtFirstRow(rows []record) {
	if l.opts.Header != nil {
		return
	}
	if h := l.header; h != nil {
		if l.fits(*h) && h.cells[0].text != "" && !(len(rows) > 0 && l.onlyQuotedIn(*h, rows[0], 0)) {
			l.note("%s is taken as names (if it holds data, give --no-header)", l.body.origin.line(h.line))
		}
		return
	}
	if len(rows) < 2 {
		return
	}
	r := rows[0]
	f := l.compare(r, rows[1:])
	if f.values != nil && (f.isAxis() && (f.whole || len(f.values) >= longRun) || f.years() || f.countsFrom(0) && !f.below[0].counts()) || l.columns[0].labels && isHeading(r.cells[0].text) {
		l.warn("%s is taken as numbers (if it holds names, give --header)", l.body.origin.line(r.line))
	}
}

// hasRowNames reports whether the first cells of rows are words, are quoted, or
// count the rows.
func (l *layout) hasRowNames(rows []record) bool {
	if len(rows) == 0 || l.width < 2 {
		return false
	}
	first := valuesOf(cellsAt(rows, 0))
	return l.columns[0].labels || rows[0].cells[0].quoted && !rows[0].at(1).quoted || first.countsFrom(0) || first.countsFrom(1)
}

// mayLackCorner reports whether r could be a header as R writes it, above row
// names that are whole numbers in no order.
func (l *layout) mayLackCorner(r record, rows []record) bool {
	if len(r.cells) != l.width-1 || isOff(l.opts.Header) || !r.adjoins(rows[0]) {
		return false
	}
	if slices.Contains(l.opts.LabelColumns, "1") {
		return true
	}
	names := valuesOf(cellsAt(rows, 0))
	if !names.whole || !names.distinct() || slices.Min(names.values) < 0 {
		return false
	}
	// A single cell is more often a title, unless the names stand out.
	spaced := l.body.sep == ' ' || l.body.sep == '\t' && l.body.origin == fromText
	return l.width > 2 || spaced && !valuesOf(cellsAt(rows, 1)).whole && !strings.Contains(r.cells[0].text, " ")
}

// commentHeader returns the comment just above first if it names the columns,
// as numpy.savetxt writes a header.
func (l *layout) commentHeader(first record) (record, bool) {
	var r record
	for s := l.body; s.line < first.line && !s.done(); {
		r = s.next(r.cells)
	}
	if _, words := l.tally(first); !r.marked || !startsAsComment(r.cells[0].text) || words > 0 || isOff(l.opts.Header) {
		return r, false
	}
	if mark, name, _ := strings.Cut(r.cells[0].text, " "); l.body.sep == ' ' && len(mark) == 1 {
		r.cells = r.cells[1:]
	} else if mark == "#" && name != "" {
		r.cells[0].text = strings.TrimSpace(name)
	}
	// Any sentence has words between spaces.
	prose := l.width == 1 || l.body.sep == ' ' || r.at(1).padded
	return r, len(r.cells) == l.width && r.count(isWord) == l.width && (isOn(l.opts.Header) || !prose)
}

// fitHeader gives the header a cell for each column.
func (l *layout) fitHeader(rows []record) error {
	h := l.header
	if h == nil {
		return nil
	}
	if len(h.cells) == l.width-1 && (l.hasRowNames(rows) || slices.Contains(l.opts.LabelColumns, "1")) {
		h.cells = slices.Insert(h.cells, 0, cell{})
	}
	if !h.hasWidth(l.width) {
		return fmt.Errorf("%s: the header has %d columns, but the rows have %d (if the line is a title, give --skip-lines %d; if the rows start with names, --label-columns 1)",
			l.body.origin.line(h.line), len(h.cells), l.width, h.line)
	}
	return nil
}
