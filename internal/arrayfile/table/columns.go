package table

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// A column holds labels if it has words, or if a sign or the user says so.
type column struct {
	labels bool
	words  bool // whether the sample has words in it, and few numbers if any
	signed bool // whether its heading or its quotes make names of its numbers
	given  bool // whether --label-columns or an apostrophe makes names of anything in it
	quoted bool // whether it is quoted in every row, and a column of numbers in none
}

// mayBeLabels reports whether column j is labels despite so many numbers in it.
// Among the names in a first column, a few may happen to be numbers.
func mayBeLabels(j, numbers, rows int) bool { return numbers == 0 || j == 0 && 3*numbers <= rows }

// findWords tells words from numbers in the records that cannot be a header.
func (l *layout) findWords(records []record) {
	rows := slices.DeleteFunc(withNumbers(records), func(r record) bool { return !r.hasWidth(l.width) })
	if len(rows) > 1 && rows[0].head().count(isWord) > rows[1].head().count(isWord) {
		rows = rows[1:]
	}
	l.columns = make([]column, l.width)
	for j := range l.columns {
		numbers, words := 0, 0
		for k := 0; k < len(rows) && mayBeLabels(j, numbers, len(rows)); k++ {
			if text := rows[k].cells[j].text; isFinite(text) {
				numbers++
			} else if !isNumber(text) && !(l.opts.Missing && isMissing(text)) {
				words++
			}
		}
		if words > 0 && mayBeLabels(j, numbers, len(rows)) {
			l.columns[j] = column{labels: true, words: true}
		}
	}
}

// findLabels settles which columns of rows hold labels.
func (l *layout) findLabels(rows []record) error {
	l.findWords(rows)
	if l.opts.LabelColumns != nil {
		return l.takeGivenLabels()
	}
	if l.width == 1 || len(rows) == 0 {
		return nil
	}
	bare := false
	for j := 0; j < l.width && !bare; j++ {
		bare = !l.columns[j].labels && all(cellsAt(rows, j), func(c cell) bool { return !c.quoted })
	}
	corner := l.header != nil
	for j := range l.columns {
		c := &l.columns[j]
		// A number with a comma needs its quotes, so they say nothing.
		c.quoted = bare && all(rows, func(r record) bool {
			return r.at(j).quoted && !(strings.Contains(r.at(j).text, ",") && isNumber(r.at(j).text))
		})
		corner = corner && l.header.cells[j].text == "" && j < l.width-1
		c.signed = corner || l.isHeadedAsNames(j, rows) || c.quoted && (l.header != nil && l.header.cells[j].quoted || j == 0 && !rows[0].at(1).quoted)
		c.labels = c.labels || c.signed
	}
	return nil
}

// isHeadedAsNames reports whether the heading of column j makes names of its numbers.
func (l *layout) isHeadedAsNames(j int, rows []record) bool {
	if l.header == nil {
		return false
	}
	heading := l.header.cells[j].text
	if heading == "" {
		return all(rows, func(r record) bool { return r.at(j).text == "" })
	}
	if isPlainNumbered(heading) {
		return false
	}
	undotted := func(r record) bool { return !strings.ContainsAny(r.at(j).text, ".,") }
	switch {
	case rowNames.MatchString(heading), j == 0 && serial.MatchString(heading) && all(rows, undotted):
		return true
	case rowNumbers.MatchString(heading):
		s := valuesOf(cellsAt(rows, j))
		// pandas calls an index level_0 when there is an "index" already.
		reset := heading == "index" || heading == "level_0" && l.header.at(j+1).text == "index"
		return s.countsFrom(0) || s.countsFrom(1) && heading[0] != 'l' || reset && s.whole && s.distinct()
	case (serial.MatchString(heading) || identifier.MatchString(heading) && (j == 0 || all(l.columns[:j], func(c column) bool { return c.labels }))) && all(rows, undotted) && !l.columns[j].labels:
		l.warn("column %d %s is taken as numbers (if it holds names, give --label-columns)", l.number(j), quote(heading))
	}
	return false
}

// isPlainNumbered spares the patterns the many headings such as V17 and 400.5.
func isPlainNumbered(heading string) bool {
	last := heading[len(heading)-1]
	return last >= '0' && last <= '9' && !strings.ContainsAny(heading, "_:") && heading[0] != '.'
}

// takeGivenLabels follows --label-columns.
func (l *layout) takeGivenLabels() error {
	for _, name := range l.opts.LabelColumns {
		if name == "none" {
			clear(l.columns)
			continue
		}
		number, err := strconv.Atoi(name)
		j := number - l.number(0)
		if err != nil && l.header != nil {
			j = slices.IndexFunc(l.header.cells, func(c cell) bool { return c.name() == name })
		}
		if err == nil && number >= 1 && j < 0 {
			continue // an empty column left of the table
		}
		if j < 0 || j >= l.width {
			return fmt.Errorf("--label-columns: the table has no column %q", name)
		}
		l.columns[j].labels, l.columns[j].given = true, true
	}
	return nil
}

// number returns what the file's column j of the table is called, from 1.
func (l *layout) number(j int) int { return l.body.indent + j + 1 }

func (l *layout) place(line, j int) string { return l.body.origin.cell(line, l.body.indent+j) }
