// Package release tests the product as a whole: that the exported API is the one
// on record, that the commands in the manual run, and that a new user can install
// the command and import the library. It has no code but its tests.
package release
