package storage

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"

	"github.com/proxtile/proxtile/internal/atomicfile"
	"github.com/proxtile/proxtile/internal/badinput"
	"github.com/proxtile/proxtile/internal/sealed"
	"github.com/proxtile/proxtile/storage/internal/raster"
)

// ticketVersion is 2 since writers that join look up in the file where its pixels lie. Those of
// version 1 worked it out, and would now be wrong.
const ticketVersion = 2

type ticket struct {
	Version   int
	Name      string
	Final     string // empty for an output that goes to object storage
	Overwrite bool
	Output    raster.Output
}

// Lasting returns options under which an unfinished output outlives this process, for AdoptWriter.
// Otherwise the next output to the same folder clears it away.
//
// Internal: only proxtile can call it.
func (o CreateOptions) Lasting(sealed.Key) CreateOptions {
	o.lasting = true
	return o
}

// For returns the options without those that a path's format would refuse, for a finished job whose
// result is fetched in another format than it was meant for.
//
// Internal: only proxtile can call it.
func (o CreateOptions) For(_ sealed.Key, path string) CreateOptions {
	if format, _ := formatOfOutput(path); format != nil && !format.Compresses {
		o.Compression = ""
	}
	return o
}

// Share returns a ticket with which another process that sees the same files can call JoinWriter
// or AdoptWriter. The ticket is nil when only one process can write this output.
//
// Internal: only proxtile can call it.
func (w *Writer) Share(sealed.Key) ([]byte, error) {
	if !w.shared {
		return nil, nil
	}
	t := ticket{Version: ticketVersion, Name: w.name, Overwrite: w.staging.Overwrite, Output: w.output}
	if w.staging.upload == nil {
		t.Final = w.staging.Final
	}
	return json.Marshal(t)
}

// Leave closes a shared writer without finishing or removing the output, which another process
// then adopts. Boxes that this writer stored itself may be lost.
//
// Internal: only proxtile can call it.
func (w *Writer) Leave(sealed.Key) error {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	if w.done {
		return nil
	}
	w.done = true
	return w.writer.Close()
}

// JoinWriter returns a writer that adds boxes to a shared output. Those on the grid of
// CreateOptions.Tile cost least. Its Commit makes them durable and must come before the creator's, and its
// Abort removes nothing. It fails when this process cannot see the output, or when allow, if set,
// refuses a path that it would write.
//
// Internal: only proxtile can call it.
func JoinWriter(ctx context.Context, _ sealed.Key, shared []byte, allow func(path string) error) (*Writer, error) {
	return rejoin(ctx, shared, allow, false)
}

// AdoptWriter is JoinWriter for the one process that commits or aborts the output in place of its
// creator. See CreateOptions.Lasting.
//
// Internal: only proxtile can call it.
func AdoptWriter(ctx context.Context, _ sealed.Key, shared []byte, allow func(path string) error) (*Writer, error) {
	return rejoin(ctx, shared, allow, true)
}

func rejoin(ctx context.Context, shared []byte, allow func(string) error, adopt bool) (*Writer, error) {
	var t ticket
	if err := json.Unmarshal(shared, &t); err != nil || t.Version < 1 || t.Version > ticketVersion {
		return nil, badinput.Errorf("the output was shared by another version of proxtile: run the same version everywhere")
	}
	format, err := formatOfOutput(t.Name)
	if allow != nil {
		err = cmp.Or(err, allow(t.Output.Path), allow(cmp.Or(t.Final, t.Output.Path)))
	}
	if err == nil && (!format.Shared || adopt && t.Final == "") {
		err = errors.New("only the process that began it can finish it")
	}
	if err = cmp.Or(err, checkType(t.Output.Info.Type), raster.CheckShape(t.Output.Info.Shape), atomicfile.CheckDraft(t.Output.Path)); err != nil {
		return nil, cannotWrite(t.Name, err)
	}
	w := &Writer{name: t.Name, output: t.Output}
	w.output.Join, w.output.Adopt = true, adopt
	if adopt {
		w.staging = &staging{Draft: &atomicfile.Draft{Options: draftOptions(format.Folder, t.Overwrite), Final: t.Final, Temporary: t.Output.Path}}
	}
	if w.writer, err = format.Create(ctx, &w.output); err != nil {
		return nil, cannotWrite(t.Name, err)
	}
	return w, nil
}
