package jobspec

import (
	"context"
	"fmt"
	"iter"
	"slices"

	"github.com/proxtile/proxtile/internal/job"
	"github.com/proxtile/proxtile/internal/problem"
	"github.com/proxtile/proxtile/partition"
)

// A Restoration makes an image. Each task is one time and channel, or one plane of those.
type Restoration struct{ spec *Spec }

// Summary implements job.Kind.
func (r Restoration) Summary() job.Summary {
	tasks, options := r.times()*r.tasksPerTime(), r.spec.Channels[0].Problem.Options
	return job.Summary{Tasks: tasks, Problems: tasks, Method: options.Method, MaxIterations: options.MaxIterations}
}

// Task implements job.Kind. Tasks are ordered by time, channel and plane.
func (r Restoration) Task(number int) job.Task {
	perTime := r.tasksPerTime()
	task := job.Task{Time: number / perTime, Plane: number % perTime, Problems: 1}
	for task.Plane >= r.tasksPerVolume(task.Channel) {
		task.Plane -= r.tasksPerVolume(task.Channel)
		task.Channel++
	}
	channel := &r.spec.Channels[task.Channel]
	task.Tiled, task.Tiles, task.Needs = &channel.Problem, channel.Problem.Grid().Len(), channel.Needs
	task.NoiseResidual = channel.NoiseResidual
	return task
}

// Extent implements Kind.
func (r Restoration) Extent() partition.Box {
	if r.spec.Region == (partition.Box{}) {
		return partition.Box{Max: [3]int(r.spec.Input.Shape[2:])}
	}
	return r.spec.Region
}

// MakesImage implements Kind.
func (Restoration) MakesImage() bool { return true }

func (r Restoration) times() int {
	if r.spec.Times == nil {
		return r.spec.Input.Shape[0]
	}
	return len(r.spec.Times)
}

func (r Restoration) inputTime(t int) int {
	if r.spec.Times == nil {
		return t
	}
	return r.spec.Times[t]
}

func (r Restoration) tasksPerVolume(channel int) int {
	if r.spec.Channels[channel].Problem.Shape[0] == 1 {
		return r.Extent().Size()[0]
	}
	return 1
}

func (r Restoration) tasksPerTime() (count int) {
	for channel := range r.spec.Channels {
		count += r.tasksPerVolume(channel)
	}
	return count
}

func (r Restoration) volumes() iter.Seq[Volume] {
	return func(yield func(Volume) bool) {
		for t := range r.times() {
			next := 1
			for _, channel := range r.spec.Channels {
				if !yield(Volume{0, r.inputTime(t), channel.Index}) {
					return
				}
				for range channel.Auxiliaries() {
					if !yield(Volume{next, r.inputTime(t), channel.Index}) {
						return
					}
					next++
				}
			}
		}
	}
}

// Auxiliaries lists the images that a channel reads besides the data.
func (c *Channel) Auxiliaries() []*Input {
	var inputs []*Input
	for _, slot := range c.slots() {
		if *slot != nil {
			inputs = append(inputs, *slot)
		}
	}
	return inputs
}

func (c *Channel) slots() []**Input {
	slots := []**Input{&c.Background, &c.Init, &c.Mask}
	if k := c.Correction; k != nil {
		slots = append(slots, &k.Offset, &k.Gain, &k.Flat, &k.ReadNoise, &k.Weight)
	}
	return slots
}

// Clone returns a channel whose images can be changed without changing this one's.
func (c Channel) Clone() Channel {
	if c.Correction != nil {
		c.Correction = new(*c.Correction)
	}
	for _, slot := range c.slots() {
		if *slot != nil {
			*slot = new(**slot)
		}
	}
	return c
}

// OutputBox returns the pixels of the output that a tile of a task fills.
func OutputBox(task job.Task, tile int) partition.Box {
	return problem.Shift(task.Tiled.Output(tile), [3]int{task.Plane})
}

// OnOneGrid reports whether the output is an image whose boxes all lie on one grid, which its chunks
// can then follow.
func (s *Spec) OnOneGrid() bool {
	return s.Kind().MakesImage() && !slices.ContainsFunc(s.Channels, func(channel Channel) bool {
		return channel.Problem.Tile != s.Channels[0].Problem.Tile || channel.Problem.Field().Min != [3]int{}
	})
}

// Source returns what reads the pixels of a restoration's task through the Read function of each Input.
func (s *Spec) Source(task job.Task) problem.Source {
	r := Restoration{s}
	origin := r.Extent().Min
	origin[0] += task.Plane
	return s.Channels[task.Channel].Source(&s.Input, r.inputTime(task.Time), origin)
}

// Source returns what reads the channel's layers at one time of data, with coordinates that count from origin.
func (c *Channel) Source(data *Input, t int, origin [3]int) problem.Source {
	inputs := map[problem.Layer]*Input{problem.Data: data, problem.Background: c.Background, problem.Init: c.Init, problem.Mask: c.Mask}
	if c.Correction != nil {
		inputs[problem.Weight] = c.Correction.Weight
	}
	return func(ctx context.Context, layer problem.Layer, box partition.Box, dst []float64) error {
		input := inputs[layer]
		if input == nil {
			return fmt.Errorf("the job has no image for layer %v", layer)
		}
		read := func(input *Input, dst []float64) error {
			return input.readRepeating(ctx, t, c.Index, problem.Shift(box, origin), dst)
		}
		if err := read(input, dst); err != nil || c.Correction == nil {
			return err
		}
		return c.Correction.correct(&c.Problem, layer, read, dst[:box.Len()])
	}
}
