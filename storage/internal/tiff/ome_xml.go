package tiff

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/proxtile/proxtile/storage/internal/raster"
)

const (
	omeNamespace      = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
	settingsNamespace = "proxtile/settings/1"
	// The keys in channelsNamespace end in the channel's number.
	channelsNamespace       = "proxtile/channels/1"
	pinholeKey, modalityKey = "pinhole_au.", "modality."
)

// omeModes holds the AcquisitionMode that is written for each modality, and modalities all that are read.
var (
	omeModes = map[string]string{
		raster.Widefield: "WideField", raster.Confocal: "LaserScanningConfocalMicroscopy", raster.SpinningDisk: "SpinningDiskConfocal",
		raster.Multiphoton: "MultiPhotonMicroscopy", raster.LightSheet: "SPIM", raster.TIRF: "TIRF", raster.STED: "STED",
		raster.StructuredIllumination: "StructuredIllumination", raster.Transmitted: "BrightField",
	}
	modalities = func() map[string]string {
		read := map[string]string{"LaserScanningConfocal": raster.Confocal, "TotalInternalReflection": raster.TIRF, "SecondHarmonicGenerationImaging": raster.Multiphoton}
		for modality, mode := range omeModes {
			read[mode] = modality
		}
		return read
	}()
)

// The parts of the OME schema that proxtile reads and writes, in the schema's order. Measurements
// are strings, so that a bad one costs only itself.
type (
	omeDocument struct {
		XMLName     xml.Name
		Creator     string          `xml:",attr,omitempty"`
		UUID        string          `xml:",attr,omitempty"`
		Instruments []omeInstrument `xml:"Instrument"`
		Images      []omeImage      `xml:"Image"`
		Annotations *omeAnnotations `xml:"StructuredAnnotations"`
		BinaryOnly  *struct {
			MetadataFile string `xml:",attr"`
		}
	}
	omeInstrument struct {
		ID         string         `xml:",attr"`
		Objectives []omeObjective `xml:"Objective"`
	}
	omeObjective struct {
		ID                string `xml:",attr"`
		LensNA, Immersion string `xml:",attr,omitempty"`
	}
	omeReference struct {
		ID              string `xml:",attr"`
		RefractiveIndex string `xml:",attr,omitempty"`
	}
	omeImage struct {
		ID                               string `xml:",attr"`
		InstrumentRef, ObjectiveSettings *omeReference
		StageLabel                       *struct {
			X, XUnit, Y, YUnit, Z, ZUnit string `xml:",attr"`
		}
		Pixels        omePixels
		AnnotationRef []omeReference
	}
	omePixels struct {
		ID, DimensionOrder, Type                                string        `xml:",attr"`
		SizeX, SizeY, SizeZ, SizeC, SizeT                       int           `xml:",attr"`
		PhysicalSizeX, PhysicalSizeY, PhysicalSizeZ             string        `xml:",attr,omitempty"`
		PhysicalSizeXUnit, PhysicalSizeYUnit, PhysicalSizeZUnit string        `xml:",attr,omitempty"`
		TimeIncrement, TimeIncrementUnit                        string        `xml:",attr,omitempty"`
		Channels                                                []omeChannel  `xml:"Channel"`
		TiffData                                                []omeTiffData `xml:"TiffData"`
		Planes                                                  []omePlane    `xml:"Plane"`
	}
	omePlane struct {
		TheZ, TheT, TheC                                                             string `xml:",attr"`
		PositionX, PositionXUnit, PositionY, PositionYUnit, PositionZ, PositionZUnit string `xml:",attr,omitempty"`
	}
	omeChannel struct {
		ID                                             string `xml:",attr"`
		Name, SamplesPerPixel                          string `xml:",attr,omitempty"`
		EmissionWavelength, EmissionWavelengthUnit     string `xml:",attr,omitempty"`
		ExcitationWavelength, ExcitationWavelengthUnit string `xml:",attr,omitempty"`
		IlluminationType, AcquisitionMode, Color       string `xml:",attr,omitempty"`
	}
	omeTiffData struct {
		IFD, PlaneCount, NumPlanes *int `xml:",attr"` // NumPlanes is the name of PlaneCount before 2009
		FirstZ, FirstC, FirstT     int  `xml:",attr,omitempty"`
		UUID                       *omeUUID
	}
	omeUUID struct {
		FileName string `xml:",attr"`
		Value    string `xml:",chardata"`
	}
	omeAnnotations struct {
		Maps []omeMap `xml:"MapAnnotation"`
	}
	omeMap struct {
		ID, Namespace string    `xml:",attr"`
		Pairs         []omePair `xml:"Value>M"`
	}
	omePair struct {
		Key   string `xml:"K,attr"`
		Value string `xml:",chardata"`
	}
)

