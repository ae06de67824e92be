// Package check holds the tests of the deployment files. It is a module of its own, so that users
// of proxtile do not depend on the parsers that it needs.
//
// Parsing needs only Go. The tests that run the files need Linux, root, and the binary named by
// PROXTILE_BIN; without one of those, or without a tool, they skip, unless PROXTILE_DEPLOY=required.
package check
