package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestGeneratedFilesAreCurrent(t *testing.T) {
	dir := filepath.Join("..", "..")
	files, err := generate(dir)
	if err != nil {
		t.Fatal(err)
	}
	if present, _ := filepath.Glob(filepath.Join(dir, generatedPrefix+"*")); len(present) != len(files) {
		t.Errorf("there are %d generated files and should be %d; run go generate", len(present), len(files))
	}
	for name, want := range files {
		got, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil || strings.ReplaceAll(string(got), "\r\n", "\n") != want {
			t.Errorf("%s is out of date; run go generate", name)
		}
	}
}

// Each of these is valid Go that vector code could not run as the twin does.
func TestMistakesAreNamed(t *testing.T) {
	for body, want := range map[string]string{
		"var last T; for i := range a { a[i], last = last, b[i] }": "from one pixel to the next",
		"for i := range a { a[i] = b[i-1] }":                       "indexed by i or i+c",
		"for i := range a { a[i] = b[2*i] }":                       "cannot be used as a number",
		"for i := range a { a[i+1] = b[i] }":                       "written only at i",
		"for i := range a { a[i] = 0; b[i] = a[i+1] }":             "after the slice was written",
		"for i := range a { if b[i] > 0 { a[i] = 0 } }":            "use pick",
		"for i := range a { if b[i] > 0 { sum++ } }":               "use pick",
		"for i := range a { a[i] = T(sum) }":                       "cannot be used as a number",
		"for i := range a { sum *= float64(a[i]) }":                "changes only by",
		"for i := range a { a[i] = T(float64(b[i]) * 3) }":         "only go into a result",
		"for i := range a { a[i] = T(math.Sin(1)) }":               "math.Sin is not part",
		"for i := range a { a[i] = again(b[i]) }":                  "calls itself",
		"for i := range a { for range 2 { a[i]++ } }":              "only assignments",
		"for i, v := range a { b[i] = v }":                         "must have the form",
		"for i := range a { a[i] = 0 }; sum++":                     "may follow the loop",
		"sum++":                                                    "needs one loop",
	} {
		dir := t.TempDir()
		text := "package kernel\nfunc again[T Float](x T) T { return again(x) }\n" + marker +
			"\nfunc k[T Float](a, b []T) (sum float64) { " + body + "; return }\n"
		if err := os.WriteFile(filepath.Join(dir, "k.go"), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		s, err := parseSource(dir)
		if err != nil {
			t.Fatal(err)
		}
		if err := caught(func() { translate(s, s.kernels[0], 4) }); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "k.go:") {
			t.Errorf("%s: got %v, want its place and %q", body, err, want)
		}
	}
}
