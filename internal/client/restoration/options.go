package restoration

import (
	"github.com/proxtile/proxtile/internal/client"
	"github.com/proxtile/proxtile/internal/psf"
	"github.com/proxtile/proxtile/storage"
)

// Options describe a restoration. Their zero values select the defaults.
type Options struct {
	// Model serves every channel that PerChannel has no entry for. Channels count from 0.
	Model
	PerChannel map[int]Model
	Optics     Optics
	// Boundary is "reflect", "periodic", "zero" or "open". It is "reflect" unless a Margin is chosen.
	Boundary string

	// Input overrides what a file says of its series, axes, voxel size and skew.
	Input storage.OpenOptions
	// Channels and Times pick from the input, as in "0,2" or "10:20". Ranges leave out their end.
	Channels, Times string
	// Region crops the input to ranges along Y,X or Z,Y,X, as in "0:256,128:384".
	Region string

	// Method, Step, Metric and LineSearch name the algorithm; by default it suits the model.
	Method, Step, Metric, LineSearch string
	// Tolerance is the mean relative change of the objective, over ten iterations, at which to stop.
	// By default it is 1e-6, or where the picture has settled if a weight is chosen or the penalty is on
	// the root. 0 never stops.
	Tolerance *float64
	// MaxIterations is 1000 by default, and 0 only evaluates the start.
	MaxIterations *int
	// Precision is 32 (the default) or 64 bits.
	Precision int
	// Tile is a tile's size along Z, Y and X. By default it follows from the image and the PSF.
	Tile [3]int

	// Type is that of the output's samples; by default a float of the Precision.
	Type storage.Type
	// Compression is "zstd" or "deflate" for an OME-TIFF output, which has none by default.
	Compression string
	// Deskew puts the result of a skewed stack upright: "sheet" moves each plane to its place, and
	// "coverslip" also turns the stack. By default the result stays on the camera's grid.
	Deskew string
	// Reports are .json and .html files to write beside the result.
	Reports []string
	// Overwrite allows the output and the reports to replace existing files.
	Overwrite bool

	Run client.Options
}

// A Model says how one channel was recorded, and what is expected of its restoration.
// Levels are in the input's units.
type Model struct {
	// PSF is the path of an image, or a formula such as "gaussian:1.5", "born-wolf" or "none". By
	// default it is "auto", the model that the input's metadata call for.
	PSF string
	// PSFArray takes the place of PSF, and is treated as a file is. Its centre is index n/2 on each axis.
	PSFArray *Array
	// PSFOversampling is how many pixels of a PSF file make one of the image's, along Y and X. By default
	// it follows from their voxel sizes, or from the angles in their FITS headers.
	PSFOversampling float64
	// Noise is a data term such as "gaussian" or "poisson"; by default it follows the data.
	Noise string
	// Penalties are terms such as "tv:0.01". A bare "tv" or "hessian" finds its own weight, and
	// without any both the penalty and its weight follow the data.
	Penalties []string
	// Bounds holds the result's lowest and highest value; 0 and +Inf by default.
	Bounds *[2]float64
	// Background is the light above Offset that is no part of the object: a number, the path of an
	// image, "auto" for a smooth estimate, or "fit" to solve for a constant.
	Background string

	// Floor is an even level above Offset and Background that the penalties and the bounds leave alone, and
	// that stays in the result. Margin is the depth of an unknown border round the image along Z, Y and
	// X, which takes the place of Boundary. By default both follow the data where no weight is stated,
	// or the PSF is a microscope's.
	Floor  *float64
	Margin *[3]int

	// Gain is the input units of one photon, and Offset the level with no light. The result is in
	// input units above Offset.
	Gain, Offset float64
	// ReadNoise is in photons. By default it is estimated when values lie below Offset.
	ReadNoise *float64
	// GainMap, OffsetMap and ReadNoiseMap are the paths of images that take the place of those numbers,
	// and Flat that of each pixel's response to an even light. A path may end in a FITS extension, as in
	// "camera.fits[GAIN]".
	GainMap, OffsetMap, ReadNoiseMap, Flat string
	// VarianceMap or WeightMap is the path of an image of each pixel's variance, or of its inverse, in any
	// unit. The noise is then Gaussian, and a pixel where the map is 0 is left out.
	VarianceMap, WeightMap string
	// DarkLevel is the level from which light is counted, for data that lie below zero. Unlike Offset it
	// stays in the result. By default it follows the data, unless Noise and the weights are stated.
	DarkLevel float64
	// Pedestal is the level above Offset at which Poisson noise vanishes. It shapes the data term only.
	Pedestal float64
	// Saturation is the value from which pixels are left out of the fit; 0 leaves none out.
	Saturation float64
	// Mask is the path of an image whose non-zero pixels are left out of the fit.
	Mask string
	// Defects is "mask" to leave padding and hot and dead pixels out of the fit, and "keep" not to look for
	// them. By default they are left out, unless Noise and the weights are stated.
	Defects string
	// Init is the path of an image to start from.
	Init string
}

// Optics describe the microscope, and say how a PSF is prepared.
type Optics psf.Settings

// An Array is an image in memory.
type Array struct {
	// Shape holds the sizes of the last of the axes T, C, Z, Y, X: two for a plane, three for a stack.
	Shape []int
	// Samples are in the order of Shape, so X varies fastest.
	Samples []float64
}

const (
	defaultBoundary      = "reflect"
	defaultMethod        = "auto"
	defaultTolerance     = 1e-6
	defaultMaxIterations = 1000
	defaultPrecision     = 32
)
