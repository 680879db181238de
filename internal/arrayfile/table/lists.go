package table

import (
	"regexp"
	"strings"

	"github.com/thresh/thresh/internal/arrayfile/decimal"
)

// unbracket returns as CSV a text that is nothing but lists of numbers, as Python,
// NumPy and JSON print them: a list for each row, perhaps within one more.
func unbracket(text string) (csv string, ok bool) {
	text = strings.TrimSpace(text)
	if strings.IndexAny(text, "[({") != 0 {
		return "", false
	}
	var rows strings.Builder
	var open []byte // the brackets that must follow
	rowDepth, cells := 0, 0
	for p := 0; p < len(text); {
		c, n := text[p], 1
		switch {
		case strings.IndexByte("[({", c) >= 0:
			if cells > 0 || len(open) == 2 {
				return "", false
			}
			open = append(open, "])}"[strings.IndexByte("[({", c)])
		case len(open) > 0 && c == open[len(open)-1]:
			if len(open) == rowDepth {
				if cells == 0 || c == ')' && cells == 1 { // accountants write −5 as (5)
					return "", false
				}
				rows.WriteByte('\n')
			} else if rowDepth == 0 {
				return "", false
			}
			open, cells = open[:len(open)-1], 0
		case c == ',':
			// Within a list a comma follows a number. (1,200) may be −1200.
			if cells > 0 && (strings.HasPrefix(strings.TrimLeft(text[p+1:], " "), ",") || open[len(open)-1] == ')' && thousands.MatchString(text[p:min(p+5, len(text))])) {
				return "", false
			}
		case isLineEnd(c) && cells > 0 && len(open) == 1 && !strings.Contains(text[:min(len(text), sampleBytes)], ","):
			return "", false // NumPy wraps one row so, and MATLAB starts another
		case strings.IndexByte(" \t\r\n", c) < 0:
			n = strings.IndexAny(text[p:], "[({])}, \t\r\n")
			if rowDepth == 0 {
				rowDepth = len(open)
			}
			if n <= 0 || len(open) != rowDepth || rowDepth == 0 {
				return "", false
			}
			if _, ok := decimal.Parse(text[p:p+n], '.'); !ok {
				return "", false
			}
			if cells > 0 {
				rows.WriteByte(',')
			}
			rows.WriteString(text[p : p+n])
			cells++
		}
		p += n
	}
	return rows.String(), len(open) == 0
}

var (
	thousands = regexp.MustCompile(`^,\d{3}\D`)
	pair      = regexp.MustCompile(`^(\d+|qid):[-+]?[\d.]+([eE][-+]?\d+)?$`)
	clock     = regexp.MustCompile(`^[012]?\d:[0-5]\d$`)
)

// findLibSVM reports whether the sample of s is in the format of libsvm, and
// returns the first line with an index:value pair. One time of day on each line
// is a label.
func findLibSVM(s scanner) (line int, ok bool) {
	if s.sep == ':' || !strings.Contains(s.rest()[:min(len(s.rest()), sampleBytes)], ":") {
		return 0, false
	}
	s.sep = ' '
	for _, r := range s.sample() {
		pairs := 0
		for j, c := range r.head().cells {
			if j > 0 && strings.HasPrefix(c.text, "#") {
				break
			}
			if pair.MatchString(c.text) {
				pairs++
				ok = ok || pairs > 1 || !clock.MatchString(c.text)
			} else if j > 0 || !isNumber(c.text) && !isGlued(c.text) {
				return 0, false
			}
		}
		if line == 0 && pairs > 0 {
			line = r.line
		}
	}
	return line, ok
}
