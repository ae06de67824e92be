package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/proxtile/proxtile"
	"github.com/proxtile/proxtile/internal/badinput"
	"github.com/proxtile/proxtile/internal/client/batch"
)

const batchHelp = `With several inputs, or --series all, each image gets an output of its own: {name} in OUT stands for
the input's name without its suffix, and {series} for the series. The same command again skips what is finished.`

// batchFlags are the flags of every command that takes many inputs.
type batchFlags struct{ allSeries, chooseOnce bool }

// seriesValue lets --series take "all" besides a number.
type seriesValue struct {
	pflag.Value
	all *bool
}

func (v seriesValue) Set(text string) error {
	if *v.all = text == "all"; *v.all {
		text = "0"
	}
	return v.Value.Set(text)
}

// add widens --series, which the command must have already.
func (f *batchFlags) add(command *cobra.Command) {
	series := command.Flags().Lookup("series")
	series.Value, series.Usage = seriesValue{series.Value, &f.allSeries}, "which of several images in the file to read: a `number` from 0, or all"
	_ = command.RegisterFlagCompletionFunc("series", completeWords([]string{"all"}, false)) // fails only for an unknown flag
}

func (f *batchFlags) addChooseOnce(command *cobra.Command) {
	command.Flags().BoolVar(&f.chooseOnce, "choose-once", false, "make the automatic choices on the first input, and use them for all, so that results can be compared")
	section(command, "Input", "choose-once")
}

// takesInputs accepts one argument or more.
func takesInputs(command *cobra.Command, args []string) error {
	return takes(max(len(args), 1))(command, args)
}

// checkTemplate explains the batch form to one who gave several inputs and a single output.
func checkTemplate(request batch.Request) error {
	if len(request.Inputs) > 1 && request.Output != "" && !batch.IsTemplate(request.Output) {
		return badinput.Errorf("%q is one argument too many for a single output: write -o 'FOLDER/{name}%s' to treat each input apart, or put quotes round a pattern of frames or a name with spaces",
			request.Inputs[1], filepath.Ext(request.Output))
	}
	return nil
}

// A work is what a command does with each image of a batch.
type work struct {
	// choose makes the automatic choices on an item, and keeps them for do.
	choose   func(ctx context.Context, item batch.Item, run proxtile.RunOptions) error
	do       func(ctx context.Context, item batch.Item, run proxtile.RunOptions) (proxtile.Report, error)
	describe func(proxtile.Report) string
}

// carryOutAll runs a batch under the display.
func (f *runFlags) carryOutAll(command *cobra.Command, runner *batch.Runner, chooseOnce bool, w work) (err error) {
	var show *display
	runner.Run, show, err = f.start(command)
	defer show.close()
	if err = errors.Join(err, checkTemplate(runner.Request)); err != nil {
		return err
	}
	runner.Command, runner.Flags = command.Name(), shapingFlags(command)
	ctx := command.Context()
	items, err := batch.Plan(ctx, runner.Request)
	if err == nil && chooseOnce {
		err = chooseOnFirst(ctx, items, runner.Run, w)
	}
	if err != nil {
		return err
	}
	var printing sync.Mutex
	runner.Do = func(ctx context.Context, item batch.Item, run proxtile.RunOptions) (string, error) {
		result, err := w.do(ctx, item, run)
		if err == nil && result.Detached {
			printing.Lock()
			defer printing.Unlock()
			fmt.Fprintln(command.OutOrStdout(), result.Job)
			return fmt.Sprintf("submitted %s as job %s", item.Label, result.Job), nil
		}
		return strings.TrimSuffix(fmt.Sprintf("wrote %s: %s", item.Output, w.describe(result)), ": "), err
	}
	return runner.All(ctx, items)
}

// shapingFlags returns the flags that were given and bear on what is written.
func shapingFlags(command *cobra.Command) map[string]string {
	given := map[string]string{}
	command.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		title := strings.Join(flag.Annotations[sectionKey], "")
		if flag.Changed && title != "Resources" && title != "Cluster" && !slices.Contains([]string{"output", "overwrite", "series", "progress"}, flag.Name) {
			given[flag.Name] = flag.Value.String()
		}
	})
	return given
}

// chooseOnFirst passes over inputs that are bad, which fail in their turn.
func chooseOnFirst(ctx context.Context, items []batch.Item, run proxtile.RunOptions, w work) (first error) {
	for _, item := range items {
		err := w.choose(ctx, item, run)
		if err == nil {
			run.Notice(fmt.Sprintf("note: the choices were made on %s, and hold for all", item.Label))
		}
		if !errors.Is(err, badinput.Err) && !errors.Is(err, os.ErrNotExist) {
			return err
		} else if first == nil {
			first = err
		}
	}
	return first
}
