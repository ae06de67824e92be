package localization

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"runtime"
	"time"

	"github.com/proxtile/proxtile/internal/badinput"
	"github.com/proxtile/proxtile/internal/client"
	"github.com/proxtile/proxtile/internal/comm/wire"
	"github.com/proxtile/proxtile/internal/job"
	"github.com/proxtile/proxtile/internal/job/jobspec"
	"github.com/proxtile/proxtile/internal/smlm"
	"github.com/proxtile/proxtile/internal/smlm/beads"
	"github.com/proxtile/proxtile/internal/storage/camera"
	"github.com/proxtile/proxtile/storage"
)

func (l *localization) known() smlm.Known {
	known := smlm.Known{Gain: l.Gain, ReadNoise: l.ReadNoise, Saturation: l.Saturation}
	if l.Offset != nil {
		known.Offset, known.HasOffset = *l.Offset, true
	}
	return known
}

// calibrate completes the settings. If the command is a repeated one, it takes those of the job that it resumes.
func (l *localization) calibrate(ctx context.Context) (err error) {
	if err := cmp.Or(l.readMaps(ctx), l.readBeads(ctx)); err != nil {
		return err
	}
	if l.settings.Stated, err = l.digest(ctx); err != nil {
		return err
	}
	earlier, err := client.Resumed(ctx, l.Spec, l.Run, l.isOwn)
	if err != nil {
		return err
	}
	var warnings []string
	if earlier != nil {
		l.settings, l.Spec.Settings, warnings = *earlier.Localize, earlier.Settings, earlier.Warnings
		l.Tell("note: the calibration is that of the job that this command resumes")
	} else {
		resources := smlm.Resources{Threads: cmp.Or(l.Run.Threads, runtime.GOMAXPROCS(0)), Kernels: l.Run.Kernels, Progress: l.progress()}
		settings, found, err := smlm.Calibrate(ctx, l.settings, l.known(), l.Spec.Frame, resources)
		if err != nil {
			return err
		}
		l.settings, l.Spec.Settings, warnings = settings, settings.Record(), found
	}
	for _, line := range l.settings.Describe() {
		l.Tell("%s", line)
	}
	l.Remark(nil, warnings)
	return nil
}

// progress shows a calibration that has taken a second.
func (l *localization) progress() func(share float64) {
	began := time.Now()
	return func(share float64) {
		if l.Run.Progress != nil && time.Since(began) > time.Second {
			l.Run.Progress(job.Status{State: job.Queued, Localize: true, Fraction: share, Waiting: fmt.Sprintf("calibrating, %.0f%%", 100*share)})
		}
	}
}

// digest sums up what a calibration starts from: what the user said, and a few of the frames.
func (l *localization) digest(ctx context.Context) (string, error) {
	stated, err := wire.Marshal([]any{l.settings, l.known(), l.Run.Kernels})
	sum, stack := sha256.New(), l.settings.Stack
	sum.Write(stated)
	pixels := make([]float64, stack.Height*stack.Width)
	for k := 0; k < 4 && err == nil; k++ {
		err = cmp.Or(l.Spec.Frame(ctx, (2*k+1)*stack.Frames/8, pixels), binary.Write(sum, binary.LittleEndian, pixels))
	}
	return fmt.Sprintf("%.12x", sum.Sum(nil)), err
}

// isOwn reports whether a stored job was made by this command. The first release kept no digest, but
// its settings hold every figure that was stated.
func (l *localization) isOwn(stored *jobspec.Spec) (own, checkPixels bool) {
	if stored.Localize == nil {
		return false, false
	}
	now, then := l.settings, *stored.Localize
	if then.Version > 1 {
		return then.Stated == now.Stated, false
	}
	camera := then.Camera
	agrees := (now.Sigma == 0 || now.Sigma == then.Sigma) && (l.Gain == 0 || l.Gain == camera.Gain) && (l.Offset == nil || *l.Offset == camera.Offset) && l.Saturation == camera.Saturation
	now.Version, now.Sigma, now.Defocus, now.Camera, now.Population, now.Stated = then.Version, then.Sigma, then.Defocus, camera, then.Population, ""
	return agrees && now == then, true
}

