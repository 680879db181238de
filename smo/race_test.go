//go:build race

package smo

// raceDetector makes pools drop what they are given.
const raceDetector = true
