// Package soae is the supervised online auto-encoder of "Sparse activity and
// sparse connectivity in supervised learning" (Thom and Palm, 2013): a
// classifier with one hidden layer, in which few units respond to a sample and
// each unit reads few of its entries.
//
// With a unit's weights in each row of W, a sample x gives
//
//	h = f(x·Wᵀ)            its code, where f is a sparse projection
//	x̃ = h·W                its reconstruction, through the same weights
//	y = softmax(h·Vᵀ + b)  its class probabilities
//
// [Fit] minimizes (1 − α)·(1 − corr(x̃, x)) + α·(cross-entropy of y), while α
// moves from 0 to 1, and projects the rows of W as it goes. Every row of the
// result has exactly the Hoyer sparsity that was asked for, and so has every
// code, unless the transfer function is [TopK]. Where the paper takes a
// gradient step for each sample, Fit takes a step of Adam for each small batch,
// and it also bounds each unit's number of connections, so that the rest are
// true zeros.
//
// Training costs five products of a sample with W while reconstruction counts,
// and two afterwards; prediction costs one. With one kernel set and one seed,
// the model is the same bit for bit on any number of cores.
package soae
