package jpeg_test

import (
	"bytes"
	"image"
	"image/color"
	"image/draw"
	"image/jpeg"
	"math"
	"testing"

	"github.com/proxtile/proxtile/storage"
	"github.com/proxtile/proxtile/storage/internal/imagetest"
)

func ramp(x, y, c int) uint8 { return uint8(x + y + 40*c) }

func encoded(t testing.TB, picture draw.Image) []byte {
	for i := range picture.Bounds().Dx() * picture.Bounds().Dy() {
		x, y := i%picture.Bounds().Dx(), i/picture.Bounds().Dx()
		picture.Set(x, y, color.RGBA{ramp(x, y, 0), ramp(x, y, 1), ramp(x, y, 2), 255})
	}
	var file bytes.Buffer
	imagetest.Must(t, jpeg.Encode(&file, picture, &jpeg.Options{Quality: 100}))
	return file.Bytes()
}

func TestColoursBecomeChannels(t *testing.T) {
	got := imagetest.Load(t, imagetest.File(t, "a.jpg", encoded(t, image.NewRGBA(image.Rect(0, 0, 50, 30)))), storage.OpenOptions{CacheBytes: 100})
	if got.Shape != [5]int{1, 3, 1, 30, 50} {
		t.Fatal(got.Shape)
	}
	for i, value := range got.Values {
		if want := ramp(i%50, i/50%30, i/1500); math.Abs(value-float64(want)) > 3 {
			t.Fatalf("sample %d is %v, want %d", i, value, want)
		}
	}
}

func TestBadFilesAreRefused(t *testing.T) {
	good := encoded(t, image.NewGray(image.Rect(0, 0, 50, 30)))
	imagetest.Refused(t, imagetest.File(t, "a.jpg", good[:len(good)-40]), "break off")
	copy(good[bytes.Index(good, []byte{0xff, 0xc0})+5:], "\xff\xff\xff\xff")
	imagetest.Refused(t, imagetest.File(t, "a.jpg", good), "cannot hold 65535 by 65535")
}

func FuzzJPEG(f *testing.F) {
	imagetest.FuzzFile(f, ".jpg", encoded(f, image.NewGray(image.Rect(0, 0, 9, 9))), encoded(f, image.NewRGBA(image.Rect(0, 0, 17, 5))))
}
