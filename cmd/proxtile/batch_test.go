package main

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/proxtile/proxtile/internal/testsupport/peerstest"
	"github.com/proxtile/proxtile/storage"
)

const quickModel = " --psf gaussian:1 --max-iter 5"

func put(t *testing.T, path, text string) {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		t.Fatal(err)
	}
	rewrite(t, path, text)
}

func mentions(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

func TestBatchGivesEachInputItsOwnBytesAndOutlastsABadOne(t *testing.T) {
	t.Chdir(t.TempDir())
	writeCells(t, "a.ome.tif", 24, 50)
	writeCells(t, "b.1.npy", 32, 500)
	put(t, "bad.tif", "no image")
	const line = "restore a.ome.tif bad.tif b.*.npy -o sharp/new/{name}.ome.tif --report pages/{name}.json --threads 3" + quickModel
	_, said := typed(t, exitBadInput, line)
	mentions(t, said, "failed bad.tif", "of 3 images, 2 written, 0 finished before and 1 failed (bad.tif)")
	for input, name := range map[string]string{"a.ome.tif": "a", "b.1.npy": "b.1"} {
		typed(t, 0, "restore "+input+" -o alone.ome.tif --overwrite --threads 1"+quickModel)
		if !bytes.Equal(contents(t, "alone.ome.tif"), contents(t, "sharp/new/"+name+".ome.tif")) || len(contents(t, "pages/"+name+".json")) == 0 {
			t.Errorf("%s has other bytes in a batch", input)
		}
	}

	writeCells(t, "mended.tif", 16, 100)
	put(t, "bad.tif", string(contents(t, "mended.tif")))
	_, said = typed(t, 0, line)
	mentions(t, said, "1 written, 2 finished before and 0 failed")
	_, said = typed(t, exitBadInput, line+" --reg tv:5")
	mentions(t, said, "made with another --reg", "3 failed")
	if err := os.Chtimes("a.ome.tif", time.Time{}, time.Now().Add(time.Hour)); err != nil {
		t.Fatal(err)
	}
	_, said = typed(t, exitBadInput, line)
	mentions(t, said, "older than its input", "2 finished before")
}

func TestBatchRefusesOutputsThatMeetBeforeAnyWork(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, name := range []string{"a.tif", "a.npy", "a_x.tif"} {
		writeCells(t, name, 8, 50)
	}
	before := folderNames(t)
	for line, words := range map[string]string{
		"restore a.tif a.npy -o out/{name}.tif":                   "would both write",
		"restore a.tif a_x.tif -o out/{name}.tif --report r.json": "would both write r.json",
		"restore a.tif a_x.tif -o out.tif":                        "{name}",
		"restore a.tif a_x.tif -o {name}_x.tif":                   "over or into the input a_x.tif",
		"convert a.tif a_x.tif {name}_x.tif --overwrite":          "over or into the input a_x.tif",
		"localize none*.tif -o {name}.csv":                        "no file matches",
	} {
		_, said := typed(t, exitBadInput, line)
		if mentions(t, said, words); !slices.Equal(folderNames(t), before) {
			t.Fatalf("%s left %q", line, folderNames(t))
		}
	}
}

func TestResultsBesideTheirInputsAreNotRestoredAgain(t *testing.T) {
	t.Chdir(t.TempDir())
	writeCells(t, "a.tif", 8, 50)
	typed(t, 0, "restore *.tif -o {name}_sharp.tif"+quickModel)
	_, said := typed(t, 0, "restore *.tif -o {name}_sharp.tif"+quickModel)
	mentions(t, said, "of 1 images, 0 written, 1 finished before")
}

func TestChoicesCanBeMadeOnceForAll(t *testing.T) {
	t.Chdir(t.TempDir())
	writeCells(t, "dim.tif", 32, 20)
	writeCells(t, "bright.tif", 32, 5000)
	typed(t, 0, "restore dim.tif bright.tif -o apart/{name}.tif"+quickModel)
	typed(t, 0, "restore dim.tif bright.tif -o alike/{name}.tif --choose-once"+quickModel)
	weight := func(path string) string {
		info, _ := firstVolume(t, path)
		return info.Settings["reg"]
	}
	if first := weight("apart/dim.tif"); first == weight("apart/bright.tif") || first != weight("alike/dim.tif") || first != weight("alike/bright.tif") {
		t.Errorf("apart the weights are %s and %s, and alike %s and %s", first, weight("apart/bright.tif"), weight("alike/dim.tif"), weight("alike/bright.tif"))
	}
}

func TestPlateComesOutAsAPlate(t *testing.T) {
	t.Chdir(t.TempDir())
	group := func(path, attributes string) {
		put(t, path+"/.zgroup", `{"zarr_format": 2}`)
		put(t, path+"/.zattrs", attributes)
	}
	group("plate.zarr", `{"plate": {"version": "0.4", "rows": [{"name": "B"}], "columns": [{"name": "2"}, {"name": "3"}],
		"wells": [{"path": "B/2", "rowIndex": 0, "columnIndex": 0}, {"path": "B/3", "rowIndex": 0, "columnIndex": 1}]}}`)
	group("plate.zarr/B", "{}")
	for i, well := range []string{"B/2", "B/3"} {
		group("plate.zarr/"+well, `{"well": {"version": "0.4", "images": [{"path": "0"}]}}`)
		writeCells(t, "field.ome.zarr", 16, float64(100+900*i))
		if err := os.Rename("field.ome.zarr", "plate.zarr/"+well+"/0"); err != nil {
			t.Fatal(err)
		}
	}
	const line = "restore plate.zarr --series all -o sharp/plate.ome.zarr --noise poisson --reg tv:0.01"
	typed(t, 0, line+quickModel)
	_, said := typed(t, 0, line+quickModel)
	mentions(t, said, "2 finished before")
	typed(t, 0, "convert sharp/plate.ome.zarr fields/{name}.npy --series all")
	for series, name := range []string{"B_2_0", "B_3_0"} {
		typed(t, 0, fmt.Sprintf("restore plate.zarr --series %d -o alone.npy --overwrite --noise poisson --reg tv:0.01", series)+quickModel)
		_, want := firstVolume(t, "alone.npy")
		if _, got := firstVolume(t, "fields/plate_"+name+".npy"); !slices.Equal(got, want) {
			t.Errorf("the field %s differs from series %d restored alone", name, series)
		}
	}
}

func TestLocalizeTakesABatch(t *testing.T) {
	t.Chdir(t.TempDir())
	for seed, name := range []string{"a", "b"} {
		typed(t, 0, fmt.Sprintf("simulate molecules -o %s.tif --pixel 100 --fwhm 260 --frames 4 --shape 20,20 --seed %d", name, seed+1))
	}
	const line = "localize a.tif b.tif -o found/{name}.csv --render found/{name}.png --pixel 100 --fwhm 260"
	typed(t, 0, line)
	typed(t, 0, "localize b.tif -o alone.csv --pixel 100 --fwhm 260")
	if !bytes.Equal(contents(t, "alone.csv"), contents(t, "found/b.csv")) || len(contents(t, "found/a.png")) == 0 {
		t.Error("a table has other bytes in a batch")
	}
	_, said := typed(t, 0, line)
	mentions(t, said, "2 finished before")
	_, said = typed(t, 0, line+" --choose-once --overwrite")
	mentions(t, said, "the choices were made on a.tif", "2 written")
}

// The corrections and the defects travel with the job, and are applied wherever its tiles are.
func TestCorrectedBatchHasTheSameBytesOnAClusterAndAlone(t *testing.T) {
	t.Chdir(t.TempDir())
	const edge = 48
	save := func(path string, value func(i int) float64) {
		samples := make([]float64, edge*edge)
		for i := range samples {
			samples[i] = value(i)
		}
		image, err := storage.NewImage(storage.Info{Shape: [5]int{1, 1, 1, edge, edge}, Type: storage.Float32}, samples)
		if err == nil {
			_, err = storage.Convert(t.Context(), image, path, storage.CreateOptions{})
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	random := rand.New(rand.NewPCG(1, 2))
	save("map.tif", func(i int) float64 { return 1 + float64(i%7)/50 })
	for _, name := range []string{"a.tif", "b.tif"} {
		save(name, func(i int) float64 {
			if i%edge < 14 {
				return 0
			}
			return -200 + 5*random.NormFloat64()
		})
	}
	free := peerstest.Free(t, 2)
	typed(t, 0, "creds -o cluster.creds")
	inBackground(t, fmt.Sprintf("coordinator --state state --creds cluster.creds --listen %s --http %s", free[0], free[1]))
	for range 2 {
		inBackground(t, "worker --creds cluster.creds --threads 1 --server "+free[0])
	}
	for name, model := range map[string]string{"camera": "--noise poisson --read-noise map.tif --flat map.tif", "coadd": "--noise gaussian --weight-map map.tif"} {
		line := "restore a.tif b.tif --defects mask --dark-level=-300 --reg tv:0.1 --tile 24 " + model + quickModel + " -o " + name
		_, said := typed(t, 0, line+"/alone/{name}.tif")
		mentions(t, said, "672 pixels of padding")
		typed(t, 0, line+"/cluster/{name}.tif --creds cluster.creds --server "+free[0])
		for _, file := range []string{"a.tif", "b.tif"} {
			if !bytes.Equal(contents(t, name+"/alone/"+file), contents(t, name+"/cluster/"+file)) {
				t.Errorf("%s: %s has other bytes on a cluster", name, file)
			}
		}
		if _, got := firstVolume(t, name+"/cluster/a.tif"); got[5] != 0 || math.Abs(got[30]+200) > 40 {
			t.Errorf("%s: the first row is %v", name, got[:edge])
		}
	}
}

func TestOutputsOfOtherInputsOrFlagsAreNotFinished(t *testing.T) {
	t.Chdir(t.TempDir())
	for i, folder := range []string{"monday", "tuesday"} {
		put(t, folder+"/notes", "")
		writeCells(t, folder+"/a.tif", 16, float64(100+i*100))
	}
	writeCells(t, "z.ome.zarr", 16, 100)
	const first = "restore monday/a.tif -o out/{name}.npy --offset 2" + quickModel
	typed(t, 0, first)
	typed(t, 0, "convert monday/a.tif copies/{name}.tif")
	typed(t, 0, "convert monday/a.tif a_alone.tif")
	typed(t, 0, "convert z.ome.zarr out/{name}.tif")
	if err := os.Chtimes("z.ome.zarr/0/zarr.json", time.Time{}, time.Now().Add(time.Hour)); err != nil {
		t.Fatal(err)
	}
	for line, words := range map[string]string{
		strings.Replace(first, "monday", "tuesday", 1):           "from another input",
		strings.Replace(first, " --offset 2", "", 1):             "another --offset",
		first + " --choose-once":                                 "another --choose-once",
		"convert monday/a.tif copies/{name}.tif --dtype uint8":   "another --dtype",
		"restore monday/a.tif -o copies/{name}.tif" + quickModel: "by proxtile convert",
		"restore monday/a.tif -o {name}_alone.tif" + quickModel:  "other than proxtile restore",
		"convert z.ome.zarr out/{name}.tif":                      "older than its input",
	} {
		_, said := typed(t, exitBadInput, line)
		mentions(t, said, words)
	}
	if err := os.Rename("monday", "moved"); err != nil {
		t.Fatal(err)
	}
	_, said := typed(t, 0, strings.Replace(first, "monday", "moved", 1)+" --threads 1")
	mentions(t, said, "1 finished before")
	receipts, _ := filepath.Glob("copies/.proxtile-batch/*.json")
	rewrite(t, receipts[0], `{"version": 1,`)
	_, said = typed(t, exitBadInput, "convert moved/a.tif copies/{name}.tif")
	mentions(t, said, "cannot be read", "--overwrite")
}

func TestChoosingOnceLeavesEachInputItsOwnChannelsAndLevels(t *testing.T) {
	t.Chdir(t.TempDir())
	const edge = 32
	random := rand.New(rand.NewPCG(3, 4))
	for name, c := range map[string]struct {
		level      float64
		modalities []string
	}{"a": {500, []string{"transmitted", "widefield"}}, "b": {-1000, []string{"widefield", "widefield"}}, "c": {500, []string{"confocal"}}} {
		info := storage.Info{Shape: [5]int{1, len(c.modalities), 1, edge, edge}, Type: storage.Float32, Voxel: [3]float64{0, 80, 80}, Optics: storage.Optics{NA: 1.4, Immersion: "oil"}}
		var samples []float64
		for _, modality := range c.modalities {
			info.Channels = append(info.Channels, storage.Channel{Modality: modality, Emission: 520, Excitation: 488, Pinhole: 1})
			for i := range edge * edge {
				samples = append(samples, c.level+200*math.Pow(math.Sin(float64(i%edge)/4)*math.Sin(float64(i/edge)/5), 2)+5*random.NormFloat64())
			}
		}
		image, err := storage.NewImage(info, samples)
		if err == nil {
			_, err = storage.Convert(t.Context(), image, name+".ome.tif", storage.CreateOptions{})
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	_, said := typed(t, 0, "restore a.ome.tif b.ome.tif c.ome.tif -o alike/{name}.ome.tif --choose-once --max-iter 5")
	mentions(t, said, "b.ome.tif: the first input has no channel 0", "c.ome.tif: the first input has no channel 0")
	first, _ := firstVolume(t, "alike/a.ome.tif")
	second, values := firstVolume(t, "alike/b.ome.tif")
	third, _ := firstVolume(t, "alike/c.ome.tif")
	weight := strings.Fields(first.Settings["reg"])[1]
	if !strings.Contains(second.Settings["reg"], weight[len("1="):]) || second.Settings["psf"] != "born-wolf" || third.Settings["psf"] != "confocal" || slices.Max(values) > -700 {
		t.Errorf("the settings are %v, %v and %v, and the second's peak is %g", first.Settings, second.Settings, third.Settings, slices.Max(values))
	}
}
