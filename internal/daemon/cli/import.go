package cli

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/olsrd/olsrd/internal/config/olsrdconf"
)

func importCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "import OLD.conf",
		Short: "turn stock olsrd's settings into ours",
		Long: `Turn stock olsrd's settings into ours.

It prints TOML. What it could not carry over is listed on standard error, and in comments.`,
		Example: "  olsrd import /etc/olsrd/olsrd.conf > /etc/olsrd/olsrd.toml",
		RunE:    importFile,
	}
}

func importFile(cmd *cobra.Command, args []string) error {
	if len(args) != 1 {
		return Usagef("name one olsrd.conf")
	}
	data, err := os.ReadFile(args[0])
	if err != nil {
		return err
	}
	result, err := olsrdconf.Import(args[0], data)
	if err != nil {
		return err
	}
	for _, note := range result.Notes {
		fmt.Fprintln(cmd.ErrOrStderr(), note)
	}
	_, err = fmt.Fprint(cmd.OutOrStdout(), result.TOML)
	return err
}
