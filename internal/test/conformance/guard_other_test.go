//go:build !unix

package conformance

// fenced returns no memory here, so buffers have only their sentinels.
func fenced() [][]byte { return nil }
