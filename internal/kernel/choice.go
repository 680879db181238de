package kernel

// Choice is the place of the active set in vec.Available. Package vec sets it
// at start-up; tests and benchmarks move it while no kernel runs.
var Choice int
