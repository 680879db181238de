package labels

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"

	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/internal/arrayfile/decimal"
	"github.com/thresh/thresh/internal/arrayfile/table"
	"github.com/thresh/thresh/internal/dtype"
)

// A Match is a label for each sample.
type Match struct {
	Labels  []string
	Samples []int  // that have a label, if others were left out; otherwise nil
	How     string // a phrase that says where they stood and how they were matched

	heading string
	column  int // in the samples' own table, or −1
}

// Among returns the column of the samples' numbers that is the labels
// themselves, by its place or its heading and by its values, or −1.
func (m *Match) Among(samples *arrayfile.Array) int {
	rows, cols := samples.Dims()
	place := m.column
	for k, l := range samples.Labels {
		if l.Before+k == m.column {
			return -1
		} else if l.Before+k < m.column {
			place--
		}
	}
	for j := 0; j < cols && rows == len(m.Labels) && samples.Type() == dtype.Of[float64](); j++ {
		same := j == place || samples.Header != nil && (m.heading != "" && samples.Header[j] == m.heading || labelHeading.MatchString(samples.Header[j]))
		for i := 0; same && i < rows; i++ {
			v, ok := decimal.Parse(m.Labels[i], '.')
			same = ok && v == samples.At(i, j)
		}
		if same {
			return j
		}
	}
	return -1
}

// classHeading matches headings that name a kind of class, and are no class themselves.
var classHeading = regexp.MustCompile(`(?i)^(species|diagnosis|outcome|variety|.+[ _.](label|class))$`)

// labelColumn returns the column of rows that holds the labels. key is that of
// the samples' names, or −1.
func (l *File) labelColumn(rows []table.Row, key int) (int, error) {
	top := rows[0].Cells
	if l.Column != "" {
		if j, err := strconv.Atoi(l.Column); err == nil && j >= 1 && j <= len(top) {
			return j - 1, nil
		}
		if j := slices.Index(top, l.Column); j >= 0 {
			return j, nil
		}
		return 0, fmt.Errorf("there is no column %q; give a number from 1 to %d, or a heading (the first row starts %q)", l.Column, len(top), top[:min(len(top), 8)])
	}
	for _, heading := range []*regexp.Regexp{labelHeading, classHeading} {
		if j := slices.IndexFunc(top, heading.MatchString); j >= 0 && j != key {
			return j, nil
		}
	}
	body := rows[min(1, len(rows)-1):] // without what may be a header
	var candidates, wordy []int
	for j := range top {
		if j == key || isEmpty(rows, j) || j == 0 && !l.WithSamples && len(top) > 1 && namesRows(rows) {
			continue
		}
		candidates = append(candidates, j)
		if slices.ContainsFunc(body, func(r table.Row) bool { return !isNumeral(r.Cells[j]) && !slices.Contains(missingLabels, r.Cells[j]) }) {
			wordy = append(wordy, j)
		}
	}
	switch {
	case len(candidates) == 0:
		return 0, nil
	case len(candidates) == 1:
		return candidates[0], nil
	case len(wordy) == 1 && (l.WithSamples || wordy[0] == candidates[len(candidates)-1]):
		return wordy[0], nil
	}
	return 0, fmt.Errorf("%d columns may hold the labels; pick one with FILE:COLUMN, by heading or by number from 1 (one-hot labels must first be made one column of classes)", len(candidates))
}

// namesRows reports whether the first column tells the rows apart.
func namesRows(rows []table.Row) bool {
	var names []string
	for _, r := range rows {
		names = append(names, r.Cells[0])
	}
	return distinct(names)
}

// leastOtherClass returns the size of the smallest class after the first row, if
// that row's label is a word that occurs nowhere else. Otherwise it returns 0.
func leastOtherClass(rows []table.Row, value int) (least int) {
	sizes := map[string]int{}
	for _, r := range rows[1:] {
		sizes[r.Cells[value]]++
	}
	if first := rows[0].Cells[value]; isNumeral(first) || sizes[first] > 0 {
		return 0
	}
	for _, size := range sizes {
		if least == 0 || size < least {
			least = size
		}
	}
	return least
}
