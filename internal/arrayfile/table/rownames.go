package table

import (
	"slices"
	"strconv"
	"strings"
)

// RowNames returns a name for each row, or nil: the first column of labels whose
// cells all differ, and failing that the first columns joined with commas.
func RowNames(labels []Label) []string {
	for _, l := range labels {
		if len(slices.Compact(slices.Sorted(slices.Values(l.Cells)))) == len(l.Cells) {
			return l.Cells
		}
	}
	return joined(leading(labels))
}

// RowNamings returns all the ways in which another file may name these rows:
// RowNames, the first columns joined, and each of them alone. That file may lack an
// index, or have the columns in another order.
func RowNamings(labels []Label) [][]string {
	namings := [][]string{RowNames(labels)}
	if len(labels) < 2 {
		return namings
	}
	first := leading(labels)
	words := slices.DeleteFunc(slices.Clone(first), func(l Label) bool { return IsIndex(l.Cells) })
	namings = append(namings, joined(first), joined(words))
	slices.Reverse(words)
	namings = append(namings, joined(words))
	slices.SortStableFunc(words, func(a, b Label) int { return strings.Compare(a.Name, b.Name) })
	namings = append(namings, joined(words))
	for _, l := range first {
		namings = append(namings, l.Cells)
	}
	return namings
}

// IsIndex reports whether names only count the rows, from 0 or from 1.
func IsIndex(names []string) bool {
	first := 1
	if len(names) > 0 && names[0] == "0" {
		first = 0
	}
	for i, name := range names {
		if name != strconv.Itoa(first+i) {
			return false
		}
	}
	return true
}

// leading returns the first column of labels and those right after it.
func leading(labels []Label) []Label {
	n := 0
	for n < len(labels) && labels[n].Before == labels[0].Before {
		n++
	}
	return labels[:n]
}

func joined(labels []Label) []string {
	switch len(labels) {
	case 0:
		return nil
	case 1:
		return labels[0].Cells
	}
	names, parts := make([]string, len(labels[0].Cells)), make([]string, len(labels))
	for i := range names {
		for k, l := range labels {
			parts[k] = l.Cells[i]
		}
		names[i] = strings.Join(parts, ",")
	}
	return names
}

// SelectLabels returns the labels of a table of the listed rows and columns of
// numbers. A nil list stands for all.
func SelectLabels(labels []Label, rows, cols []int) []Label {
	selected := slices.Clone(labels)
	for k, l := range labels {
		if rows != nil {
			selected[k].Cells = make([]string, len(rows))
			for i, row := range rows {
				selected[k].Cells[i] = l.Cells[row]
			}
		}
		if cols != nil {
			selected[k].Before = len(slices.DeleteFunc(slices.Clone(cols), func(j int) bool { return j >= l.Before }))
		}
	}
	return selected
}
