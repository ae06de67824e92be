package raster

import (
	"cmp"
	"encoding/hex"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const (
	white = "FFFFFF"
	// stokesShift is about how much longer a dye's emission is than its excitation, in nanometres.
	stokesShift = 25
)

// ParseColour returns the parts of a colour written as RRGGBB, and reports whether it is one.
func ParseColour(text string) (rgb [3]uint8, ok bool) {
	parts, err := hex.DecodeString(strings.TrimPrefix(strings.TrimSpace(text), "#"))
	if err != nil || len(parts) != 3 {
		return rgb, false
	}
	return [3]uint8(parts), true
}

// CleanColour returns a file's RRGGBB as a value for Channel.Colour. Black, which would hide the
// channel, is how many files say that they have none.
func CleanColour(text string) string {
	if rgb, ok := ParseColour(text); ok && rgb != [3]uint8{} {
		return Colour(rgb[0], rgb[1], rgb[2])
	}
	return ""
}

// DisplayColour returns the channel's own colour, or else one that suits its light. It returns "" when
// nothing is known of that.
func DisplayColour(c Channel) string {
	if c.Modality == Transmitted || c.Modality == Electron {
		return cmp.Or(CleanColour(c.Colour), white)
	}
	return cmp.Or(CleanColour(c.Colour), colourOfLight(c.Emission), colourOfExcitation(c.Excitation), colourOfName(c.Name))
}

// colourOfLight gives bands of pure colours, which mix more clearly than the true ones. Far red is
// magenta, as is the custom, so that it differs from red.
func colourOfLight(nanometres float64) string {
	switch {
	case !(nanometres >= 300 && nanometres <= 900):
		return ""
	case nanometres < 470:
		return "0000FF"
	case nanometres < 500:
		return "00FFFF"
	case nanometres < 550:
		return "00FF00"
	case nanometres < 565:
		return "FFFF00"
	case nanometres < 650:
		return "FF0000"
	}
	return "FF00FF"
}

func colourOfExcitation(nanometres float64) string {
	if nanometres > 760 { // two photons, whose wavelength says little about the emission
		return ""
	}
	return colourOfLight(nanometres + stokesShift)
}

var (
	wordsAndNumbers  = regexp.MustCompile(`cy\d|[a-z]+|\d+`)
	transmittedNames = []string{"brightfield", "bf", "dic", "phase", "transmitted"}
	// emissionOf holds the usual names of dyes and filters, in nanometres.
	emissionOf = map[string]float64{
		"blue": 450, "dapi": 460, "hoechst": 460, "bfp": 450, "cfp": 480, "ecfp": 480,
		"green": 520, "gfp": 510, "egfp": 510, "fitc": 520, "yfp": 555, "eyfp": 555,
		"red": 620, "cy3": 570, "tritc": 580, "rfp": 590, "dsred": 590, "tdtomato": 580, "mcherry": 610, "txred": 615, "cy5": 670, "cy7": 770,
	}
)

// colourOfName knows the common dyes, and takes a number such as that of "Alexa 488" for an excitation.
func colourOfName(name string) string {
	name = strings.ToLower(name)
	if strings.Contains(name, "far") && strings.Contains(name, "red") {
		return colourOfLight(emissionOf["cy5"])
	}
	for _, word := range wordsAndNumbers.FindAllString(name, 8) {
		if slices.Contains(transmittedNames, word) {
			return white
		}
		number, _ := strconv.Atoi(word)
		if colour := cmp.Or(colourOfLight(emissionOf[word]), colourOfExcitation(float64(number))); colour != "" {
			return colour
		}
	}
	return ""
}

// Green and magenta come first because colour-blind viewers can tell them apart.
var arbitraryColours = []string{"00FF00", "FF00FF", "00FFFF", "FFFF00", "FF0000", "0000FF"}

// ArbitraryColour returns the colour of channel c among count, where nothing suggests one.
func ArbitraryColour(c, count int) string {
	if count == 1 {
		return white
	}
	return arbitraryColours[c%len(arbitraryColours)]
}

// Palette returns a colour for every channel, and reports whether any is more than arbitrary.
func Palette(info Info) (colours []string, known bool) {
	for c := range info.Shape[C] {
		var colour string
		if c < len(info.Channels) {
			colour = DisplayColour(info.Channels[c])
		}
		colours, known = append(colours, cmp.Or(colour, ArbitraryColour(c, info.Shape[C]))), known || colour != ""
	}
	return colours, known
}

// SetColours gives the channels the colours that a file shows them in. In a file that proxtile wrote,
// those that it only picked itself do not count, so that a later copy can pick better.
func SetColours(info *Info, colours []string, ours bool) {
	if len(colours) != info.Shape[C] {
		return
	}
	picked, _ := Palette(*info)
	for c, colour := range colours {
		if colour = CleanColour(colour); colour == "" {
			continue
		}
		unstated := c >= len(info.Channels) || info.Channels[c].Colour == ""
		if ours && unstated && (colour == picked[c] || colour == ArbitraryColour(c, len(colours))) {
			continue
		}
		if len(info.Channels) != len(colours) {
			info.Channels = make([]Channel, len(colours))
		}
		info.Channels[c].Colour = colour
	}
}
