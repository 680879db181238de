// Package smo finds sparse codes: for a dictionary A, with an atom in each row,
// and a signal b, the x that minimizes
//
//	½‖b − xA‖² + λ‖x‖₁ + ½·ridge·‖x‖²,  with x ≥ 0 on request.
//
// That covers the lasso, non-negative least squares, the non-negative lasso and
// the elastic net. In place of λ a code can be held to a number of non-zeros, a
// residual, or proportions that sum to one. Atoms and signals may be sparse, and
// signals may have missing entries. A [Coder] holds a dictionary and, if wanted, a
// kernel; [Classify] reads classes from its codes; [Solve] takes the same problem as a
// quadratic programme with the caller's own H and g. Package dictionary learns atoms.
//
// # Method
//
// The package follows Li, Caron and Ngom, "A Decomposition Method for Large-Scale
// Sparse Coding in Representation Learning". Their sequential minimal
// optimization, [Plain], moves the one coefficient that most violates optimality,
// and needs thousands of steps when atoms are correlated. The default,
// [ActiveSet], frees a few dozen of the worst violators a round and solves for
// them exactly. When a code turns out dense, it goes on by coordinate descent or
// Newton's method. Least squares and ridge regression factor one matrix for all
// the signals. The table in solvers.go says which solver a problem gets.
//
// # Promises
//
// By default a converged float64 code meets the optimality conditions to 1e-9 of
// the largest |Ab|, and usually to rounding. Float32 data is solved in float64 too,
// and only the code is rounded. Each code's [Result] is true of the numbers that
// were returned. A step is taken only if it is sure to lower the objective, so no
// code is worse than zero. Atoms may be zero, repeated or dependent; where the
// code is then not unique, ActiveSet without a ridge returns one whose atoms are
// independent, unless they are sparse. The scale of the data does not matter. With
// one set of vector kernels, a call gives the same bits on any number of cores
// and whatever calls came before it.
//
// The solvers work on inner products, which square the condition number. A code that
// may have suffered from that, as when the atoms share a large offset, is solved again
// from the atoms themselves. But an answer whose terms cancel by more than about 1e5, as
// when smooth atoms overlap and λ is nearly zero, cannot be held. The code may then not
// converge, or take an atom within 1e-7 of the span of others for dependent.
//
// Memory is counted before it is taken, and work that does not fit is [ErrMemory].
//
// # Cost
//
// For n atoms of length d and a code with k non-zeros, a signal takes a few to a
// dozen rounds of O(nd), or O(nk) with the Gram matrix, and about k steps of
// O(k²). A dense code takes a few factorizations of order k, or d if that is less.
// The Gram matrix is made, once, only for a call that it pays for and only if it
// fits in [CoderOptions.Memory].
package smo
