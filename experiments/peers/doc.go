// Package peers benchmarks the kernels against other Go libraries. It is a
// module of its own, so that those are no dependencies of users:
//
//	go test -C experiments/peers -bench . -benchtime 1x
package peers
