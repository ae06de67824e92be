package main

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// TestReferenceCases holds restore to optima that were computed apart from it.
func TestReferenceCases(t *testing.T) {
	corpus := os.Getenv("PROXTILE_CORPUS")
	if corpus == "" {
		t.Skip("PROXTILE_CORPUS is not set")
	}
	t.Chdir(filepath.Join(corpus, "reference"))
	var cases []struct {
		Name   string
		Convex bool
		Args   []string
		Start  float64 `json:"objective_at_start"`
		Best   float64 `json:"best_objective"`
	}
	if err := json.Unmarshal(contents(t, "cases.json"), &cases); err != nil || len(cases) == 0 {
		t.Fatalf("%d cases: %v", len(cases), err)
	}
	for _, c := range cases {
		t.Run(c.Name, func(t *testing.T) {
			objective := func(flags ...string) (float64, string) {
				output, report := restored(t, slices.Concat(c.Args, flags)...)
				return report["objective"].(float64), output
			}
			if start, _ := objective("--max-iter", "0"); math.Abs(start/c.Start-1) > 1e-5 {
				t.Errorf("F starts at %.10g, want %.10g", start, c.Start)
			}
			tiles := []string{"48"}
			if model := strings.Join(c.Args, " "); c.Convex && strings.Contains(model, "--reg tv:") {
				tiles = append(tiles, "4096")
			}
			for _, tile := range tiles {
				end, output := objective("--tol", "1e-7", "--max-iter", "5000", "--tile", tile)
				excess := end/c.Best - 1
				t.Logf("tile %s: %+.1e", tile, excess)
				if c.Convex && math.Abs(excess) > 1e-4 || excess > 2e-3 {
					t.Errorf("tile %s: F ends at %.10g, %+.1e from %.10g", tile, end, excess, c.Best)
				}
				if again, _ := objective("--max-iter", "0", "--precision", "64", "--init", output); math.Abs(again/end-1) > 1e-5 {
					t.Errorf("tile %s: F is reported as %.10g, but that of the written image is %.10g", tile, end, again)
				}
			}
		})
	}
}
