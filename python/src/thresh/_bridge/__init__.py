"""The way to Go: a module of declarations for each family of functions.

The bridge's doc.go says how to add a function.
"""
