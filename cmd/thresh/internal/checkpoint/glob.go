package checkpoint

import (
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"
)

// match is path.Match, but a slash is a character like any other, and [!…]
// negates as it does in a shell.
func match(pattern, name string) (bool, error) {
	pattern = strings.ReplaceAll(strings.ReplaceAll(pattern, "/", "\x00"), "[!", "[^")
	return path.Match(pattern, strings.ReplaceAll(name, "/", "\x00"))
}

// matchesAny returns a test of whether any name of a tensor matches any pattern.
func matchesAny(patterns ...string) func(tensor) bool {
	known := map[string]bool{} // by the first name, so that tied tensors are tested once
	return func(t tensor) bool {
		names := t.names()
		matches, ok := known[names[0]]
		if !ok {
			matches = slices.ContainsFunc(patterns, func(pattern string) bool {
				return slices.ContainsFunc(names, func(name string) bool {
					ok, _ := match(pattern, name)
					return ok
				})
			})
			known[names[0]] = matches
		}
		return matches
	}
}

// checkPattern refuses a pattern that matches no tensor, as it is likely a misspelling.
func (c *Checkpoint) checkPattern(pattern string, all []tensor) error {
	if _, err := match(pattern, ""); err != nil {
		return wrongRequest("the pattern %q is malformed", pattern)
	}
	if slices.ContainsFunc(all, matchesAny(pattern)) {
		return nil
	}
	advice := nearNames(pattern, all)
	if wider := "*" + strings.Trim(pattern, "*") + "*"; slices.ContainsFunc(all, matchesAny(wider)) {
		advice = fmt.Sprintf(", but %q would%s", wider, advice)
	}
	return wrongRequest("%s: the pattern %q matches no tensor's whole name%s", c.name, pattern, advice)
}

// nearNames ends a message with the names that come nearest to a pattern. Of
// equally near ones, layers come first.
func nearNames(pattern string, all []tensor) string {
	const most = 3
	cost := map[string]int{}
	for _, t := range all {
		cost[t.Name] = 2 * edits(strings.ToLower(pattern), strings.ToLower(t.Name))
		if !t.isLayer() {
			cost[t.Name]++
		}
	}
	sorted := slices.SortedStableFunc(slices.Values(all), func(a, b tensor) int { return cost[a.Name] - cost[b.Name] })
	var quoted []string
	for _, t := range sorted[:min(most, len(sorted))] {
		if cost[t.Name] <= cost[sorted[0].Name]+2 {
			quoted = append(quoted, strconv.Quote(t.Name))
		}
	}
	if quoted == nil {
		return ""
	}
	return "; nearest: " + strings.Join(quoted, ", ")
}

// edits returns the fewest changes of one byte that make pattern match a part of name.
func edits(pattern, name string) int {
	row := make([]int, len(name)+1) // row[j] is for the pattern so far, ending before name[j]
	for _, p := range []byte(pattern) {
		if p == '*' {
			for j := range len(name) {
				row[j+1] = min(row[j+1], row[j])
			}
			continue
		}
		diagonal := row[0]
		row[0]++
		for j := range len(name) {
			replace := diagonal
			if p != name[j] && p != '?' {
				replace++
			}
			diagonal = row[j+1]
			row[j+1] = min(replace, row[j+1]+1, row[j]+1)
		}
	}
	return slices.Min(row)
}
