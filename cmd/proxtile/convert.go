package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/proxtile/proxtile/storage"
)

func init() { commands = append(commands, convertCommand) }

func convertCommand() *cobra.Command {
	var (
		input     inputFlags
		dtype     string
		overwrite bool
	)
	command := &cobra.Command{
		Use:   "convert IN OUT",
		Short: "Copy an image into another format, without changing its values",
		Long: `Convert copies an image piece by piece, so it may be larger than memory. The suffix of OUT
picks the format. Voxel sizes and channel names carry over where that format can hold them.`,
		Example: `  proxtile convert stack.tif stack.ome.zarr
  proxtile convert plate.ome.tif well.tif --series 3
  proxtile convert movie.npy movie.ome.tif --axes TYX --voxel 110nm
  proxtile convert restored.tif small.tif --dtype uint16`,
		Args: cobra.ExactArgs(2),
		RunE: func(command *cobra.Command, args []string) error {
			image, err := input.open(command, args[0])
			if err != nil {
				return err
			}
			defer func() { _ = image.Close() }()
			clipped, err := storage.Convert(command.Context(), image, args[1], storage.CreateOptions{
				Overwrite: overwrite, Type: storage.Type(dtype), Settings: image.Info.Settings,
			})
			if clipped > 0 {
				fmt.Fprintf(command.ErrOrStderr(), "warning: %d values did not fit the output's type and were clipped; --dtype float64 keeps them\n", clipped)
			}
			return err
		},
	}
	input.add(command)
	command.Flags().StringVar(&dtype, "dtype", "", "round and clip to this `type`, such as uint16 or float32 (default: the input's)")
	command.Flags().BoolVar(&overwrite, "overwrite", false, "replace OUT if it exists")
	return command
}
