package table

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// Label is a column of text.
type Label struct {
	Name   string
	Before int // how many columns of numbers precede it
	Cells  []string
}

// checkLabels makes sure that no column was taken as labels which is really
// numbers that are missing, decorated, or further down than the sample went.
func (r *reader) checkLabels() error {
	if err := r.checkSheet(0); err != nil {
		return err
	}
	for k, label := range r.Labels {
		j := label.Before + k
		c := r.columns[j]
		if i := c.firstAmount(j, label.Cells); i >= 0 {
			return fmt.Errorf("%s: %s is a number with a unit or other marks (remove them; or, if the column holds labels, give --label-columns %d)",
				r.place(r.lines[i], j), quote(label.Cells[i]), r.number(j))
		}
		// In a single row, only the ends can be told from a word among numbers.
		among := r.Rows == 1 && r.header == nil && label.Before > 0 && label.Before < r.Cols && !c.quoted && !c.given
		if i := c.firstOutlier(j, label.Cells); i >= 0 || among {
			return r.notNumber(r.lines[max(i, 0)], j, label.Cells[max(i, 0)], false)
		}
		r.noteLabels(j, label.Cells)
	}
	return nil
}

// firstOfMost returns the first of cells that passes the test if most do, and
// otherwise −1. It looks at a sample of those that are not missing.
func firstOfMost(cells []string, is func(string) bool) int {
	first, passed, seen := -1, 0, 0
	for i := 0; i < len(cells) && seen < sampleRows; i++ {
		if isMissing(cells[i]) {
			continue
		}
		seen++
		if is(cells[i]) {
			passed++
			if first < 0 {
				first = i
			}
		}
	}
	if 2*passed <= seen {
		return -1
	}
	return first
}

// firstAmount returns the first amount in column j if it is mostly amounts, or
// −1. A first column may well name its rows 10mg and 20mg, or [1,] and [2,], and
// <18 and >65 are groups if they stand beside one such as 18-65.
func (c column) firstAmount(j int, cells []string) int {
	if c.given || j == 0 && (c.signed || numbersRows(cells)) {
		return -1
	}
	grouped := slices.ContainsFunc(cells[:min(len(cells), sampleRows)], interval.MatchString)
	return firstOfMost(cells, func(s string) bool {
		isGroup := grouped && (strings.ContainsAny(s, "<>≤≥") || strings.HasSuffix(s, "+"))
		return !isNumber(s) && !isGroup && (isAmount(s) || j > 0 && isMeasure(s))
	})
}

var (
	rowNumber = regexp.MustCompile(`^(\[\d+,?\]|\(?\d+\)|\d+:)$`)
	interval  = regexp.MustCompile(`^\d+ ?[-–] ?\d+$`)
)

// numbersRows reports whether cells count from 0 or 1, as R and lists print that.
func numbersRows(cells []string) bool {
	digits := func(s string) string { return strings.Trim(s, "[(,)]:") }
	start := 1
	if digits(cells[0]) == "0" {
		start = 0
	}
	for i, text := range cells {
		if !rowNumber.MatchString(text) || digits(text) != strconv.Itoa(start+i) {
			return false
		}
	}
	return true
}

// firstOutlier returns the first cell of column j that is no number if the
// column is rather numbers than labels, or −1. Labels need a name, and to
// outvote numbers two different ones.
func (c column) firstOutlier(j int, cells []string) int {
	if c.given || c.signed {
		return -1
	}
	numbers, first := 0, -1
	var names []string
	for i, text := range cells {
		if isFinite(text) {
			numbers++
			continue
		}
		if first < 0 {
			first = i
		}
		if len(names) == 0 && isWord(text) || len(names) == 1 && isWord(text) && text != names[0] && strings.ContainsFunc(text, unicode.IsLetter) {
			names = append(names, text)
		}
	}
	if len(names) == 0 || numbers > 0 && (len(names) < 2 || !mayBeLabels(j, numbers, len(cells))) {
		return first
	}
	return -1
}

// noteLabels notes a column of labels that holds numbers, unless the user or
// the corner above the count of the rows says that they are names.
func (r *reader) noteLabels(j int, cells []string) {
	c := r.columns[j]
	if c.given {
		return
	}
	if all(cells, func(s string) bool { return strings.EqualFold(s, "true") || strings.EqualFold(s, "false") }) {
		r.warn("column %d is taken as labels (if it is data, write 1 and 0 for true and false; if not, give --label-columns)", r.number(j))
	}
	i := slices.IndexFunc(cells, isFinite)
	if i < 0 {
		i = firstOfMost(cells, func(s string) bool { return isAmount(s) || isMeasure(s) || j > 0 && s[0] >= '0' && s[0] <= '9' })
		if i >= 0 {
			r.note("column %d holds labels such as %s, which are not read as numbers", r.number(j), quote(cells[i]))
		}
		return
	}
	if counted := len(cells) > 1 && (cells[0] == "0" && cells[1] == "1" || cells[0] == "1" && cells[1] == "2"); !counted || c.words || j > 0 {
		r.note("numbers such as %s in column %d are taken as labels (if they are data, give --label-columns with the other labels, or none)", cells[i], r.number(j))
	}
}
