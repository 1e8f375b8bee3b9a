// Package importer is the command that turns a GIS file into boundaries.
package importer

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/mayday/mayday/cmd/mayday/internal/cli"
	"github.com/mayday/mayday/plugins/location/survey"
)

// maxFindings is how many findings of one kind are shown.
const maxFindings = 10

// Command is `mayday import`.
func Command() *cobra.Command {
	var job survey.Import
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Turn a GIS file into PSAP boundaries",
		Long: `Import reads any layer of polygons that GDAL does: a shapefile, a GeoPackage, a File Geodatabase, KML, Esri JSON and
others, also in a folder or a ZIP archive. It reprojects the layer to WGS 84, and writes the GeoJSON that the setting
plugins.location.settings.boundaries names. It needs GDAL's programs, which Debian has in gdal-bin.

It picks the layer and the fields unless told, and says what it read and what it did not. If the layer has no SIP
addresses, give them with --uris. After an error the output file is as it was.`,
		Example: `  mayday import PsapPolygon.zip --output psaps.geojson
  mayday import counties.shp --name-field NAME --uris names.csv --output psaps.geojson
  mayday import state.gdb --layer FirePolygon --service sos.fire --output fire.geojson`,
		Args: cobra.ExactArgs(1),
	}
	set := cmd.Flags()
	set.SortFlags = false
	set.StringVar(&job.Output, "output", "", "the GeoJSON `FILE` to write")
	set.StringVar(&job.URIs, "uris", "", "a `TABLE` with the columns name and uri, and optionally service")
	set.BoolVar(&job.SkipUnmatched, "skip-unmatched", false, "leave out the features that get no URI, instead of failing")
	set.StringArrayVar(&job.Layers, "layer", nil, "the `NAME` of the layer to read; repeat it for several")
	set.StringVar(&job.Only, "only", "", "read only the features with this `FIELD=VALUE`, such as STATE=TX")
	set.StringVar(&job.Service, "service", "", "the `SERVICE` of all the boundaries, such as sos.fire (default: their own, else sos)")
	set.StringVar(&job.CRS, "crs", "", "the coordinate system as `EPSG:CODE`, if the file gives none or a wrong one")
	set.StringVar(&job.NameField, "name-field", "", "the `FIELD` with each boundary's name, by which --uris is joined")
	set.StringVar(&job.URIField, "uri-field", "", "the `FIELD` with its PSAP's URI")
	set.StringVar(&job.ServiceField, "service-field", "", "the `FIELD` with its service")
	set.StringVar(&job.StartField, "start-field", "", "the `FIELD` with the date on which it takes effect")
	set.StringVar(&job.EndField, "end-field", "", "the `FIELD` with the date on which it expires")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if job.Output == "" {
			return cli.Usage(cmd, "missing --output FILE")
		}
		out, progress := cmd.OutOrStdout(), newProgress(cmd.ErrOrStderr())
		job.File, job.Progress = args[0], progress.show
		job.Say = func(topic, text string) {
			progress.clear()
			row(out, topic, text)
		}
		row(out, "reading", job.File)
		report, err := job.Run(cmd.Context())
		if progress.clear(); err != nil {
			return fmt.Errorf("nothing was written: %w", err)
		}
		showFindings(out, report.Findings)
		return nil
	}
	return cmd
}

func row(out io.Writer, topic, text string) {
	fmt.Fprintf(out, "%-9s %s\n", topic, cli.Printable(text))
}

func showFindings(out io.Writer, findings []survey.Finding) {
	kinds := map[survey.Kind][]survey.Finding{}
	for _, finding := range findings {
		kinds[finding.Kind] = append(kinds[finding.Kind], finding)
	}
	for _, kind := range []survey.Kind{survey.Overlap, survey.Gap} {
		for i, finding := range kinds[kind] {
			if i == maxFindings {
				row(out, string(kind), fmt.Sprintf("and %d more, which `mayday coverage` lists", len(kinds[kind])-i))
				break
			}
			row(out, string(kind), fmt.Sprintf("%s: %s", finding.Service, finding.Text))
		}
	}
	row(out, "coverage", fmt.Sprintf("overlaps: %d, gaps: %d", len(kinds[survey.Overlap]), len(kinds[survey.Gap])))
}
