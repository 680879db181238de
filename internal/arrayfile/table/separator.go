package table

import (
	"slices"
	"strings"
)

// separators are in order of preference: the earlier, the less likely it is to
// stand in a label or a number.
const separators = "\t;|, "

var separatorNames = map[byte]string{'\t': "tabs", ';': "semicolons", ',': "commas", ' ': "spaces"}

func canSeparate(c byte) bool {
	return c == '\t' || strings.IndexByte(" !$&*,/:;<=>?@\\^_`|~", c) >= 0
}

// A trial is what one separator makes of the sample.
type trial struct {
	sep     byte
	rows    int  // records of several cells that hold a number
	numbers int  // cells that are numbers, in rows without a stray quote
	glued   int  // cells without quotes that are several numbers
	even    bool // whether most records have one width
	headed  bool // whether a line of words with that width stands on the rows
	stray   bool // whether a row has a quote that RFC 4180 does not allow
}

func try(s scanner, sep byte) trial {
	s.sep = sep
	records := s.sample()
	rows := slices.DeleteFunc(withNumbers(records), func(r record) bool { return len(r.cells) < 2 })
	width, votes := commonWidth(rows)
	t := trial{sep: sep, rows: len(rows), stray: slices.ContainsFunc(rows, record.hasStrayQuote)}
	if k := slices.IndexFunc(records, record.hasNumber); k > 0 && sep != ' ' {
		above := records[k-1]
		t.headed = len(above.cells) == width && above.at(1).padded == records[k].at(1).padded
	}
	if t.headed {
		votes++
	}
	t.even = 2*votes > len(records)
	for _, r := range rows {
		if !r.hasStrayQuote() {
			t.numbers += r.head().count(isNumber)
		}
		// What quotes enclose is one cell, whatever it holds.
		bare := record{cells: slices.DeleteFunc(slices.Clone(r.head().cells), func(c cell) bool { return c.quoted })}
		t.glued += bare.count(func(s string) bool {
			if sep == ',' && strings.Contains(s, " ") { // as when 1,5 2,5 is split at the commas
				return isGlued(s)
			}
			return !isNumber(s) && isGlued(s) && !(t.headed && isSpacedCode(s))
		})
	}
	return t
}

// rank is 0 unless the separator splits the rows cleanly. It is higher for
// proper quotes, and then for a header that it splits too.
func (t trial) rank() int {
	if !t.even || t.glued > 0 {
		return 0
	}
	rank := 1
	if !t.stray {
		rank += 2
	}
	if t.headed {
		rank++
	}
	return rank
}

// guessSeparator returns the first separator of the highest rank; if none splits
// the rows cleanly, the one that leaves the most numbers. mark is the decimal
// mark if that is given. doubt is a warning, or "".
func guessSeparator(s scanner, mark byte) (sep byte, doubt string) {
	s.sep = '\n'
	lines := s.sample()
	if len(lines) == 0 {
		return ',', ""
	}
	last := lines[len(lines)-1]
	head := s.text[s.pos:min(last.end.pos, len(s.text))]
	candidates := slices.DeleteFunc([]byte(separators), func(sep byte) bool {
		return strings.IndexByte(head, sep) < 0 || sep == mark && !strings.Contains(head, `","`)
	})
	if len(candidates) == 1 && strings.IndexByte(last.cells[0].text, candidates[0]) >= 0 {
		return candidates[0], ""
	}
	var cleanest, richest, tabs trial
	for _, sep := range candidates {
		t := try(s, sep)
		// Spaces come last whatever their rank: they also split labels and padded cells.
		if t.rank() > cleanest.rank() && (sep != ' ' || cleanest.sep == 0) {
			cleanest = t
		}
		// Spaces in a title must not outvote a table of one column.
		if 2*t.numbers-t.glued > 2*richest.numbers-richest.glued && (sep != ' ' || 2*t.rows >= len(withNumbers(lines))) {
			richest = t
		}
		if sep == '\t' {
			tabs = t
		}
	}
	switch {
	case cleanest.sep == ' ' && tabs.even:
		return ' ', "spaces separate as tabs do (if they are part of a cell, give --separator tab)"
	case cleanest.sep != 0:
		return cleanest.sep, ""
	case richest.sep != 0:
		return richest.sep, ""
	case mark == ',':
		return ';', ""
	}
	return ',', ""
}