func isOME(text []byte) bool {
	start := text[:min(len(text), 2048)]
	return bytes.HasPrefix(bytes.TrimLeft(start, "\ufeff \t\r\n"), []byte("<")) &&
		(bytes.Contains(start, []byte("<OME")) || bytes.Contains(start, []byte(":OME ")) || bytes.Contains(start, []byte("OME-XML")))
}

// isCompanion reports whether a file is OME-XML alone, in any encoding that an editor may have saved.
func isCompanion(head []byte) bool {
	return !hasSignature(head) && isOME([]byte(raster.Document(head)))
}

func parseOME(text string) (*omeDocument, error) {
	decoder := xml.NewDecoder(strings.NewReader(text))
	// The text is already UTF-8, whatever it declares.
	decoder.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil }
	var document omeDocument
	if err := decoder.Decode(&document); err != nil {
		return nil, badMetadata("its OME-XML is broken (%.100q)", err.Error())
	}
	return &document, nil
}

// number returns 0 for text that is none. Programs that follow the computer's language write 0,13.
func number(text string) float64 {
	value, _ := strconv.ParseFloat(strings.Replace(strings.TrimSpace(text), ",", ".", 1), 64)
	return value
}

func measurement(text string) float64 { return raster.Tidy(number(text)) }

func omeLength(text, unit, defaultUnit string) float64 {
	// A micro sign that went through the wrong encoding arrives with a stray letter, or as U+FFFD.
	unit = strings.NewReplacer("Â", "", "\ufffd", "µ").Replace(unit)
	return raster.Nanometres(measurement(text), cmp.Or(unit, defaultUnit))
}

// describe adds an image's calibration, channels, optics and recorded settings to info.
func (d *omeDocument) describe(info *raster.Info, image *omeImage) {
	p := &image.Pixels
	info.Voxel = [3]float64{
		omeLength(p.PhysicalSizeZ, p.PhysicalSizeZUnit, "um"),
		omeLength(p.PhysicalSizeY, p.PhysicalSizeYUnit, "um"),
		omeLength(p.PhysicalSizeX, p.PhysicalSizeXUnit, "um"),
	}
	info.FrameInterval = raster.Tidy(measurement(p.TimeIncrement) * secondsPer[p.TimeIncrementUnit])
	info.Position, info.Settings = image.position(), d.pairs(settingsNamespace)
	image.remarkOnStage(info)
	extra := d.pairs(channelsNamespace)
	for i, c := range p.Channels {
		channel := c.channel()
		channel.Pinhole, channel.Modality = measurement(extra[fmt.Sprint(pinholeKey, i)]), cmp.Or(channel.Modality, extra[fmt.Sprint(modalityKey, i)])
		info.Channels = append(info.Channels, channel)
	}
	if !slices.ContainsFunc(info.Channels, func(c raster.Channel) bool { return c != raster.Channel{} }) {
		info.Channels = nil
	}
	var objectives []omeObjective
	for _, instrument := range d.Instruments {
		objectives = append(objectives, instrument.Objectives...)
	}
	if used := image.ObjectiveSettings; used != nil {
		info.Optics.RefractiveIndex = measurement(used.RefractiveIndex)
		objectives = slices.DeleteFunc(objectives, func(o omeObjective) bool { return o.ID != used.ID })
	}
	if len(objectives) == 1 {
		info.Optics.NA = measurement(objectives[0].LensNA)
		if medium := strings.ToLower(objectives[0].Immersion); medium != "other" && medium != "multi" {
			info.Optics.Immersion = strings.TrimSuffix(medium, "dipping")
		}
	}
}

