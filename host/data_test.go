package host_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func (o *operator) read(name string) string {
	text, err := os.ReadFile(filepath.Join(o.dir, name))
	require.NoError(o.t, err)
	return string(text)
}

func TestAPluginProcessSaysWhatItLoaded(t *testing.T) {
	o := newOperator(t, patient+"policy: {settings: {unserved_areas: [West, Wset]}}")
	o.write("cells.csv", "mcc,net,area,cell,lat,lon,Leitstelle\n1,1,100,256001,48.14,16.02,sip:a@b\n")
	status := o.start(nil).Status()
	cells := status.Data[1]
	assert.Equal(t, []any{"location", "cells", filepath.Join(o.dir, "cells.csv"), 1}, []any{cells.Plugin, cells.Kind, cells.File, cells.Count})
	assert.WithinDuration(t, time.Now(), cells.Modified, time.Hour)
	assert.Contains(t, cells.Details, `columns not read: "Leitstelle"`)
	require.Len(t, status.Warnings, 2)
	assert.Contains(t, status.Warnings[0], `"Wset"; did you mean "West"?`)
	assert.Contains(t, status.Warnings[1], "plugin location: "+cells.File+`: the column "Leitstelle" holds URIs`)
}

func TestAReloadKeepsDataThatIsWhole(t *testing.T) {
	o := inline(t, "")
	assert.Empty(t, o.Status().Warnings)
	cells, areas := o.read("cells.csv"), o.read("psaps.geojson")
	header, _, _ := strings.Cut(cells, "\n")
	for _, c := range [][3]string{
		{"cells.csv", header + "\n", "has no cells in use"},
		{"cells.csv", cells[:strings.LastIndex(cells, ",25,")], "cut short"},
		{"psaps.geojson", `{"type": "FeatureCollection", "features": []}`, "has no boundaries in use"},
		{"psaps.geojson", strings.ReplaceAll(areas, `"DsplayName"`, `"Expire": "2001-01-01", "DsplayName"`), "has no boundaries in use"},
		{"psaps.geojson", strings.Replace(areas, "{", `{"exceededTransferLimit": true,`, 1), "exceededTransferLimit"},
		{"psaps.geojson", strings.Replace(areas, `"urn:service:sos.fire"`, "null", 1), "ServiceURN is missing from 1"},
	} {
		o.write(c[0], c[1])
		assert.ErrorContains(t, o.Reload(t.Context()), c[2])
		assert.Equal(t, west, o.process(invite(t, sosURN, westCell), "").Targets[0].Destination)
		o.write("cells.csv", cells)
		o.write("psaps.geojson", areas)
	}

	o.write("empty.csv", header+"\n")
	o.write("new.csv", cells)
	for _, step := range []struct {
		files string
		taken bool
	}{{"empty.csv", false}, {"[cells.csv, empty.csv]", true}, {"empty.csv", false}, {"[new.csv, empty.csv]", true}, {"[]", true}, {"empty.csv", true}} {
		o.configure(patient + "plugins: {location: {settings: {cells: " + step.files + "}}}")
		err := o.Reload(t.Context())
		assert.Equal(t, step.taken, err == nil, "%s: %v", step.files, err)
	}
}

func TestAStrictReloadTakesNoWarning(t *testing.T) {
	o := inline(t, "")
	require.NoError(t, o.ReloadStrict(t.Context()))
	o.configure(patient + "numbers: {local: {118: sos.fier}}")
	require.ErrorContains(t, o.ReloadStrict(t.Context()), "sos.fier")
	assert.Empty(t, o.Status().Warnings)
	require.NoError(t, o.Reload(t.Context()))
	assert.Len(t, o.Status().Warnings, 1)
}
