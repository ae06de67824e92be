package main

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"

	"github.com/proxtile/proxtile/solver"
)

// A curve is one method's run on one problem.
type curve struct {
	method  string
	history []solver.Progress
	seconds []float64
	psnr    float64 // NaN without a truth
}

func leastOf(curves []curve) float64 {
	least := math.Inf(1)
	for _, c := range curves {
		for _, progress := range c.history {
			least = min(least, progress.Objective)
		}
	}
	return least
}

func excess(progress solver.Progress, least float64) float64 {
	return (progress.Objective - least) / math.Abs(least)
}

func printTable(title string, curves []curve) {
	least := leastOf(curves)
	fmt.Printf("\n### %s\n\nThe least F is %.10g.\n\n", title, least)
	fmt.Println("| Method | To 1e-3 | To 1e-5 | Stopped at | Dual steps | Above the least F | PSNR | Seconds |\n|---|---|---|---|---|---|---|---|")
	for _, c := range curves {
		reach := func(level float64) string {
			if at := slices.IndexFunc(c.history, func(p solver.Progress) bool { return excess(p, least) <= level }); at >= 0 {
				return strconv.Itoa(c.history[at].Iteration)
			}
			return "never"
		}
		last := c.history[len(c.history)-1]
		fmt.Printf("| %s | %s | %s | %d (%s) | %d | %.0e | %.2f | %.2f |\n", c.method, reach(1e-3), reach(1e-5),
			last.Iteration, last.StopReason, last.InnerIterations, excess(last, least), c.psnr, c.seconds[len(c.seconds)-1])
	}
}

// savePlots draws the excess of F against the iterations and against the time.
func savePlots(folder, name string, curves []curve) error {
	least := leastOf(curves)
	for _, axis := range []string{"iterations", "seconds"} {
		p := plot.New()
		p.Title.Text, p.X.Label.Text, p.Y.Label.Text = name, axis, "(F − least F) / least F"
		p.Y.Scale, p.Y.Tick.Marker, p.Legend.Top = plot.LogScale{}, plot.LogTicks{Prec: -1}, true
		var lines []any
		for _, c := range curves {
			points := make(plotter.XYs, len(c.history))
			for i, progress := range c.history {
				if points[i] = (plotter.XY{X: c.seconds[i], Y: max(excess(progress, least), 1e-10)}); axis == "iterations" {
					points[i].X = float64(progress.Iteration)
				}
			}
			lines = append(lines, c.method, points)
		}
		if err := plotutil.AddLines(p, lines...); err != nil {
			return err
		}
		if err := p.Save(18*vg.Centimeter, 12*vg.Centimeter, filepath.Join(folder, name+"-"+axis+".png")); err != nil {
			return err
		}
	}
	return nil
}
