// Package rank selects by magnitude, in linear time. Ranks count from 1, at the
// smallest magnitude. Every answer is exact, and the same on every kernel set.
//
// A [Selector] works as Floyd and Rivest do: a sample suggests a narrow [Band] of
// magnitudes, one pass gathers the entries in it, and the threshold is selected
// among those, by ever narrower windows. A [Stream] finds its band from a histogram, for
// data that is too large to hold. [Selector.Keep] is the whole of it for a slice.
package rank
