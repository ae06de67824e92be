package main

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/spf13/cobra"

	"github.com/proxtile/proxtile/comm"
	"github.com/proxtile/proxtile/internal/fault"
)

func init() { commands = append(commands, credsCommand) }

func credsCommand() *cobra.Command {
	var output string
	var keep bool
	cmd := &cobra.Command{
		Use:   "creds -o FILE",
		Short: "Make the credentials of a new cluster",
		Long: `Make the credentials of a new cluster, in a file that only its owner can read.

A lone coordinator makes its own. Several coordinators must all be given the same file with --creds.
An existing file is never replaced, since that would lock its cluster out.`,
		Example: "  proxtile creds -o cluster.creds",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if output == "" {
				return fault.Input("creds needs an output: give -o FILE")
			}
			credentials := comm.NewCredentials()
			err := credentials.Save(output)
			if keep && errors.Is(err, fs.ErrExist) {
				credentials, err = comm.LoadCredentials(output)
			}
			if err != nil {
				return fault.Input("%w", err)
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s holds the credentials of %s\n", printable(output), credentials)
			return err
		},
	}
	cmd.Flags().StringVarP(&output, "output", "o", "", "the `file` to write")
	cmd.Flags().BoolVar(&keep, "keep", false, "succeed if the file holds credentials already, for scripts that run at every start")
	return cmd
}
