package labels

import (
	"fmt"
	"slices"

	"github.com/thresh/thresh/internal/arrayfile/table"
	"github.com/thresh/thresh/internal/names"
)

// A file of labels is matched to the samples by the rule of package names, but
// for two things: it may list more samples, and none takes a label that stands
// under another name.

func cellsOf(rows []table.Row, j int) []string {
	cells := make([]string, len(rows))
	for i, r := range rows {
		cells[i] = r.Cells[j]
	}
	return cells
}

// Namings returns the lists in which the file may name the samples.
func (l *File) Namings() [][]string {
	if len(l.Rows) == 0 || len(l.Rows[0].Cells) == 1 || l.WithSamples {
		return [][]string{nil}
	}
	namings := [][]string{cellsOf(l.Rows, 0)}
	if len(l.Rows[0].Cells) > 2 && table.IsIndex(namings[0][1:]) { // under a header, or counting from 0
		namings = append(namings, cellsOf(l.Rows, 1))
	}
	return namings
}

// nameColumn returns the column that holds the most of the samples' names, or −1.
// Classes may share a few numbers with them, so a column after the first must
// have them all, or be mostly such names.
func nameColumn(rows []table.Row, samples []string) int {
	key, most, all := -1, 0, names.Shared(samples, samples)
	width := len(rows[0].Cells)
	for j := 0; j < width && width > 1 && most < all; j++ {
		cells := cellsOf(rows, j)
		if n := names.Shared(cells, samples); n > most && (j == 0 || n == all || 2*n > min(len(rows), all) && distinct(cells) && !slices.ContainsFunc(cells, isNumeral)) {
			key, most = j, n
		}
	}
	return key
}

// keyedByRepeats reports whether names, of which some repeat, are those in column key.
// They are not if that column is the labels themselves, or if order decides.
func (l *File) keyedByRepeats(rows []table.Row, key int, samples []string) bool {
	top := rows[0].Cells
	if key < 0 || l.WithSamples || labelHeading.MatchString(top[key]) || classHeading.MatchString(top[key]) || l.Column == top[key] || l.Column == fmt.Sprint(key+1) {
		return false
	}
	if key > 0 && (l.Column == "" && !slices.ContainsFunc(top, labelHeading.MatchString)) {
		return false
	}
	listed := cellsOf(rows[max(len(rows)-len(samples), 0):], key)
	p, err := names.Match(samples, listed, l.SharedNames)
	return err != nil || p.How != names.InOrder
}

// byName returns the row of each sample, and which samples have one if not all do.
// A name that is listed with different labels gives them to its repeats in order.
func (l *File) byName(rows []table.Row, key, value int, samples []string) (matched []table.Row, kept []int, err error) {
	wanted, listed := names.Keys(samples, cellsOf(rows, key))
	index, repeats := map[string][]table.Row{}, map[string]int{}
	for i, name := range listed {
		index[name] = append(index[name], rows[i])
	}
	for _, name := range wanted {
		repeats[name]++
	}
	var missing []string
	used := map[string]int{}
	for i, name := range wanted {
		same := index[name]
		if len(same) == 0 {
			missing = append(missing, samples[i])
			continue
		}
		row := same[0]
		if len(same) == repeats[name] {
			row = same[used[name]]
		} else if k := slices.IndexFunc(same, func(r table.Row) bool { return r.Cells[value] != row.Cells[value] }); k >= 0 {
			return nil, nil, fmt.Errorf("lines %d and %d give the sample %q different labels", row.Line, same[k].Line, samples[i])
		}
		used[name]++
		matched, kept = append(matched, row), append(kept, i)
	}
	switch {
	case missing == nil:
		return matched, nil, nil
	case l.SharedNames:
		return matched, kept, nil
	}
	var unused []string
	for i, name := range listed {
		if repeats[name] == 0 {
			unused = append(unused, rows[i].Cells[key])
		}
	}
	mismatch := names.Mismatch{Shared: len(matched), OnlyA: missing, OnlyB: unused}
	return nil, nil, fmt.Errorf("there is no label for the sample %q: of the names, there are %s; correct them, or give --shared-names to work on those in common",
		missing[0], mismatch.Explain("the samples", "this file"))
}

func distinct(list []string) bool {
	return len(slices.Compact(slices.Sorted(slices.Values(list)))) == len(list)
}
