package solver_test

import (
	"fmt"
	"log"
	"math"

	"github.com/proxtile/proxtile/solver"
)

// A convex model gets iSFBEM, and counts under a concave penalty get IR-VMILA.
func ExampleOptions_Resolve() {
	for _, text := range []string{"tv:0.01", "log-tv:0.01"} {
		penalty, err := solver.ParsePenalty(text)
		if err != nil {
			log.Fatal(err)
		}
		model := solver.Model{Noise: solver.Term{Name: "poisson"}, Penalties: []solver.Term{penalty}, Upper: math.Inf(1)}
		options, err := solver.Options{}.Resolve(model)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(penalty, options.Method)
	}
	// Output:
	// tv:0.01 isfbem
	// log-tv:0.01 ir-vmila
}
