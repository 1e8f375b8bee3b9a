package table

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/mayday/mayday/plugins/location/internal/access"
	"github.com/mayday/mayday/plugins/location/internal/textfile"
	"github.com/mayday/mayday/sdk/pidf"
)

const (
	header = "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,averageSignal\n"
	rows   = "NR,262,2,4100,68719476735,,-8.125,50.5,1500,3,1,1,1,0\n"
)

var (
	id = access.CellID{Radio: access.NR, MCC: 262, MNC: 2, Area: 4100, Cell: 1<<36 - 1}
)

func save(t testing.TB, content string) []textfile.File {
	path := filepath.Join(t.TempDir(), "table.csv")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return []textfile.File{{Path: path}}
}

func savedForms(t testing.TB) map[string]string {
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	_, err := packer.Write([]byte(header + rows))
	require.NoError(t, err)
	require.NoError(t, packer.Close())
	wide := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		text, err := unicode.UTF16(order, mark).NewEncoder().String(strings.ReplaceAll(header+rows, ",", "\t"))
		require.NoError(t, err)
		return text
	}
	european := strings.NewReplacer(",", ";", ".", ",", "\n", "\r\n")
	return map[string]string{
		"clean":               header + rows,
		"gzip":                packed.String(),
		"UTF-16 with tabs":    wide(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16 with no mark": wide(unicode.BigEndian, unicode.IgnoreBOM),
		"European":            "\ufeffsep=;\r\n" + european.Replace(header+rows),
		"European, no header": european.Replace(rows),
		"no header":           "\ufeff" + rows,
		"title and blanks":    "Cells \"north\", by area\n\n" + header + ",,,,\n\n" + rows + " \n",
		"header as a comment": `#"radio"` + header[5:] + rows,
		"title, no header":    "Cells of the north\n" + rows,
		"carriage returns":    strings.ReplaceAll(header+rows, "\n", "\r"),
		"other columns":       "Latitude, Longitude, Cell ID, TAC, MNC, MCC, Range (m)\n50.5, -8.125, 68719476735, 4100.0, 02, 262, 1500\n",
		"thousands":           header + `nr,262,2,"4,100","68,719,476,735",,-8.125,50.5,"1,500"` + "\n",
		"European thousands":  european.Replace(header) + "NR;262;2;4.100;68 719 476 735;;-8,125;50,5;1.500\n",
		"joined files":        header + strings.Replace(rows, "50.5", "1", 1) + header + rows,
		"rows of no use":      header + "CDMA,310,41390,1,2,,1,1,1\nLTE,1,1,1,-1,,1,1,1\nLTE,1,1,1,1,,0,0,1\n" + rows,
	}
}

func TestReadsCellsAsTheyAreSaved(t *testing.T) {
	want := Site{Place: pidf.Location{Method: "Cell", Shape: &pidf.Shape{Kind: pidf.Circle, Center: pidf.Position{Lat: 50.5, Lon: -8.125}, Radius: 1500}}}
	for name, content := range savedForms(t) {
		cells, err := LoadCells(save(t, content), CellOptions{})
		require.NoError(t, err, name)
		site, _ := cells.Find(id)
		assert.Equal(t, want, site, name)
		assert.Len(t, maps.Collect(cells.All()), 1, name)
	}
}

func TestCellErrorsNameTheLineAndTheCause(t *testing.T) {
	for want, content := range map[string]string{
		"line 4: column lat: want a latitude": "title\n" + header + rows + "LTE,1,1,1,1,,8,95,1\n",
		"line 2: column cell: want a decimal": header + "NR,1,1,1,3.87E+10,,8,50,1\n",
		"line 2: column area: want a whole":   header + "LTE,1,1,A1,1,,8,50,1\n",
		"line 2: column range":                header + "LTE,1,1,1,1,,8,50,-4\n",
		"line 1: column radio":                "LET,1,1,1,1,,8,50,4\n" + rows,
		"line 2: column radio":                header + "WiMAX,1,1,1,1,,8,50,4\n",
		"line 2: 16 fields where":             header + strings.ReplaceAll(rows, ".", ","),
		"line 2: extraneous or missing":       header + "\"LTE,1,1\n" + rows,
		"line 1: the header row lacks lat":    strings.Replace(header, "lat", "y", 1) + rows,
		"line 1: found no header row":         "",
		"line 2: column psap":                 "mcc,net,area,cell,lon,lat,psap\n1,1,1,1,8,50,psap.example\n",
		"this is a workbook":                  "PK\x03\x04",
		"unexpected EOF":                      savedForms(t)["gzip"][:40],
	} {
		_, err := LoadCells(save(t, content), CellOptions{})
		assert.ErrorContains(t, err, "table.csv: "+want)
	}
}

