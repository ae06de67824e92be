package main

import (
	"fmt"
	"strings"
	"testing"
)

const commandsPageHead = `# Commands

This page is each command's --help, written by ` + "`go generate ./cmd/proxtile`" + `. A flag that is given twice takes its last value,
unless it is repeatable. Progress and warnings go to stderr. [surface.txt](surface.txt) records what later versions keep.
`

func TestTheCommandsPageIsTheHelp(t *testing.T) {
	const path = "../../docs/commands.md"
	var table, sections strings.Builder
	for _, command := range everyCommand() {
		name := command.CommandPath()
		if strings.HasPrefix(name, "proxtile completion ") {
			continue // their help is each shell's own set-up
		}
		help, _ := typed(t, 0, strings.TrimPrefix(name, "proxtile")+" --help")
		if command.HasParent() {
			help = strings.Replace(help, exitCodes, "", 1)
			fmt.Fprintf(&table, "| [%s](#%s) | %s |\n", strings.TrimPrefix(name, "proxtile "), strings.ReplaceAll(name, " ", "-"), command.Short)
		}
		fmt.Fprintf(&sections, "\n## %s\n\n```text\n%s\n```\n", name, strings.TrimSpace(help))
	}
	page := commandsPageHead + "\n| Command | What it does |\n|---|---|\n" + table.String() + sections.String()
	if *update {
		rewrite(t, path, page)
	} else if strings.ReplaceAll(string(contents(t, path)), "\r\n", "\n") != page {
		t.Error("docs/commands.md is not what --help prints: run go generate ./cmd/proxtile")
	}
}
