// Package dictionary learns the atoms of a sparse code. It seeks the rows of unit length D with
// which signals b have, on average, the least
//
//	½‖b − xD‖² + λ‖x‖₁
//
// at their best codes x; or in place of λ, the least residual with a number of non-zeros.
// Package smo then codes new signals with them.
//
// # Method
//
// It is the online method of Mairal, Bach, Ponce and Sapiro, "Online Learning for Matrix
// Factorization and Sparse Coding" (2010). A step codes a batch of signals, adds their
// products to two sums that forget the past, and moves each atom in turn to its best place by
// those sums. Atoms that are unused, or that repeat another, start again from the residual of
// a signal that is badly fitted. With a sparsity, a grouped sparse projection follows each step.
//
// # Promises and cost
//
// The result is a local minimum, which depends on the seed, but not on the number of cores.
// For n atoms of length d, a step costs its codes and about 2n²d multiplications. The memory
// is that of a batch and of a few matrices of n×n and n×d, however many signals there are.
package dictionary
