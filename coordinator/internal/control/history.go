package control

import (
	"slices"

	"github.com/proxtile/proxtile/internal/job"
)

// maxHistory keeps a record of a very long solve to a size that Raft replicates well.
const maxHistory = 12000

// thin drops every second point of a history that has grown too long, but keeps both ends.
func thin(history []job.Point) []job.Point {
	if len(history) <= maxHistory {
		return history
	}
	kept := make([]job.Point, 0, maxHistory)
	for i := 0; i < len(history)-1; i += 2 {
		kept = append(kept, history[i])
	}
	return append(kept, history[len(history)-1])
}

// upTo returns a copy of the points up to and including an iteration.
func upTo(history []job.Point, iteration int) []job.Point {
	end, _ := slices.BinarySearchFunc(history, iteration+1, func(p job.Point, target int) int { return p.Iteration - target })
	return slices.Clone(history[:end])
}

// addHistories sums two solves iteration by iteration. One that has stopped keeps its last values.
func addHistories(a, b []job.Point) []job.Point {
	sum := make([]job.Point, 0, max(len(a), len(b)))
	var lastA, lastB job.Point
	for len(a)+len(b) > 0 {
		takeA := len(b) == 0 || len(a) > 0 && a[0].Iteration <= b[0].Iteration
		takeB := len(a) == 0 || len(b) > 0 && b[0].Iteration <= a[0].Iteration
		if takeA {
			lastA, a = a[0], a[1:]
		}
		if takeB {
			lastB, b = b[0], b[1:]
		}
		sum = append(sum, job.Point{
			Iteration:       max(lastA.Iteration, lastB.Iteration),
			Objective:       lastA.Objective + lastB.Objective,
			InnerIterations: lastA.InnerIterations + lastB.InnerIterations,
			Seconds:         max(lastA.Seconds, lastB.Seconds),
		})
	}
	return thin(sum)
}
