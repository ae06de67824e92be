package main

import (
	"strings"

	"github.com/proxtile/proxtile/solver"
)

// An experiment is one of the papers' test problems, with the methods that its paper compares.
type experiment struct {
	name, paper string
	// The scene is drawn with values from 0 to peak, and gets Gaussian noise of sigma unless the model
	// says otherwise.
	scene             string
	side              int
	peak, sigma       float64
	psf, boundary     string
	model             string // the noise, then the penalties
	background        float64
	bounded, negative bool // x ≤ 1; x may be below 0
	tolerance         float64
	limit             int
	methods           string // with spaces between; each is a method, then its step, metric or search
}

const (
	poissonMethods = "isfbem isfbem,identity vmila ista"
	philaMethods   = "phila,bb2 phila,bb1 phila,fixed vmila,identity fista ista heavy-ball"
	salzoMethods   = "vmfb,ls1 vmfb,ls2 vmfb,ls3 vmfb,ls4 auto"
	reweighted     = "ir-vmila,identity ir-vmila,split-gradient ir-vmila,identity,fixed ista"
)

var experiments = []experiment{
	{name: "poisson-phantom", paper: "iSFBEM", scene: "shapes", side: 256, peak: 1000, psf: "gaussian:1.4", model: "poisson tv:0.004",
		background: 10, tolerance: 1e-8, limit: 500, methods: poissonMethods},
	{name: "poisson-cameraman", paper: "iSFBEM", scene: "cells", side: 256, peak: 1000, psf: "gaussian:1.4", model: "poisson tv:0.0091",
		background: 5, tolerance: 1e-8, limit: 500, methods: poissonMethods},
	{name: "poisson-micro", paper: "iSFBEM", scene: "cells", side: 128, peak: 69, psf: "gaussian:3.2", model: "poisson tv:0.09",
		background: 0.5, tolerance: 1e-8, limit: 500, methods: poissonMethods},
	{name: "cauchy-peppers", paper: "VMILA", scene: "shapes", side: 256, peak: 1, psf: "gaussian:1", boundary: "periodic",
		model: "cauchy:0.02 tv:2.85714", tolerance: 1e-8, limit: 1000,
		methods: "vmila,split-gradient vmila,mm vmila,bfgs vmila,identity vmila,identity,ritz ifb auto"},
	{name: "bimodal-text", paper: "IR-VMILA and Phila", scene: "shapes", side: 256, peak: 1, sigma: 0.01, psf: "disk:7",
		model: "gaussian smooth-tv:0.00024,0.38 bimodal:0.00029", bounded: true, tolerance: 1e-8, limit: 1000,
		methods: "ir-vmila,identity ir-vmila,split-gradient " + philaMethods},
	{name: "logtv-peppers", paper: "IR-VMILA", scene: "shapes", side: 256, peak: 1, sigma: 0.01, psf: "gaussian:1.5",
		model: "gaussian log-tv:0.0005", tolerance: 1e-6, limit: 100, methods: reweighted},
	{name: "poisson-no-background", paper: "Salzo", scene: "shapes", side: 128, peak: 200, psf: "gaussian:1.4", model: "poisson tv:0.02",
		tolerance: 1e-8, limit: 500, methods: salzoMethods},
	{name: "lp-spikes", paper: "Salzo", scene: "stars", side: 128, peak: 100, sigma: 0.1, psf: "gaussian:1.2", model: "lp:1.5 l1:0.1",
		negative: true, tolerance: 1e-8, limit: 2000, methods: salzoMethods},
	{name: "denoise-castle", paper: "Phila", scene: "shapes", side: 384, peak: 255, sigma: 25, psf: "none",
		model: "gaussian smooth-tv:18.8324,1", tolerance: 1e-8, limit: 150, methods: philaMethods + " vmila phila,bb2,split-gradient"},
	{name: "haar-cameraman", paper: "Phila", scene: "cells", side: 256, peak: 1, sigma: 0.001, psf: "gaussian:2",
		model: "gaussian haar:2e-5,3", negative: true, tolerance: 1e-6, limit: 4000, methods: "phila,bb2 phila,fixed vmila,identity fista"},
	{name: "signal-airplane", paper: "Phila", scene: "shapes", side: 256, peak: 255, psf: "gaussian:1", model: "signal:1,1 tv:0.03",
		tolerance: 1e-8, limit: 500, methods: "phila,bb2 phila,bb1 vmila,identity vmila"},
}

const quadraticMethods = "phila,cg " + philaMethods

// optionsOf reads a method such as "vmila,identity,ritz".
func optionsOf(text string, tolerance float64, limit int) solver.Options {
	words := strings.Split(text, ",")
	options := solver.Options{Method: words[0], Tolerance: tolerance, MaxIterations: limit}
	for _, word := range words[1:] {
		switch word {
		case "identity", "split-gradient", "mm", "bfgs":
			options.Metric = word
		case "ls1", "ls2", "ls3", "ls4":
			options.LineSearch = word
		default:
			options.Step = word
		}
	}
	return options
}
