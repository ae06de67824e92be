package client

import (
	"context"
	"path/filepath"
	"slices"

	"github.com/proxtile/proxtile/internal/badinput"
	"github.com/proxtile/proxtile/internal/comm/message"
	"github.com/proxtile/proxtile/internal/job/dataroot"
	"github.com/proxtile/proxtile/internal/job/transit"
	"github.com/proxtile/proxtile/internal/sealed"
	"github.com/proxtile/proxtile/internal/storage/bucket"
)

func absolute(path string) (string, error) {
	if path == "" || bucket.IsURL(path) {
		return path, nil
	}
	return filepath.Abs(path)
}

// newPlan sends all pixels through blobs. Its Spec is a copy, with paths that any process can use.
func (r *runner) newPlan() (plan transit.Plan, err error) {
	plan = transit.Plan{Spec: *r.spec, Kernels: r.Kernels, CheckpointEvery: r.CheckpointEvery, Previews: r.Server != "" || r.HTTP != ""}
	plan.Spec.Channels, plan.Reported = slices.Clone(plan.Spec.Channels), r.spec.Predicted != nil
	for i := range plan.Spec.Channels {
		plan.Spec.Channels[i] = plan.Spec.Channels[i].Clone()
	}
	plan.Inputs = make([]transit.Access, len(plan.Spec.Inputs()))
	plan.Spec.Output.Path, err = absolute(plan.Spec.Output.Path)
	return plan, err
}

// openInputs lets workers open for themselves the inputs whose paths they can reach.
func (r *runner) openInputs(ctx context.Context, plan *transit.Plan, reachable func(path string) bool) error {
	for i, input := range plan.Spec.Inputs() {
		if path, err := dataroot.Resolve(input.Path); input.Path != "" && err == nil && reachable(path) {
			// A link keeps its own name, which is where its suffix and its sibling files are.
			folder, name := filepath.Split(input.Path)
			if resolved, err := dataroot.Resolve(folder); err == nil && name != ".." && !bucket.IsURL(path) {
				input.Path = filepath.Join(resolved, name)
			} else {
				input.Path = path
			}
			plan.Inputs[i], plan.Paths = transit.Access{Way: transit.Files, Stamp: transit.Stamp(path)}, append(plan.Paths, path)
			if plan.Inputs[i].Parts, err = r.stamp(ctx, i); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *runner) localPlan(ctx context.Context) (transit.Plan, error) {
	plan, err := r.newPlan()
	if err != nil {
		return plan, err
	}
	// With a state folder the result goes through it, where what is finished outlives a crash.
	// A web page, too, finds finished problems only among blobs.
	direct := r.State == "" && r.HTTP == "" && r.spec.Kind().MakesImage()
	if r.Workers == 0 {
		for i := range plan.Inputs {
			plan.Inputs[i].Way = transit.Calls
		}
		if direct {
			plan.Output = transit.Calls
		}
		return plan, nil
	}
	if err := r.openInputs(ctx, &plan, func(string) bool { return true }); err != nil {
		return plan, err
	}
	if direct {
		if plan.Ticket, err = r.output.image().Share(sealed.Key{}); plan.Ticket != nil {
			plan.Output = transit.Files
		}
	}
	return plan, err
}

func (r *runner) clusterPlan(ctx context.Context, cluster *Cluster) (transit.Plan, error) {
	plan, err := r.newPlan()
	if err != nil {
		return plan, err
	}
	listing, err := await(ctx, cluster, message.List, message.None{}, once(r.Notice, forCoordinator))
	if err != nil {
		return plan, err
	}
	if err := r.checkWorkers(listing.Workers); err != nil {
		return plan, err
	}
	reachable, err := r.sharedPaths(listing.Workers)
	if err != nil {
		return plan, err
	}
	if err := r.openInputs(ctx, &plan, reachable); err != nil {
		return plan, err
	}
	path, err := dataroot.Resolve(plan.Spec.Output.Path)
	if err != nil || r.spec.Output.Path == "" || bucket.IsURL(path) || !r.spec.Kind().MakesImage() || !reachable(path) {
		return plan, nil
	}
	if ticket, err := r.output.image().Share(sealed.Key{}); ticket == nil {
		return plan, err
	}
	if err := r.output.create(ctx, true); err != nil {
		return plan, err
	}
	plan.Output, plan.Publish, plan.Replaces, plan.Paths = transit.Files, true, transit.Stamp(path), append(plan.Paths, path)
	plan.Ticket, err = r.output.image().Share(sealed.Key{})
	return plan, err
}

// sharedPaths returns what tells whether the workers should touch a resolved path themselves.
func (r *runner) sharedPaths(workers []message.Worker) (func(path string) bool, error) {
	lacks := func(path string) func(message.Worker) bool {
		return func(w message.Worker) bool { return !dataroot.Covers(w.Roots, []string{path}) }
	}
	if r.DataRoot == "" {
		return func(path string) bool { return len(workers) > 0 && !slices.ContainsFunc(workers, lacks(path)) }, nil
	}
	root, err := dataroot.Resolve(r.DataRoot)
	if err != nil {
		return nil, badinput.Errorf("the data root %s cannot be used (%w): give --data-root a shared folder", r.DataRoot, err)
	}
	for _, name := range []string{r.spec.Input.Path, r.spec.Output.Path} {
		path, err := dataroot.Resolve(name)
		if name != "" && (err != nil || !dataroot.Covers([]string{root}, []string{path})) {
			return nil, badinput.Errorf("%s is outside the data root %s: move it there, or leave out --data-root", name, r.DataRoot)
		}
		if name != "" && len(workers) > 0 && len(slices.DeleteFunc(slices.Clone(workers), lacks(path))) == 0 {
			return nil, badinput.Errorf("%s is outside the data roots of every worker: start them with --data-root %s, or leave it out here", name, root)
		}
	}
	return func(path string) bool { return dataroot.Covers([]string{root}, []string{path}) }, nil
}
