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
	indent    int  // empty columns left of the table, which records leave out
	width     int  // cells in a row, once that is known
	comments  bool
	origin    origin
	strays    *strayQuotes // nil if the text is known to have none
}

func (s *scanner) done() bool { return s.pos >= len(s.text) }

func (s *scanner) rest() string { return s.text[min(s.pos, len(s.text)):] }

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

// startsAsComment reports whether text starts with #, %, // or a Markdown fence.
func startsAsComment(text string) bool {
	return text != "" && (text[0] == '#' || text[0] == '%' || strings.HasPrefix(text, "//") || strings.HasPrefix(text, "```"))
}

func (s *scanner) atMarked() bool {
	rest := s.text[s.skipSpace(s.pos):]
	return s.comments && (startsAsComment(rest) || startsWithRule(rest))
}

// startsWithRule reports whether the first line of text is drawn to set a table's
// parts apart, as |---|:--:| is in Markdown and ----+---- by databases.
func startsWithRule(text string) bool {
	if text == "" || text[0] != '|' && text[0] != '+' && text[0] != '-' && text[0] != ':' {
		return false
	}
	rest := strings.TrimLeft(text, "-:|+ ")
	line := text[:len(text)-len(rest)]
	return (rest == "" || isLineEnd(rest[0])) && strings.Contains(line, "---") && strings.ContainsAny(line, "|+")
}

// next reads a record, into the memory of cells. A quoted cell may span lines,
// as RFC 4180 has it. Only in a text that breaks the RFC can two stray quotes
// be told from that, by the rows between them.
func (s *scanner) next(cells []cell) record {
	start := *s
	r := s.split(cells, !s.atMarked() || s.origin == fromSheet)
	if s.line > start.line+1 && s.swallowsRow(r) && (s.width > 0 && !r.hasWidth(s.width) || s.strays.any(start)) {
		*s = start
		return s.split(cells, false)
	}
	return r
}

// split reads a record, which spans lines only if multiline is set.
func (s *scanner) split(cells []cell, multiline bool) record {
	r := record{cells: cells[:0], line: s.line, marked: s.atMarked()}
	p := s.pos
	for {
		c, end := s.cell(p, multiline)
		if c.quoted && s.origin != fromSheet {
			s.line += countLineEnds(s.text[p:end])
		}
		p = end
		if number, ok := s.beforeRemark(c, r.cells, end); ok {
			if number != "" {
				r.cells = append(r.cells, cell{text: number})
			}
			r.remark = true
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
	if s.indent > 0 && !r.blank() {
		r.outdented = r.firstFilled() < s.indent
		if !r.outdented {
			r.cells = slices.Delete(r.cells, 0, s.indent)
		}
	}
	return r
}

func countLineEnds(text string) int {
	return max(strings.Count(text, "\n"), strings.Count(text, "\r"))
}

// beforeRemark reports whether c, which stops at end, starts a comment " # "
// after the last number of a row, and returns what precedes that in c.
func (s *scanner) beforeRemark(c cell, previous []cell, end int) (string, bool) {
	if !s.comments || c.quoted || s.origin != fromText {
		return "", false
	}
	if s.sep == ' ' {
		return "", c.text == "#" && len(previous) > 0 && isNumber(previous[len(previous)-1].text)
	}
	number, _, found := strings.Cut(c.text, " # ")
	number = strings.TrimSpace(number)
	if !found || !isNumber(number) {
		return "", false
	}
	if s.width > 0 {
		return number, len(previous)+1 >= s.indent+s.width
	}
	if len(previous) == 0 && end < len(s.text) && s.text[end] == s.sep {
		following, _ := s.cell(end+1, false)
		return number, !isNumber(following.text) // or else c is a label, such as 12 # 3
	}
	return number, true
}

// cell reads the cell at p and returns where it ends.
func (s *scanner) cell(p int, multiline bool) (cell, int) {
	start := s.skipSpace(p)
	if start < len(s.text) && s.text[start] == '"' {
		if text, end, ok := s.quoted(start); ok && (multiline || !strings.ContainsAny(text, "\r\n")) {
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
func (s *scanner) quoted(start int) (text string, end int, ok bool) {
	for end = start + 1; ; end++ {
		k := strings.IndexByte(s.text[end:], '"')
		if k < 0 {
			return "", 0, false
		}
		end += k + 1
		if end == len(s.text) || s.text[end] != '"' {
			break
		}
	}
	text = s.text[start+1 : end-1]
	if s.sep != ' ' {
		end = s.skipSpace(end)
	}
	if !s.endsCell(end) {
		return "", 0, false
	}
	return strings.ReplaceAll(text, `""`, `"`), end, true
}

// swallowsRow reports whether a cell of r spans lines that could be rows of the table.
func (s *scanner) swallowsRow(r record) bool {
	return slices.ContainsFunc(r.cells, func(c cell) bool {
		if !strings.ContainsAny(c.text, "\r\n") || strings.Count(c.text, string(s.sep)) < max(s.width-1, 1) {
			return false
		}
		return slices.ContainsFunc(strings.FieldsFunc(c.text, func(r rune) bool { return r == rune(s.sep) || r == '\n' || r == '\r' }), isNumber)
	})
}

// strayQuotes remembers whether a text has, under one separator, a quote that
// RFC 4180 does not allow. Few texts are ever asked.
type strayQuotes struct {
	sep   byte
	found bool
}

func (q *strayQuotes) any(s scanner) bool {
	if q == nil {
		return false
	}
	if q.sep != s.sep {
		q.sep, q.found = s.sep, false
		var r record
		for s.pos = 0; !s.done() && !q.found; {
			r = s.split(r.cells, !s.atMarked())
			q.found = !r.marked && r.hasStrayQuote()
		}
	}
	return q.found
}

func (r record) hasStrayQuote() bool {
	return slices.ContainsFunc(r.cells, func(c cell) bool { return !c.quoted && strings.Contains(c.text, `"`) })
}

// A sample has sampleRows records, or fewer once it has sampleBytes and three
// long ones: enough to get past a title and well into the numbers.
const (
	sampleRows  = 100
	sampleBytes = 1 << 15
)

// A sampler counts records until they make a sample.
type sampler struct{ rows, long, bytes int }

func (c *sampler) add(bytes int) {
	c.rows++
	c.bytes += bytes
	if bytes > sampleBytes/sampleRows {
		c.long++
	}
}

func (c *sampler) full() bool { return c.rows == sampleRows || c.long >= 3 && c.bytes >= sampleBytes }

// sample returns the first records that are neither blank nor marked.
func (s scanner) sample() (records []record) {
	var count sampler
	var cells []cell
	for !s.done() && !count.full() {
		start := s.pos
		if isLineEnd(s.text[start]) {
			s.nextLine(start)
			continue
		}
		r := s.next(cells)
		cells = r.cells
		if !r.marked && !r.blank() {
			r.cells = slices.Clone(cells)
			records = append(records, r)
			count.add(s.pos - start)
		}
	}
	return records
}
