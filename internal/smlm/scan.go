package smlm

import (
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
)

// Scan visits the rows of a table that this program wrote, holding one at a time.
func Scan(ctx context.Context, path string, visit func(Molecule)) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }() // it was only read
	var row [9]float64
	reader := csv.NewReader(file)
	reader.ReuseRecord, reader.FieldsPerRecord = true, len(row)
	if _, err := reader.Read(); err != nil {
		return fmt.Errorf("reading %q: %w", path, err)
	}
	for ctx.Err() == nil {
		record, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return nil
		}
		for column := 0; column < len(row) && err == nil; column++ {
			row[column], err = strconv.ParseFloat(record[column], 64)
		}
		if err != nil {
			return fmt.Errorf("reading %q: %w", path, err)
		}
		visit(Molecule{Frame: int(row[1]), X: row[2], Y: row[3], Sigma: row[4], Photons: row[5], Background: row[6], BackgroundStd: row[7], Uncertainty: row[8]})
	}
	return ctx.Err()
}
