// Command proxtile restores images and localises molecules, on one machine or on many.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/proxtile/proxtile/internal/fault"
)

const (
	exitFailed      = 1
	exitBadInput    = 2
	exitInterrupted = 130
)

// commands holds the constructor of each subcommand; its file adds it.
var commands []func() *cobra.Command

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	code := execute(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	os.Exit(code)
}

// execute runs a command line and returns its exit code.
func execute(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	began := false
	root := &cobra.Command{
		Use:              "proxtile",
		Short:            "Deblur and denoise images of any size, as one problem across all tiles",
		SilenceUsage:     true,
		SilenceErrors:    true,
		PersistentPreRun: func(*cobra.Command, []string) { began = true },
	}
	for _, command := range commands {
		root.AddCommand(command())
	}
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	err := root.ExecuteContext(ctx)
	if err == nil {
		return 0
	}
	_, _ = fmt.Fprintln(stderr, "proxtile:", err)
	switch {
	case ctx.Err() != nil:
		return exitInterrupted
	case !began || errors.Is(err, fault.ErrInput):
		return exitBadInput
	}
	return exitFailed
}
