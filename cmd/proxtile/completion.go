package main

import (
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// flagChoices holds the words that a flag takes, by its name or by "command name". One that ends in
// a colon goes on with numbers.
var flagChoices = map[string]string{
	"psf":             psfChoices,
	"boundary":        "reflect periodic zero open",
	"noise":           "gaussian poisson cauchy: signal: lp:",
	"simulate noise":  "poisson gaussian: cauchy: signal: none",
	"reg":             "tv hessian none tv: hessian: smooth-tv: atv: smooth-atv: log-tv: l1: haar: bimodal: cel0:",
	"method":          "auto isfbem vmila ifb ir-vmila phila vmfb ista fista heavy-ball rl",
	"step":            "abbmin bb1 bb2 ritz cg fixed",
	"metric":          "identity split-gradient mm bfgs",
	"line-search":     "ls1 ls2 ls3 ls4",
	"localize method": "fit cel0",
	"kernels":         "auto go avx2 avx512 neon",
	"structure":       "tubules uniform",
	"log-format":      "text json",
	"log-level":       "debug info warn error",
	"precision":       "32 64",
	"immersion":       "air water silicone glycerol oil",
	"dtype":           "uint8 uint16 uint32 uint64 int8 int16 int32 int64 float32 float64",
}

const psfChoices = "none gaussian: disk: moffat: motion: airy born-wolf gibson-lanni confocal"

// addCompletions lets a shell complete the values of flags, in a command and all below it.
func addCompletions(command *cobra.Command) {
	command.Flags().VisitAll(func(flag *pflag.Flag) {
		choices, known := flagChoices[command.Name()+" "+flag.Name]
		if !known {
			choices, known = flagChoices[flag.Name]
		}
		if known {
			_ = command.RegisterFlagCompletionFunc(flag.Name, completeWords(choices, flag.Name == "psf")) // a flag's own completion stays
		}
	})
	for _, below := range command.Commands() {
		addCompletions(below)
	}
}

// completeWords offers the choices that fit what is typed and, if files are allowed, those when none does.
func completeWords(choices string, orFile bool) cobra.CompletionFunc {
	return func(_ *cobra.Command, _ []string, typed string) (words []string, directive cobra.ShellCompDirective) {
		directive = cobra.ShellCompDirectiveNoFileComp
		for word := range strings.FieldsSeq(choices) {
			if !strings.HasPrefix(word, typed) {
				continue
			}
			words = append(words, word)
			if strings.HasSuffix(word, ":") {
				directive |= cobra.ShellCompDirectiveNoSpace
			}
		}
		if orFile && len(words) == 0 {
			return nil, cobra.ShellCompDirectiveDefault
		}
		return words, directive
	}
}