func (l *localization) readMaps(ctx context.Context) error {
	if l.OffsetMap != "" && l.Offset != nil || l.GainMap != "" && l.Gain != 0 || l.DarkVarianceMap != "" && l.ReadNoise != 0 {
		return badinput.Errorf("a level of the camera is given both as a number and as a map: keep one")
	}
	if l.GainMap != "" && l.OffsetMap == "" && l.Offset == nil {
		return badinput.Errorf("a map of the gain acts on the light above the offset: give --offset too, as a number or a map")
	}
	shape, s := l.Image.Info.Shape, l.settings.Stack
	maps, err := camera.Read(ctx, camera.Paths{Offset: l.OffsetMap, Gain: l.GainMap, Variance: l.DarkVarianceMap}, shape[3], shape[4])
	l.settings.Maps = smlm.NewMaps(maps.Crop(s.Top, s.Left, s.Height, s.Width))
	return err
}

func (l *localization) readBeads(ctx context.Context) error {
	if l.Beads == "" {
		return nil
	}
	stack, err := l.openBeads(ctx)
	var result beads.Result
	if err == nil {
		result, err = beads.Average(stack, l.settings.Pixel)
	}
	if err != nil {
		return fmt.Errorf("--beads %q: %w", l.Beads, err)
	}
	l.settings.Spot = &smlm.Spot{Shape: result.Shape, Depth: result.Depth, FromBeads: true}
	l.Tell("beads: %d of %d used, on planes %.4g nm apart with pixels of %.4g nm", result.Used, result.Found, stack.Voxel[0], stack.Voxel[2])
	if result.Symmetric {
		l.Warn("the beads look much the same above and below their focus, so the sign of z is a guess: check that they were taken through the cylindrical lens or the mask")
	}
	return nil
}

func (l *localization) openBeads(ctx context.Context) (stack beads.Stack, err error) {
	image, err := storage.Open(ctx, l.Beads, storage.OpenOptions{Scratch: l.Run.Scratch})
	if err != nil {
		return stack, err
	}
	defer func() { err = errors.Join(err, image.Close()) }()
	// The planes are whichever axis is longer than 1, since a stage is often stepped from frame to frame.
	const mostVoxels = 1 << 27
	shape, planes := image.Info.Shape, smlm.Stack{}
	switch {
	case shape[2] > 1:
		planes.Axis = 2
	case shape[0] == 1:
		planes.Axis = 1
	}
	if planes.Axis != 1 && shape[1] > 1 && l.Channel != nil && *l.Channel < shape[1] {
		planes.Channel = *l.Channel
	} else if planes.Axis != 1 && shape[1] > 1 {
		return stack, badinput.Errorf("the beads have %d channels: save the one that was filmed as a stack of its own", shape[1])
	}
	stack = beads.Stack{Planes: shape[planes.Axis], Height: shape[3], Width: shape[4]}
	if stack.Voxel, err = l.beadVoxel(image.Info.Voxel); err != nil {
		return stack, err
	}
	size := stack.Height * stack.Width
	if stack.Planes*size > mostVoxels {
		return stack, badinput.Errorf("the beads have %d voxels, and at most %d are read: crop them to a few beads with proxtile convert --region", stack.Planes*size, mostVoxels)
	}
	stack.Values = make([]float64, stack.Planes*size)
	for plane := 0; plane < stack.Planes && err == nil; plane++ {
		t, c, z := planes.Locate(plane)
		box := image.Info.Bounds()
		box.Min[0], box.Max[0] = z, z+1
		err = image.Read(ctx, t, c, box, stack.Values[plane*size:][:size])
	}
	return stack, err
}

// beadVoxel takes the movie's pixel for the beads' unless their file gives a likely one of its own.
func (l *localization) beadVoxel(stated [3]float64) ([3]float64, error) {
	const smallest, largest = 1, 1000
	pixel := l.settings.Pixel
	voxel := [3]float64{cmp.Or(l.BeadsVoxel[0], stated[0]), pixel, pixel}
	switch {
	case l.BeadsVoxel[2] != 0:
		voxel[1], voxel[2] = l.BeadsVoxel[1], l.BeadsVoxel[2]
	case stated[2] > pixel/4 && stated[2] < 2*pixel && stated[1] > 0 && math.Abs(stated[2]/l.Image.Info.Voxel[2]-1) > 0.001:
		voxel[1], voxel[2] = stated[1], stated[2]
	}
	switch {
	case !(voxel[0] >= smallest && voxel[0] < largest):
		return voxel, badinput.Errorf("the step from plane to plane is not known, or not between %d and %d nm: give it, as in --beads-voxel 20", smallest, largest)
	case !(min(voxel[1], voxel[2]) >= pixel/10 && max(voxel[1], voxel[2]) <= 2*pixel):
		return voxel, badinput.Errorf("their pixels of %.4g by %.4g nm are far from the movie's %.4g nm: check --beads-voxel, which is Z or Z,Y,X in nm", voxel[1], voxel[2], pixel)
	}
	return voxel, nil
}
