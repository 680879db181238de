"""The way to Go. The bridge's doc.go says how to add a function."""
