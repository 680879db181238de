// Package packed is matrices with zeros, laid out for the products of a network's layers.
//
// A matrix is cut into tiles of rows and blocks of columns, and each crossing of the two is a
// [kernel.Patch]. So an entry takes its value and one byte. A block is as wide as lets its
// share of some samples stay in the first-level cache. Sorting a patch's rows by their
// lengths keeps the padding small, and lets the CPU foresee where each row ends.
//
// An output is its bias plus a sum for each block, in order, so it has the same bits in any
// batch and on any number of cores. A zero of the matrix takes no part: it does not meet a
// NaN or an infinity among the inputs.
package packed
