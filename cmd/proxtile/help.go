package main

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/proxtile/proxtile/internal/fault"
)

// version is set by the release script; other builds take theirs from the module or the commit.
var version string

const exitCodes = `
Exit codes:
  0 done    1 failed    2 bad usage or input    130 interrupted
`

// commandOrder lists the subcommands as a new user meets them.
var commandOrder = []string{"demo", "restore", "localize", "info", "convert", "psf", "simulate", "score", "coordinator", "worker", "jobs", "creds", "bench"}

func init() {
	cobra.EnableCommandSorting = false
	cobra.AddTemplateFunc("flagSections", flagSections)
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:     "proxtile",
		Short:   "Deblur and denoise images of any size, as one problem across all tiles",
		Version: fmt.Sprintf("%s (%s, %s/%s)", buildVersion(), runtime.Version(), runtime.GOOS, runtime.GOARCH),
		Example: `  proxtile demo
  proxtile restore photo.png -o sharp.png --psf gaussian:1.5
  proxtile restore stack.tif -o sharp.tif --psf born-wolf --na 1.45 --wavelength 461 --immersion 1.512
  proxtile localize frames.tif -o molecules.csv --pixel 100 --fwhm 260`,
		SilenceUsage:               true,
		SilenceErrors:              true,
		SuggestionsMinimumDistance: 2,
		Args:                       refuseUnknownCommand,
		RunE:                       func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	subcommands := make([]*cobra.Command, len(commands))
	for i, command := range commands {
		subcommands[i] = command()
	}
	slices.SortStableFunc(subcommands, func(a, b *cobra.Command) int {
		return slices.Index(commandOrder, a.Name()) - slices.Index(commandOrder, b.Name())
	})
	root.AddCommand(subcommands...)
	addCompletions(root)
	usage := strings.Replace(root.UsageTemplate(), "Flags:\n{{.LocalFlags.FlagUsages", "{{flagSections .", 1)
	root.SetUsageTemplate(usage + exitCodes)
	return root
}

func refuseUnknownCommand(root *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	if near := root.SuggestionsFor(args[0]); len(near) > 0 {
		return fault.Input("there is no command %q; try proxtile %s", args[0], near[0])
	}
	return fault.Input("there is no command %q; proxtile --help lists them", args[0])
}

func buildVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}

const sectionKey = "section"

// section heads part of a command's help. It takes the named flags, or without names all that are in
// no section yet. Sections are printed in the order of their first flags.
func section(cmd *cobra.Command, title string, names ...string) {
	cmd.Flags().SortFlags = false
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		if slices.Contains(names, flag.Name) || len(names) == 0 && flag.Annotations[sectionKey] == nil {
			_ = cmd.Flags().SetAnnotation(flag.Name, sectionKey, []string{title}) // fails only for an unknown flag
		}
	})
}

func flagSections(cmd *cobra.Command) string {
	var titles []string
	sections := map[string]*pflag.FlagSet{}
	cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		title := "Flags"
		if named := flag.Annotations[sectionKey]; named != nil {
			title = named[0]
		} else if flag.Name == "help" && len(titles) > 0 {
			title = titles[0]
		}
		if sections[title] == nil {
			titles = append(titles, title)
			sections[title] = pflag.NewFlagSet(title, pflag.ContinueOnError)
			sections[title].SortFlags = false
		}
		sections[title].AddFlag(flag)
	})
	var text strings.Builder
	for _, title := range titles {
		fmt.Fprintf(&text, "%s:\n%s\n", title, sections[title].FlagUsagesWrapped(110))
	}
	return text.String()
}
