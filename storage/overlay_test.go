package storage_test

import (
	"encoding/json"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/proxtile/proxtile/internal/sealed"
	"github.com/proxtile/proxtile/partition"
	"github.com/proxtile/proxtile/storage"
	"github.com/proxtile/proxtile/storage/internal/imagetest"
)

func copyOf(t *testing.T, path, suffix string) string {
	t.Helper()
	copied := filepath.Join(t.TempDir(), "copy"+suffix)
	_, err := storage.Convert(t.Context(), openImage(t, path), copied, storage.CreateOptions{})
	imagetest.Must(t, err)
	return copied
}

func TestPositionAndChannelsSurviveAnyTwoFormats(t *testing.T) {
	suffixes := []string{".tif", ".ome.tif", ".fits", ".png", ".ome.zarr"}
	channels := []storage.Channel{{Name: "DAPI", Colour: "3333FF", Modality: "confocal", Pinhole: 1.5}, {Name: "b", Colour: "FF8000", Modality: "electron"}}
	for count := 1; count <= 2; count++ {
		p := imagetest.Noise([5]int{1, count, 1, 5, 7}, storage.Uint16)
		p.Voxel, p.Position, p.Channels = [3]float64{0, 108.3, 130}, [3]float64{9318240, -41385400.5, 79813400}, channels[:count]
		for _, first := range suffixes {
			path := filepath.Join(t.TempDir(), "a"+first)
			p.Save(t, path, storage.CreateOptions{})
			for _, second := range suffixes {
				if got := p.Expect(t, copyOf(t, path, second)); got.Position != p.Position || !slices.Equal(got.Channels, p.Channels) {
					t.Errorf("through %s and %s: %v, %+v", first, second, got.Position, got.Channels)
				}
			}
		}
	}
}

