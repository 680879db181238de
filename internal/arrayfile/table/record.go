package table

import "slices"

// A record is one line, or more if a quoted cell spans them.
type record struct {
	cells     []cell
	line      int
	end       scanner // the scanner just after it
	marked    bool    // whether it starts as a comment does
	outdented bool    // whether it has text in the empty columns left of the table
	remark    bool    // whether a comment after its last number was cut off
}

// blank reports whether r is a row with nothing in it. A lone pair of quotes is
// not: that is how a missing value is written in a table of one column.
func (r record) blank() bool {
	return r.cells[0].text == "" && r.filled() == 0 && (len(r.cells) > 1 || !r.cells[0].quoted)
}

func (r record) filled() int { return r.count(func(s string) bool { return s != "" }) }

func (r record) count(is func(string) bool) (n int) {
	for _, c := range r.cells {
		if is(c.text) {
			n++
		}
	}
	return n
}

func (r record) hasNumber() bool {
	return slices.ContainsFunc(r.cells, func(c cell) bool { return isNumber(c.text) })
}

// firstFilled returns the index of the first cell with text, or −1.
func (r record) firstFilled() int {
	return slices.IndexFunc(r.cells, func(c cell) bool { return c.text != "" })
}

// head returns as much of r as a guess needs.
func (r record) head() record { return record{cells: r.cells[:min(len(r.cells), 200)]} }

// at returns cell j, which is empty if r has none.
func (r record) at(j int) cell {
	if j < len(r.cells) {
		return r.cells[j]
	}
	return cell{}
}

// hasWidth reports whether r has so many cells, but for empty ones at its end.
func (r record) hasWidth(width int) bool {
	return !r.outdented && len(r.cells) >= width && record{cells: r.cells[width:]}.filled() == 0
}

// adjoins reports whether next is on the line after r.
func (r record) adjoins(next record) bool { return next.line == r.end.line }

// withNumbers returns the records that hold a number.
func withNumbers(records []record) []record {
	return slices.DeleteFunc(slices.Clone(records), func(r record) bool { return !r.hasNumber() })
}

// cellsAt returns column j of records.
func cellsAt(records []record, j int) []cell {
	cells := make([]cell, len(records))
	for i, r := range records {
		cells[i] = r.at(j)
	}
	return cells
}

// all reports whether there are values, and each passes the test.
func all[V any](values []V, is func(V) bool) bool {
	return len(values) > 0 && !slices.ContainsFunc(values, func(v V) bool { return !is(v) })
}

// commonWidth returns the most common number of cells, the first of equals.
func commonWidth(records []record) (width, count int) {
	counts := map[int]int{}
	for _, r := range records {
		counts[len(r.cells)]++
	}
	for _, r := range records {
		if n := counts[len(r.cells)]; n > count {
			width, count = len(r.cells), n
		}
	}
	return width, count
}