// pairs returns the map annotation in a namespace, or nil.
func (d *omeDocument) pairs(namespace string) (pairs map[string]string) {
	for _, annotation := range cmp.Or(d.Annotations, &omeAnnotations{}).Maps {
		if annotation.Namespace == namespace {
			pairs = map[string]string{}
			for _, pair := range annotation.Pairs {
				pairs[pair.Key] = pair.Value
			}
		}
	}
	return pairs
}

func (c omeChannel) channel() raster.Channel {
	channel := raster.Channel{
		Name:       c.Name,
		Emission:   omeLength(c.EmissionWavelength, c.EmissionWavelengthUnit, "nm"),
		Excitation: omeLength(c.ExcitationWavelength, c.ExcitationWavelengthUnit, "nm"),
		Modality:   modalities[c.AcquisitionMode],
	}
	if c.IlluminationType == "Transmitted" {
		channel.Modality = raster.Transmitted
	}
	// The schema has a signed RGBA, which some programs write without the sign.
	if rgba, err := strconv.ParseInt(strings.TrimSpace(c.Color), 10, 64); err == nil {
		channel.Colour = raster.CleanColour(raster.Colour(uint8(rgba>>24), uint8(rgba>>16), uint8(rgba>>8)))
	}
	return channel
}

// remarkOnStage tells where one position cannot stand for those of all planes.
func (image *omeImage) remarkOnStage(info *raster.Info) {
	planes := image.Pixels.Planes
	at := slices.IndexFunc(planes, func(p omePlane) bool { return number(p.TheZ) == 0 && number(p.TheT) == 0 })
	if at < 0 {
		return
	}
	first := planes[at]
	descends := func(p omePlane) bool {
		return p.TheT == first.TheT && p.TheC == first.TheC && number(p.TheZ) == float64(info.Shape[raster.Z]-1) && p.PositionZ != "" && number(p.PositionZ) < number(first.PositionZ)
	}
	moves := func(p omePlane) bool {
		way := math.Hypot(number(p.PositionX)-number(first.PositionX), number(p.PositionY)-number(first.PositionY))
		return number(p.TheT) > 0 && p.PositionX != "" && way*omeLength("1", strings.TrimPrefix(p.PositionXUnit, "reference frame"), "um") > max(4*info.Voxel[2], 1000)
	}
	if slices.ContainsFunc(planes, descends) {
		info.Position[0], info.Notes = 0, append(info.Notes, "the planes were recorded with the stage's Z falling, so an output counts its Z positions from the first plane instead")
	}
	if slices.ContainsFunc(planes, moves) {
		info.Notes = append(info.Notes, "the stage moves over time, and an output keeps only its position at the first time")
	}
}

// position returns that of the first plane, or else of the image's stage label.
func (image *omeImage) position() (position [3]float64) {
	nanometres := func(text, unit string) float64 {
		// The schema's default is no unit at all, and the programs that rely on it mean micrometres.
		if unit == "reference frame" {
			unit = ""
		}
		return raster.TidySigned(number(text) * omeLength("1", unit, "um"))
	}
	if label := image.StageLabel; label != nil {
		position = [3]float64{nanometres(label.Z, label.ZUnit), nanometres(label.Y, label.YUnit), nanometres(label.X, label.XUnit)}
	}
	for _, p := range image.Pixels.Planes {
		if number(p.TheZ) == 0 && number(p.TheT) == 0 && p.PositionX+p.PositionY+p.PositionZ != "" {
			for i, stated := range [3][2]string{{p.PositionZ, p.PositionZUnit}, {p.PositionY, p.PositionYUnit}, {p.PositionX, p.PositionXUnit}} {
				if stated[0] != "" {
					position[i] = nanometres(stated[0], stated[1])
				}
			}
			break
		}
	}
	return position
}