func TestAChannelWithoutAColourGetsThatOfItsLight(t *testing.T) {
	p := imagetest.Noise([5]int{1, 7, 1, 2, 2}, storage.Uint8)
	p.Channels = []storage.Channel{
		{Emission: 461}, {Excitation: 488}, {Name: "GFP", Emission: 610}, {Name: "Hoechst 33342"}, {Name: "AF647"}, {Name: "DAPI", Modality: "transmitted"}, {Name: "site 12"},
	}
	path := filepath.Join(t.TempDir(), "a.ome.tif")
	p.Save(t, path, storage.CreateOptions{})
	var got []string
	for _, channel := range p.Expect(t, path).Channels {
		got = append(got, channel.Colour)
	}
	if want := []string{"0000FF", "00FF00", "FF0000", "0000FF", "FF00FF", "FFFFFF", ""}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestASubsetLiesWhereItWasTakenFrom(t *testing.T) {
	root := filepath.Join(t.TempDir(), "tile.zarr")
	imagetest.Put(t, filepath.Join(root, "0/.zarray"), []byte(`{"zarr_format":2,"dtype":"|u1","order":"C","shape":[4,64,64],"chunks":[4,64,64]}`))
	imagetest.Put(t, filepath.Join(root, ".zattrs"), []byte(`{"omero":{"channels":[{"color":"#00ffff"}]},"multiscales":[{
		"axes":[{"name":"z","unit":"micrometer"},{"name":"y","unit":"micrometer"},{"name":"x","unit":"nanometer"}],
		"datasets":[{"path":"0","coordinateTransformations":[{"type":"scale","scale":[0.2,0.1,100]},{"type":"translation","translation":[0.6,50,-60000]}]}],
		"coordinateTransformations":[{"type":"scale","scale":[2,1,1]}]}]}`))
	region := partition.Box{Min: [3]int{1, 16, 32}, Max: [3]int{3, 48, 64}}
	p := imagetest.Noise([5]int{1, 1, 2, 32, 32}, storage.Uint8)
	p.Info = storage.Subset(sealed.Key{}, openImage(t, root).Info, []int{0}, []int{0}, region)
	path := filepath.Join(t.TempDir(), "crop.zarr")
	p.Save(t, path, storage.CreateOptions{})
	var group struct {
		Attributes struct {
			OME struct {
				Omero       struct{ Channels []struct{ Color string } }
				Multiscales []struct {
					Datasets []struct {
						CoordinateTransformations []struct{ Translation []float64 }
					}
				}
			}
		}
	}
	imagetest.Must(t, json.Unmarshal(imagetest.FileBytes(t, filepath.Join(path, "zarr.json")), &group))
	ome := group.Attributes.OME
	if got := ome.Multiscales[0].Datasets[0].CoordinateTransformations[1].Translation; !slices.Equal(got, []float64{1.6, 51.6, -56.8}) || ome.Omero.Channels[0].Color != "00FFFF" {
		t.Errorf("%+v", ome)
	}
}

func TestAWriterJoinsAnOutputThatAnEarlierVersionBegan(t *testing.T) {
	for _, suffix := range []string{".tif", ".ome.tif", ".fits"} {
		p, path := imagetest.Noise([5]int{1, 2, 1, 5, 7}, storage.Uint16), filepath.Join(t.TempDir(), "a"+suffix)
		creator, err := storage.Create(t.Context(), path, p.Info, storage.CreateOptions{})
		imagetest.Must(t, err)
		text, err := creator.Share(sealed.Key{})
		imagetest.Must(t, err)
		// The description that this version would write is longer than the one in the file.
		var ticket map[string]any
		imagetest.Must(t, json.Unmarshal(text, &ticket))
		ticket["Version"] = 1
		ticket["Output"].(map[string]any)["Info"].(map[string]any)["channels"] = []storage.Channel{{Name: string(make([]byte, 3000))}, {Name: "DAPI"}}
		text, err = json.Marshal(ticket)
		imagetest.Must(t, err)
		joined, err := storage.JoinWriter(t.Context(), sealed.Key{}, text, nil)
		imagetest.Must(t, err)
		p.WriteTiles(t, joined, [3]int{1, 3, 3}, 0, nil)
		imagetest.Must(t, joined.Commit(t.Context()))
		imagetest.Must(t, creator.Commit(t.Context()))
		p.Expect(t, path)
	}
}

func TestAColourCamerasSamplesGoIntoAPNGRedFirst(t *testing.T) {
	p := imagetest.Noise([5]int{1, 3, 1, 2, 3}, storage.Uint8)
	p.Channels = []storage.Channel{{Name: "TL blue", Colour: "0000FF"}, {Name: "TL green", Colour: "00FF00"}, {Name: "TL red", Colour: "FF0000"}}
	path := filepath.Join(t.TempDir(), "a.png")
	p.Save(t, path, storage.CreateOptions{})
	p.Values = slices.Concat(p.Values[12:], p.Values[6:12], p.Values[:6])
	if got := p.Expect(t, path); got.Channels[0].Name != "TL red" {
		t.Errorf("the channels are %+v", got.Channels)
	}
}

func TestAStageThatFallsOrMovesIsToldOf(t *testing.T) {
	p := imagetest.Noise([5]int{2, 1, 2, 2, 2}, storage.Uint8)
	p.Voxel, p.Position = [3]float64{1000, 100, 100}, [3]float64{20000, 5000, 11000}
	text := string(p.Bytes(t, ".ome.tif"))
	last := strings.LastIndex(text, `PositionX="11"`)
	text = strings.ReplaceAll(text[:last]+`PositionX="99"`+text[last+len(`PositionX="11"`):], `PositionZ="21"`, `PositionZ="19"`)
	got := p.Expect(t, imagetest.File(t, "a.ome.tif", []byte(text)))
	if notes := strings.Join(got.Notes, "\n"); got.Position != [3]float64{0, 5000, 11000} || !strings.Contains(notes, "Z falling") || !strings.Contains(notes, "moves over time") {
		t.Errorf("the position is %v, and the notes are: %s", got.Position, notes)
	}
}
