// Package thresh is the root of a library for sparsity that you can dial. It
// exports nothing; the work is in the packages under it:
//
//   - gsp projects many vectors to a given mean sparsity.
//   - hoyer measures and projects one vector, with gradients.
//   - smo finds sparse codes, and classifies with them.
//   - dictionary learns their atoms.
//   - nmf and sspca factor a matrix into sparse or structured components.
//   - prune projects and masks the layers of a network.
//   - soae is a classifier with sparse activity and sparse connectivity.
//   - vec has the matrix type, the vector kernels and the matrix products.
//
// The command in cmd/thresh runs them on files.
package thresh
