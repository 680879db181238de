package factorization

import (
	"cmp"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/thresh/thresh/internal/picture"
	"github.com/thresh/thresh/vec"
)

const (
	mostBars    = 100 // in a panel; the 96 kinds of a point mutation fit
	leastPoints = 4   // that make a curve
	usualTop    = 10  // bars in a panel, where they are chosen from many
)

// draw draws the components in the way that suits their entries. shape may be
// nil, and top is the value of --top or 0. A box is drawn as its planes, one
// under another.
func (r results[T]) draw(w io.Writer, shape []int, top int) error {
	length := r.components.Cols
	places := placesOf(r.entryNames)
	switch {
	case shape != nil && slices.Max(shape) < length:
		width := shape[len(shape)-1]
		return picture.Tiles(w, r.components, length/width, width)
	case shape == nil && (top > 0 || places == nil && length > mostBars):
		chosen := r.telling(min(cmp.Or(top, usualTop), mostBars))
		for k, entries := range chosen {
			sortByMagnitude(entries, r.components.Row(k))
		}
		return picture.Bars(w, r.panels(chosen))
	}
	all := make([]int, length)
	for j := range all {
		all[j] = j
	}
	panels := r.panels(slices.Repeat([][]int{all}, r.components.Rows))
	if length < leastPoints || r.entryNames != nil && places == nil && length <= mostBars {
		return picture.Bars(w, panels)
	}
	for k := range panels {
		panels[k].Places, panels[k].Labels = places, r.entryNames
	}
	return picture.Curves(w, panels)
}

// panels returns the listed entries of each component, with their names.
func (r results[T]) panels(entries [][]int) []picture.Panel {
	panels := make([]picture.Panel, len(entries))
	for k, listed := range entries {
		panels[k] = picture.Panel{Title: r.title(k), Labels: r.namesOf(listed), Quantity: "weight"}
		for i, j := range listed {
			if !picture.CanDraw(panels[k].Labels[i]) {
				panels[k].Labels[i] = "entry " + strconv.Itoa(j+1)
			}
			panels[k].Values = append(panels[k].Values, float64(r.components.Row(k)[j]))
		}
	}
	return panels
}

// placesOf returns names as numbers if they steadily rise or fall, as wavelengths
// do, and otherwise nil.
func placesOf(names []string) (places []float64) {
	for j, name := range names {
		place, err := strconv.ParseFloat(strings.Replace(strings.TrimSpace(name), ",", ".", 1), 64)
		if err != nil || !(math.Abs(place) <= math.MaxFloat32) {
			return nil
		}
		places = append(places, place)
		if j > 0 && !((place-places[j-1])*(places[1]-places[0]) > 0) {
			return nil
		}
	}
	return places
}

// largestEntries lists for each row its non-zero entries of the greatest
// magnitude, at most count.
func largestEntries[T vec.Float](m vec.Matrix[T], count int) [][]int {
	largest := make([][]int, m.Rows)
	for k := range largest {
		row := m.Row(k)
		for j, v := range row {
			if v != 0 {
				largest[k] = append(largest[k], j)
			}
		}
		sortByMagnitude(largest[k], row)
		largest[k] = largest[k][:min(count, len(largest[k]))]
	}
	return largest
}

func sortByMagnitude[T vec.Float](entries []int, row []T) {
	slices.SortStableFunc(entries, func(a, b int) int { return cmp.Compare(max(row[b], -row[b]), max(row[a], -row[a])) })
}
