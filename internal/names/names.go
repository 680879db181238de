// Package names holds the one rule by which the rows or columns of one table are
// matched to those of another.
//
// Where two lists share names that stand in different places, order never
// decides. Lists of the same names are matched by name, repeats in their order.
// Other such lists are a [Mismatch], unless the caller asks for the shared names.
// Lists that share no name, or have those in the same places, go by order.
package names

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// How is the way in which two lists were matched.
type How int

const (
	Same     How = iota // by order: the lists are equal, or one is nil
	InOrder             // by order, although names differ
	ByName              // the lists hold the same names in different orders
	InCommon            // by name, and the names that only one list has are left out
)

// A Pairing says that a[A[k]] goes with b[B[k]], in the order of a. By order, A
// and B are nil, and the caller must check that the lengths agree.
type Pairing struct {
	How  How
	A, B []int
}

// A Mismatch is the error for lists that can be matched neither by name nor by order.
type Mismatch struct {
	Shared       int
	OnlyA, OnlyB []string
}

func (m *Mismatch) Error() string { return m.Explain("the first", "the second") }

// Explain counts and shows the names that differ. a and b say what the lists are.
func (m *Mismatch) Explain(a, b string) string {
	text := fmt.Sprintf("%d in common", m.Shared)
	if len(m.OnlyA) > 0 {
		text += fmt.Sprintf(", %d only in %s (%s)", len(m.OnlyA), a, List(m.OnlyA))
	}
	if len(m.OnlyB) > 0 {
		text += fmt.Sprintf(", %d only in %s (%s)", len(m.OnlyB), b, List(m.OnlyB))
	}
	return text
}

// List quotes the first few names.
func List(names []string) string {
	const most = 5
	var quoted []string
	for _, name := range names[:min(len(names), most)] {
		quoted = append(quoted, fmt.Sprintf("%.60q", name))
	}
	if len(names) > most {
		quoted = append(quoted, "…")
	}
	return strings.Join(quoted, ", ")
}

// Match applies the rule. With shared, lists that have any name in common are
// matched on those names alone. The error is a *Mismatch.
func Match(a, b []string, shared bool) (Pairing, error) {
	if a == nil || b == nil || slices.Equal(a, b) {
		return Pairing{How: Same}, nil
	}
	keysA, keysB := Keys(a, b)
	if slices.Equal(keysA, keysB) {
		return Pairing{How: Same}, nil
	}
	p := pair(keysA, keysB)
	switch {
	case len(p.A) == len(a) && len(p.B) == len(b):
		p.How = ByName
	case Shared(a, b) == 0, !shared && len(a) == len(b) && !displaced(keysA, keysB):
		p = Pairing{How: InOrder}
	case shared:
		p.How = InCommon
	default:
		return Pairing{}, &Mismatch{len(p.A), without(a, p.A), without(b, p.B)}
	}
	return p, nil
}

// pair gives the k-th occurrence of a name in a the k-th in b.
func pair(a, b []string) (p Pairing) {
	places := make(map[string][]int, len(b))
	for j, name := range b {
		places[name] = append(places[name], j)
	}
	for i, name := range a {
		if free := places[name]; len(free) > 0 {
			p.A, p.B, places[name] = append(p.A, i), append(p.B, free[0]), free[1:]
		}
	}
	return p
}

// displaced reports whether, apart from the places where equally long lists
// agree, they have a name in common.
func displaced(a, b []string) bool {
	left := map[string]bool{}
	for k, name := range a {
		if name != b[k] && name != "" {
			left[name] = true
		}
	}
	for k, name := range b {
		if name != a[k] && left[name] {
			return true
		}
	}
	return false
}

func without(names []string, places []int) (rest []string) {
	taken := make([]bool, len(names))
	for _, k := range places {
		taken[k] = true
	}
	for k, name := range names {
		if !taken[k] {
			rest = append(rest, name)
		}
	}
	return rest
}

// Shared counts the different names that both lists have. The empty name is none.
func Shared(a, b []string) (n int) {
	a, b = Keys(a, b)
	inB := set(b)
	for name := range set(a) {
		if inB[name] && name != "" {
			n++
		}
	}
	return n
}

func set(names []string) map[string]bool {
	has := make(map[string]bool, len(names))
	for _, name := range names {
		has[name] = true
	}
	return has
}

// Keys returns the lists as they are compared. Names that programs spell in
// several ways get one spelling: 400 and 400.0, an accent joined to its letter or
// not, spaces around them. If a list tells two such names apart, none is changed.
func Keys(a, b []string) (keysA, keysB []string) {
	keysA, keysB = respelled(a), respelled(b)
	merges := func(keys, names []string) bool { return !slices.Equal(keys, names) && len(set(keys)) < len(set(names)) }
	if merges(keysA, a) || merges(keysB, b) {
		return a, b
	}
	return keysA, keysB
}

func respelled(names []string) []string {
	keys := make([]string, len(names))
	for k, name := range names {
		keys[k] = norm.NFC.String(strings.TrimSpace(name))
		if strings.Trim(keys[k], "0123456789+-.eE") != "" {
			continue
		}
		// A whole number too long for a float keeps its digits.
		if v, err := strconv.ParseFloat(keys[k], 64); err == nil && math.Abs(v) < 1<<53 {
			keys[k] = strconv.FormatFloat(v+0, 'f', -1, 64)
		}
	}
	return keys
}
