// Package conformance is the one test suite that every set of kernels must pass,
// in both types. It has no code but its tests.
//
// A kernel joins by a line in the table of suite_test.go. Its case draws its
// inputs from a trial, which varies the length, the values, the alignment, the
// aliasing and the unmapped pages around each buffer, and states each result
// with a reference and an error bound. Every set is held to the reference, and
// to purego.
package conformance
