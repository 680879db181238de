package table

import "strings"

// isTitle reports whether r, which rest follow, is text above the table. A line
// that could be a row, even a damaged one, is no title.
func (l *layout) isTitle(r record, rest []record) bool {
	first := r.firstFilled()
	if first < 0 { // an empty line in quotes
		return isWord(rest[0].cells[0].text)
	}
	if l.fits(r) || !isWord(r.cells[first].text) && (r.hasWidth(l.width) || r.filled() > 1) {
		return false
	}
	if header, ok := l.headerAmong(rest); ok {
		return !l.isSecondHeader(r, header, rest[0])
	}
	switch {
	case !isWord(r.cells[first].text), l.mayBeHeader(r, rest):
		return false
	case r.filled() == 1:
		return l.width > 1
	}
	return l.isProse(r, rest[0]) && !r.hasWidth(l.width) && 2*r.count(isNumber) < len(r.cells) && !l.endsAsRow(r)
}

// headerAmong returns the header that records have before their first row.
func (l *layout) headerAmong(records []record) (record, bool) {
	for k := 0; k < len(records)-1 && !isOff(l.opts.Header); k++ {
		r := records[k]
		named := r.filled() >= max(l.width-1, min(l.width, 2)) && (r.hasWidth(l.width) || r.hasWidth(l.width-1))
		if !named && !(r.hasWidth(l.width) && r.cells[0].text == "") {
			continue
		}
		if l.isHeader(r, records[k+1:]) {
			return r, true
		}
		if numbers, _ := l.tally(r); numbers > 0 && r.hasWidth(l.width) {
			break
		}
	}
	return record{}, false
}

// isSecondHeader reports whether r, above a header, is as full as one, is no
// sentence, and stands right on the next record or above a header that could be a
// row. Then r is the header, and the line below it, such as one of units, must fit
// the table or be an error.
func (l *layout) isSecondHeader(r, header, next record) bool {
	sentence := l.isProse(r, header) || strings.Count(r.cells[0].text, " ") >= min(l.width, 2) && !l.fits(header)
	return r.hasWidth(l.width) && r.filled() >= l.width-r.firstFilled() && !sentence && (r.adjoins(next) || l.fits(header)) && next.filled() > 0
}

// mayBeHeader reports whether r has the cells of a header, with or without its corner.
func (l *layout) mayBeHeader(r record, rows []record) bool {
	if r.hasWidth(l.width) && (l.columns[0].labels || l.width <= r.firstFilled()+1) {
		return true
	}
	return len(r.cells) == l.width-1 && l.hasRowNames(rows) || l.mayLackCorner(r, rows) && l.isHeader(r, rows)
}

// isProse reports whether the separators in r may be those of a sentence, which row lacks.
func (l *layout) isProse(r, row record) bool {
	return l.body.sep == ' ' || r.at(1).padded && !row.at(1).padded
}

// endsAsRow reports whether r is a row whose label the separator has split, as
// in "Rio de Janeiro 1 2". A single number at the end may be a title's year.
func (l *layout) endsAsRow(r record) bool {
	if len(r.cells) < l.width || !l.columns[0].labels {
		return false
	}
	numbers, words := l.tally(record{cells: r.cells[len(r.cells)-l.width:]})
	return numbers > 1 && words == 0
}
