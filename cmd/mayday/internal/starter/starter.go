// Package starter is the command that writes a first config.
package starter

import (
	"bytes"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"text/template"

	"github.com/spf13/cobra"

	"github.com/mayday/mayday/cmd/mayday/internal/cli"
)

//go:embed files
var files embed.FS

// names are those of the files, the config first.
var names = []string{"mayday.yaml", "psaps.geojson", "cells.csv", "lines.csv"}

const nextSteps = `
See where a call would go:
  mayday check --config %[1]s --position 48.2,16.37

Place one, with each command in a terminal of its own:
  mayday psap
  mayday serve --config %[1]s
  mayday call 112 --proxy 127.0.0.1:5160 --position 48.2,16.37
`

// Command is `mayday init`.
func Command() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "init DIR",
		Short: "Write a first config, with sample data",
		Long: "Init writes DIR/mayday.yaml with a country's emergency numbers, and the sample boundaries, cells and lines that\n" +
			"it names. Every address in them is on loopback, where `mayday psap` answers. It overwrites no file.",
		Example: "  mayday init trial\n  mayday init trial --country DE",
		Args:    cobra.ExactArgs(1),
	}
	country := cmd.Flags().String("country", "", "the two-letter `CODE` of the country whose numbers to list (default: only 112 and 911)")
	_ = cmd.RegisterFlagCompletionFunc("country", cobra.FixedCompletions(countryCodes(), cobra.ShellCompDirectiveNoFileComp)) // the flag exists
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		code, err := countryCode(*country)
		if err != nil {
			return err
		}
		if err := write(args[0], code); err != nil {
			return err
		}
		var digits []string
		for _, n := range numbersOf(code) {
			digits = append(digits, n.Digits)
		}
		out, config := cmd.OutOrStdout(), filepath.Join(args[0], names[0])
		fmt.Fprintf(out, "Wrote %s, and beside it the samples %s.\n", cli.Printable(config), strings.Join(names[1:], ", "))
		fmt.Fprintf(out, "Emergency numbers: %s\n", strings.Join(digits, ", "))
		_, err = fmt.Fprintf(out, nextSteps, cli.ShellWord(config))
		return err
	}
	return cmd
}

// write writes all the files or none.
func write(dir, country string) (err error) {
	templates, err := template.ParseFS(files, "files/*")
	if err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	var written []string
	defer func() {
		for i := 0; err != nil && i < len(written); i++ {
			os.Remove(written[i])
		}
	}()
	data := struct {
		Country string
		Numbers []number
	}{country, numbersOf(country)}
	for _, name := range names {
		var text bytes.Buffer
		if err := templates.ExecuteTemplate(&text, name, data); err != nil {
			return err
		}
		path := filepath.Join(dir, name)
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
		if errors.Is(err, fs.ErrExist) {
			return fmt.Errorf("%s is there already, so nothing was written: name another folder", path)
		} else if err != nil {
			return err
		}
		written = append(written, path)
		_, err = text.WriteTo(file)
		if err = errors.Join(err, file.Close()); err != nil {
			return err
		}
	}
	return nil
}