func TestEveryPartOfTheKeyCounts(t *testing.T) {
	cells, err := LoadCells(generate(t, 10000), CellOptions{})
	require.NoError(t, err)
	all := maps.Collect(cells.All())
	require.Len(t, all, 10000)
	for id, want := range all {
		site, _ := cells.Find(id)
		require.Equal(t, want, site)
		for _, change := range []func(*access.CellID){
			func(c *access.CellID) { c.Radio = access.UMTS }, func(c *access.CellID) { c.MCC++ },
			func(c *access.CellID) { c.MNC++ }, func(c *access.CellID) { c.Area++ }, func(c *access.CellID) { c.Cell++ },
		} {
			other := id
			change(&other)
			_, found := cells.Find(other)
			require.False(t, found)
		}
	}
}

func TestReadsLines(t *testing.T) {
	lines, err := LoadLines(save(t, "Line;Lat;Lon;PSAP;Country;A3\n00-00-5E-00-53-AF;50,5;8,25;;;\nDSL 7/1;;;tel:+4930123;DE;Gießen\n"))
	require.NoError(t, err)
	site, _ := lines.Find(access.LineKey("00005e0053af"))
	assert.Equal(t, &pidf.Shape{Kind: pidf.Point, Center: pidf.Position{Lat: 50.5, Lon: 8.25}}, site.Place.Shape)
	site, _ = lines.Find(access.LineKey("dsl 7/1"))
	assert.Equal(t, Site{PSAP: "tel:+4930123", Place: pidf.Location{Method: "Wiremap", Civic: map[string]string{"country": "DE", "A3": "Gießen"}}}, site)

	lines, err = LoadLines(save(t, "line,A3\na,NULL\nb,None\n"))
	require.NoError(t, err)
	assert.Equal(t, 1, lines.Len(), "None is a town")
	assert.Contains(t, lines.Receipts.Warnings()[0], "is left out: line 2")

	for want, row := range map[string]string{"legacy code page": "a,\xcc\xee\xf1\xea\xe2\xe0", "no position, no address": "a,", "as text": "1.2345E+11,Bonn"} {
		_, err := LoadLines(save(t, "line,A3\n"+row))
		assert.ErrorContains(t, err, want)
	}
}

func FuzzLoad(f *testing.F) {
	for _, content := range savedForms(f) {
		f.Add([]byte(content))
	}
	f.Add([]byte("line,lat,lon,A3\na,1,2,b\n"))
	f.Fuzz(func(t *testing.T, content []byte) {
		paths := save(t, string(content))
		if cells, err := LoadCells(paths, CellOptions{}); err == nil {
			for id := range cells.All() {
				_, exact := cells.Find(id)
				_, _, elsewhere := cells.FindInAnyArea(id)
				_, loose := cells.FindByGNodeB(id)
				require.True(t, exact || elsewhere || loose)
			}
		}
		if lines, err := LoadLines(paths); err == nil {
			for key := range lines.All() {
				_, found := lines.Find(key)
				require.True(t, found)
			}
		}
	})
}

func generate(t testing.TB, count int) []textfile.File {
	paths := save(t, "")
	file, err := os.Create(paths[0].Path)
	require.NoError(t, err)
	out := bufio.NewWriter(file)
	fmt.Fprint(out, header)
	for i := range count {
		fmt.Fprintf(out, "LTE,310,%d,%d,%d,,%.6f,%.6f,%d,10,1,1700000000,1700000000,0\r\n",
			i%7, i/200, i*13, -120+float64(i%4001)/100, 30+float64(i%1499)/100, 100+i%3000)
	}
	require.NoError(t, out.Flush())
	require.NoError(t, file.Close())
	return paths
}

func BenchmarkLoadCells(b *testing.B) {
	for _, count := range []int{1e6, 1e7} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			paths := generate(b, count)
			var cells *Cells
			for b.Loop() {
				var err error
				cells, err = LoadCells(paths, CellOptions{})
				require.NoError(b, err)
			}
			var memory runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&memory)
			b.ReportMetric(float64(memory.HeapAlloc)/1e6, "MB-kept")
			require.Equal(b, count, cells.Len())
		})
	}
}
