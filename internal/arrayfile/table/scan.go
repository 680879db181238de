package table

import (
	"slices"
	"strings"
)

// A scanner splits a text into records.
type scanner struct {
	text      string
	pos, line int  // where the next record starts; lines count from 1
	sep       byte // ' ' stands for any run of spaces and tabs
	width     int  // cells in a row, once that is known
	comments  bool
}

type cell struct {
	text   string // without quotes and surrounding space
	quoted bool
	padded bool // whether a space precedes it, as after a comma in prose
}

// A record is one line, or more if a quoted cell spans them.
type record struct {
	cells   []cell
	line    int
	end     scanner // the scanner just after it
	comment bool    // whether it starts with #, %, // or a Markdown fence
}

func (s *scanner) done() bool { return s.pos >= len(s.text) }

func isLineEnd(c byte) bool { return c == '\n' || c == '\r' }

// skipSpace returns the first position from p that is not padding.
func (s *scanner) skipSpace(p int) int {
	for p < len(s.text) && (s.text[p] == ' ' || s.text[p] == '\t' && s.sep != '\t') {
		p++
	}
	return p
}

// endsCell reports whether a cell's text can stop before position p.
func (s *scanner) endsCell(p int) bool {
	if p == len(s.text) {
		return true
	}
	c := s.text[p]
	return c == s.sep || isLineEnd(c) || c == '\t' && s.sep == ' '
}

// nextLine moves past the first line end from position p.
func (s *scanner) nextLine(p int) {
	for p < len(s.text) && !isLineEnd(s.text[p]) {
		p++
	}
	switch rest := s.text[p:]; {
	case strings.HasPrefix(rest, "\r\n"):
		p++
	case strings.HasPrefix(rest, "\r\r\n"): // from Python's csv module on Windows
		p += 2
	}
	s.pos, s.line = p+1, s.line+1
}

func (s *scanner) atComment() bool {
	p := s.skipSpace(s.pos)
	return s.comments && p < len(s.text) && (s.text[p] == '#' || s.text[p] == '%' || strings.HasPrefix(s.text[p:], "//") || strings.HasPrefix(s.text[p:], "```"))
}

// next reads a record, into the memory of cells.
func (s *scanner) next(cells []cell) record {
	r := record{cells: cells[:0], line: s.line, comment: s.atComment()}
	p := s.pos
	for {
		c, end := s.cell(p, !r.comment)
		if c.quoted {
			s.line += strings.Count(s.text[p:end], "\n")
		}
		p = end
		if before, ok := s.trailingComment(c, r.cells); ok {
			if before != "" {
				r.cells = append(r.cells, cell{text: before})
			}
			break
		}
		r.cells = append(r.cells, c)
		if s.sep == ' ' {
			p = s.skipSpace(p)
		}
		if p == len(s.text) || isLineEnd(s.text[p]) {
			break
		}
		if s.sep != ' ' {
			p++
		}
	}
	s.nextLine(p)
	r.end = *s
	return r
}

// trailingComment reports whether c holds a " # " that follows a number, and
// returns what precedes it in c.
func (s *scanner) trailingComment(c cell, previous []cell) (string, bool) {
	if !s.comments || c.quoted {
		return "", false
	}
	if s.sep == ' ' {
		return "", c.text == "#" && len(previous) > 0 && isAnyNumber(previous[len(previous)-1].text)
	}
	before, _, ok := strings.Cut(c.text, " # ")
	before = strings.TrimSpace(before)
	return before, ok && isAnyNumber(before)
}

// cell reads the cell at p and returns where it ends.
func (s *scanner) cell(p int, multiline bool) (cell, int) {
	start := s.skipSpace(p)
	if start < len(s.text) && s.text[start] == '"' {
		if text, end, ok := s.quoted(start, multiline); ok {
			return cell{text, true, start > p}, end
		}
	}
	end := start
	for !s.endsCell(end) {
		end++
	}
	c := cell{text: strings.TrimSpace(s.text[start:end]), padded: start > p}
	if n := len(c.text); n > 2 && c.text[0] == '"' && c.text[n-1] == '"' { // with stray quotes inside
		c.text, c.quoted = strings.ReplaceAll(c.text[1:n-1], `\"`, `"`), true
	}
	return c, end
}

// quoted reads the cell whose opening quote is at start. It fails if that
// quote is a stray one, which then is a character like any other.
func (s *scanner) quoted(start int, multiline bool) (text string, end int, ok bool) {
	for end = start + 1; ; end++ {
		k := strings.IndexByte(s.text[end:], '"')
		if k < 0 {
			return "", 0, false
		}
		if end += k + 1; end == len(s.text) || s.text[end] != '"' {
			break
		}
	}
	text = s.text[start+1 : end-1]
	if s.sep != ' ' {
		end = s.skipSpace(end)
	}
	if !s.endsCell(end) || strings.ContainsAny(text, "\r\n") && (!multiline || s.holdsRow(text)) {
		return "", 0, false
	}
	return strings.ReplaceAll(text, `""`, `"`), end, true
}

// holdsRow reports whether the lines between two quotes are rows of the table,
// which a pair of stray quotes must not swallow.
func (s *scanner) holdsRow(text string) bool {
	fields := strings.FieldsFunc(text, func(r rune) bool { return r == rune(s.sep) || r == '\n' || r == '\r' })
	return strings.Count(text, string(s.sep)) >= max(s.width-1, 1) && slices.ContainsFunc(fields, isAnyNumber)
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
	return slices.ContainsFunc(r.cells, func(c cell) bool { return isAnyNumber(c.text) })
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

// fits reports whether r has the given width, but for empty cells at its end.
func (r record) fits(width int) bool {
	return len(r.cells) >= width && record{cells: r.cells[width:]}.filled() == 0
}

// sample returns the first records that are neither blank nor comments: enough
// to get past a title and well into the numbers.
func (s scanner) sample() (records []record) {
	const rows, longRows, enough = 100, 3, 1 << 15
	for start, long, width := s.pos, 0, 0; !s.done() && len(records) < rows && (long < longRows || s.pos-start < enough); {
		from := s.pos
		if s.atComment() {
			s.nextLine(s.pos)
		} else if r := s.next(make([]cell, width)); !r.blank() {
			records, width = append(records, r), len(r.cells)
			if s.pos-from > enough/rows {
				long++
			}
		} else {
			width = 0
		}
	}
	return records
}

// span returns the text from s to the end of the last of records.
func (s scanner) span(records []record) string {
	return s.text[s.pos:min(records[len(records)-1].end.pos, len(s.text))]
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
