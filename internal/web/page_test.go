package web_test

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/proxtile/proxtile/internal/comm/message"
	"github.com/proxtile/proxtile/worker"
)

func TestThePageFollowsAJobThroughTheLossOfAWorker(t *testing.T) {
	c := newCluster(t)
	b := newTab(t)
	b.do(chromedp.Navigate(c.Link()))
	b.see(`text("#no-jobs").includes("no job yet") && !$("#overview").hidden`)
	cancelByKeyboard(b, c)

	processes, leave := map[int]*os.Process{}, []func(){}
	for range 3 {
		process, stop := c.addDistantWorker()
		processes[process.Pid], leave = process, append(leave, stop)
	}
	b.see(`$("#workers").children.length === 3`)
	spec, _ := newJob(t, [5]int{1, 1, 1, 160, 224}, 400)
	spec.Channels[0].Problem.Options.Method = "ista" // which is far from converged at its limit
	id := c.submit(spec)
	b.see(`text("#jobs").includes("iteration")`)
	b.inspect("overview")
	b.press("a[href='#"+id+"']", kb.Enter)
	b.see(fmt.Sprintf(`text("#name") === %q && document.activeElement.id === "name"`, spec.Name))
	b.see(`loaded() && text("#after-tag").includes("live") && $("#owners").children.length === 3 && $("#plot polyline")`)
	b.changes("time passing", func() {})
	b.see(`text("#kept").includes("the newest at iteration") && text("#facts").includes("about") && $("#plot .mark")`)

	holder := c.detail(id).Work[0].Workers[0]
	workers := c.workers()
	victim := workers[slices.IndexFunc(workers, func(w message.Worker) bool { return w.ID == holder })]
	check(t, processes[victim.Process].Kill())
	b.see(`/\d+ recover/.test(text("#kept")) && text("#events").includes("its work is taken up") && $("#owners").children.length === 2`)
	b.changes("the recovery", func() {})
	b.inspect("running")

	c.addWorker(worker.Options{})
	for _, stop := range leave {
		stop()
	}
	b.see(`text("#state") === "done" && $("#cancel").hidden && !$("#download").hidden && loaded()`)
	link := evaluate[string](b, `$("#download").href`)
	_, body := c.call("GET", strings.TrimPrefix(link, c.url), "Authorization", "")
	if want, _ := unwatched(t, spec); !bytes.Equal(body, want) {
		t.Error("the download differs from the output of a run that no one watched")
	}
	steerByKeyboard(b, c)

	id, table := c.localize()
	b.press(".brand", kb.Enter)
	b.press("a[href='#"+id+"']", kb.Enter)
	b.see(`text("#facts").includes("2 of 2") && $("#viewer").hidden && !$("#download").hidden`)
	b.see(fmt.Sprintf(`/Molecules\s+%d\b/.test(text("#facts")) && $("#rendering img")?.naturalWidth > 24`, bytes.Count(table, []byte("\n"))-1))
	b.inspect("molecules")
}

// changes waits until the picture is another than it was before an action.
func (b tab) changes(cause string, act func()) {
	b.t.Helper()
	b.see(`loaded()`)
	before := evaluate[int](b, `digest()`)
	act()
	b.see(fmt.Sprintf(`loaded() && digest() !== %d /* after %s */`, before, cause))
}

func cancelByKeyboard(b tab, c cluster) {
	spec, _ := newJob(b.t, [5]int{1, 1, 1, 40, 40}, 1)
	b.press("a[href='#"+c.submit(spec)+"']", kb.Enter)
	b.see(`text("#state") === "queued" && text("#picture-note").includes("No result")`)
	b.cancel()
	b.see(`text("#state") === "cancelled"`)
	b.press(".brand", kb.Enter)
}

func steerByKeyboard(b tab, c cluster) {
	spec, input := newJob(b.t, [5]int{2, 2, 3, 64, 96}, 15)
	id := c.submit(spec)
	c.untilDone(id)
	b.press(".brand", kb.Enter)
	b.press("a[href='#"+id+"']", kb.Enter)
	b.see(fmt.Sprintf(`text("#about").includes(%q) && $("#channel").options[1]?.text === %q`, id, "1 (1"+markup+")"))
	for _, step := range [][2]string{
		{"#plane", kb.End}, {"#time", kb.ArrowRight}, {"#channel", kb.ArrowDown}, {"#cut", kb.PageDown}, {"#white", kb.PageDown},
		{"#black", kb.PageUp}, {"#gamma", kb.ArrowLeft}, {"#automatic", " "}, {"#picture", "+"}, {"#picture", kb.ArrowRight}, {"#zoom-fit", kb.Enter},
	} {
		b.changes(step[0], func() { b.press(step[0], step[1]) })
	}
	// The last plane is in view, and the pointer is put on the middle of its pixel 32,48.
	middle := evaluate[[2]float64](b, `
		$("#stage").scrollIntoView();
		const box = $("#picture").getBoundingClientRect(), half = parseFloat(text("#zoom").replace(",", "")) / 200;
		[box.left + box.width / 2 + half, box.top + box.height / 2 + half]`)
	b.do(chromedp.MouseEvent("mouseMoved", middle[0], middle[1]))
	b.see(fmt.Sprintf(`text("#readout").startsWith("y 32, x 48 · input %g ·")`, input[(11*64+32)*96+48]-offset))
	b.inspect("done")
}
