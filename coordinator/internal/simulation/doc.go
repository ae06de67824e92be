// Package simulation holds only tests. They run the real client, coordinators and workers on a
// simulated clock and a network that drops, repeats, delays and reorders messages, crash and cut off
// those processes at random, and compare each result with that of a solve in memory.
//
// PROXTILE_SEEDS sets the number of seeds, 100 by default, and PROXTILE_SEED the first. A seed fixes
// the problem and the schedule of faults. Go picks the order of goroutines that wake at the same
// instant, so a rare failure may need -count to show again.
package simulation
