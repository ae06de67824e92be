// Package batch gives each of many inputs a job and an output of its own, and runs the small ones side by side.
package batch

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/proxtile/proxtile/internal/badinput"
	"github.com/proxtile/proxtile/internal/sealed"
	"github.com/proxtile/proxtile/internal/storage/bucket"
	"github.com/proxtile/proxtile/storage"
)

// A Request names the inputs of a command and the templates of what it writes.
type Request struct {
	Inputs []string
	// Input says how each is opened. With AllSeries, its Series does not count.
	Input     storage.OpenOptions
	AllSeries bool
	// Output, and Others such as reports, may hold {name} and {series}.
	Output    string
	Others    []string
	Overwrite bool
}

const (
	nameField   = "{name}"
	seriesField = "{series}"
)

// IsTemplate reports whether a path stands for many.
func IsTemplate(path string) bool {
	return strings.Contains(path, nameField) || strings.Contains(path, seriesField)
}

// IsBatch reports whether a request is more than one plain input with one plain output.
func (r Request) IsBatch() bool { return len(r.Inputs) > 1 || r.AllSeries || IsTemplate(r.Output) }

// An Item is one image of a batch.
type Item struct {
	// Label names it for people.
	Label  string
	Path   string
	Input  storage.OpenOptions
	Output string

	name, series string
	plate        string // the output that holds its own, if any
	// oneOfMany says that its file has other images, which its name must tell it from.
	oneOfMany bool
	// err is why its file could not be listed.
	err error
}

// Fill returns the item's path for a template.
func (it Item) Fill(template string) string {
	name := it.name
	if it.oneOfMany && !strings.Contains(template, seriesField) {
		name += "_" + it.series
	}
	return strings.NewReplacer(nameField, name, seriesField, it.series).Replace(template)
}

// FillAll returns the item's paths for some templates.
func (it Item) FillAll(templates []string) (paths []string) {
	for _, template := range templates {
		paths = append(paths, it.Fill(template))
	}
	return paths
}

// A plate is an input whose images go into one output of the same layout.
type plate struct {
	input, output string
	first, count  int // among the items
}

// Plan lists the images, and refuses outputs that would meet. It writes nothing but the empty plates.
func Plan(ctx context.Context, r Request) ([]Item, error) {
	if r.Output == "" {
		return nil, badinput.Errorf("there is no output: name one for each input, as in -o 'sharp/{name}.ome.tif'")
	}
	inputs, err := r.expand()
	if err != nil {
		return nil, err
	}
	var items []Item
	var plates []plate
	for _, input := range inputs {
		found, isPlate := r.list(ctx, input)
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if isPlate {
			plates = append(plates, plate{input, Item{name: nameOf(input)}.Fill(r.Output), len(items), len(found)})
		}
		items = append(items, found...)
	}
	if items, err = r.checkApart(ctx, inputs, items, len(plates) == 0); err != nil {
		return nil, err
	}
	for _, p := range plates {
		var fields []string
		err := makeFolder(p.output)
		if err == nil {
			fields, err = storage.CreatePlate(ctx, sealed.Key{}, p.input, p.output)
		}
		for i := range p.count {
			if item := &items[p.first+i]; err != nil {
				item.err = err
			} else {
				item.Output, item.plate = fields[i], p.output
			}
		}
	}
	return items, nil
}

// expand does for a quoted pattern what a shell does, since not every shell does it. Without {name}, a
// pattern is one image made of frames.
func (r Request) expand() (inputs []string, err error) {
	for _, input := range r.Inputs {
		if _, missing := os.Stat(input); missing == nil || bucket.IsURL(input) || !strings.Contains(r.Output, nameField) || !strings.ContainsAny(input, "*?[") {
			inputs = append(inputs, input)
			continue
		}
		matches, _ := filepath.Glob(input) // a malformed pattern matches nothing
		if len(matches) == 0 {
			return nil, badinput.Errorf("no file matches %q: check the pattern and the current folder", input)
		}
		for _, match := range matches {
			if !strings.HasPrefix(filepath.Base(match), ".") {
				inputs = append(inputs, match)
			}
		}
	}
	return inputs, nil
}

func (r Request) list(ctx context.Context, input string) (items []Item, isPlate bool) {
	whole := Item{Label: input, Path: input, Input: r.Input, name: nameOf(input), series: fmt.Sprint(r.Input.Series)}
	whole.Output = whole.Fill(r.Output)
	if !r.AllSeries {
		return []Item{whole}, false
	}
	all, err := storage.ListSeries(ctx, sealed.Key{}, input)
	if whole.err = err; err != nil {
		return []Item{whole}, false
	}
	for i, series := range all {
		item := whole
		item.Path, item.Input.Series, item.oneOfMany = series.Path, series.Index, len(all) > 1
		if item.series = fmt.Sprintf("%0*d", len(fmt.Sprint(len(all)-1)), i); series.Field != "" {
			item.series = strings.ReplaceAll(series.Field, "/", "_")
		}
		if item.oneOfMany {
			item.Label += " series " + item.series
		}
		item.Output = item.Fill(r.Output)
		isPlate = series.Field != "" && !strings.Contains(r.Output, seriesField) && strings.EqualFold(filepath.Ext(strings.TrimRight(r.Output, `/\`)), ".zarr")
		if isPlate {
			item.Output = Item{name: whole.name}.Fill(r.Output) + "/" + series.Field
		}
		items = append(items, item)
	}
	return items, isPlate
}

// nameOf takes off a file's folders and its suffix, which may be of several parts, as .ome.tif and .fits.gz are.
func nameOf(input string) string {
	if absolute, err := filepath.Abs(input); err == nil && !bucket.IsURL(input) {
		input = absolute
	}
	name := filepath.Base(input)
	cut := func(suffixes ...string) {
		for _, suffix := range suffixes {
			if stem := len(name) - len(suffix); stem > 0 && strings.EqualFold(name[stem:], suffix) {
				name = name[:stem]
				return
			}
		}
	}
	cut(".gz", ".fz", ".zip")
	// A folder of frames has no suffix, and may well be named "cells 0.5uM".
	if stat, err := os.Stat(input); err == nil && stat.IsDir() {
		cut(".zarr", ".n5")
	} else {
		cut(filepath.Ext(name))
	}
	cut(".ome")
	return name
}

func makeFolder(path string) error {
	if bucket.IsURL(path) {
		return nil
	}
	if err := os.MkdirAll(filepath.Dir(filepath.Clean(path)), 0o777); err != nil {
		return badinput.Errorf("the folder for %q cannot be made (%w): choose one that you may write", path, err)
	}
	return nil
}
