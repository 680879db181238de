package input

import (
	"slices"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
)

// AlignedTo returns in with its entries in the order of those of other, if both
// files give them the same names. in holds vectors as long as those of other, or
// one number for each entry.
func (in *File) AlignedTo(e *cli.Env, other *File) *File {
	if in.Length() == other.Length() {
		if order := orderByName(e, "entries", in, other, in.EntryNames(), other.EntryNames()); order != nil {
			return in.Selected(nil, order)
		}
	} else if order := orderByName(e, "entries", in, other, in.Names(), other.EntryNames()); order != nil {
		return in.Selected(order, nil)
	}
	return in
}

// orderByName returns where each of want stands in have, or nil if the order is
// to stay. The summary says if the names of in and other disagree.
func orderByName(e *cli.Env, what string, in, other *File, have, want []string) []int {
	if len(have) != len(want) || slices.Equal(have, want) {
		return nil
	}
	place := make(map[string]int, len(have))
	for j, name := range have {
		place[name] = j
	}
	order := make([]int, len(want))
	for j, name := range want {
		from, ok := place[name]
		if !ok {
			e.Say("%s and %s name their %s differently; they are taken in order", cli.OneLine(in.Name), cli.OneLine(other.Name), what)
			return nil
		}
		order[j] = from
		delete(place, name)
	}
	e.Say("%s and %s have their %s in different orders; they are matched by name", cli.OneLine(in.Name), cli.OneLine(other.Name), what)
	return order
}
