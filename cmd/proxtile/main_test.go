package main

import (
	"os"
	"testing"
)

// asCommand makes the test binary behave as the proxtile command. Every process that a test starts
// inherits it, and so do the workers that a run starts for itself.
const asCommand = "PROXTILE_TEST_AS_COMMAND"

func TestMain(m *testing.M) {
	if os.Getenv(asCommand) != "" {
		main()
	}
	if err := os.Setenv(asCommand, "1"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}
