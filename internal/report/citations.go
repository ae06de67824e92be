package report

import "slices"

// papers lists each source with the methods and penalties that come from it.
var papers = []struct {
	keys []string
	text string
}{
	{[]string{"isfbem", "fista"}, "S. Bonettini, S. Rebegoldi and V. Ruggiero, “Inertial variable metric techniques for the inexact forward-backward algorithm”."},
	{[]string{"vmila", "ifb"}, "S. Bonettini, M. Prato and S. Rebegoldi, “Convergence of inexact forward-backward algorithms using the forward-backward envelope”."},
	{[]string{"ir-vmila", "cel0", "log-tv", "bimodal"}, "S. Bonettini and others, Inverse Problems 39 (2023) 064001, for iteratively reweighted line-search methods."},
	{[]string{"phila", "heavy-ball", "ista"}, "S. Bonettini, M. Prato and S. Rebegoldi, “A new proximal heavy ball inexact line-search algorithm” (2024)."},
	{[]string{"vmfb"}, "S. Salzo, “The variable metric forward-backward splitting algorithm under mild differentiability assumptions”."},
	{[]string{"rl"}, "W. H. Richardson (1972) and L. B. Lucy (1974), for their iteration."},
	{[]string{"tv", "atv", "smooth-tv", "smooth-atv"}, "L. Rudin, S. Osher and E. Fatemi, “Nonlinear total variation based noise removal algorithms”, Physica D 60 (1992) 259–268."},
}

// Citations returns the papers behind the named methods and penalties.
func Citations(keys ...string) (texts []string) {
	for _, paper := range papers {
		if slices.ContainsFunc(paper.keys, func(key string) bool { return slices.Contains(keys, key) }) {
			texts = append(texts, paper.text)
		}
	}
	return texts
}
