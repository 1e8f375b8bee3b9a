package table

import (
	"fmt"
	"maps"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"pgregory.net/rapid"

	"github.com/mayday/mayday/plugins/location/internal/access"
	"github.com/mayday/mayday/plugins/location/internal/receipt"
	"github.com/mayday/mayday/plugins/location/internal/textfile"
	"github.com/mayday/mayday/sdk/pidf"
)

// planned is sector 2 of eNodeB 31.
var (
	planned = access.CellID{Radio: access.LTE, MCC: 1, MNC: 1, Area: 161, Cell: 31<<8 | 2}
	mast    = pidf.Position{Lat: 48.5, Lon: -16.25}
	sector  = &pidf.Shape{Kind: pidf.ArcBand, Center: mast, OuterRadius: 1500, StartAngle: 337.5, OpeningAngle: 65}
)

func loadCells(t *testing.T, content string, options CellOptions) *Cells {
	t.Helper()
	cells, err := LoadCells(save(t, content), options)
	require.NoError(t, err)
	return cells
}

func said(receipts receipt.List) (details, warnings string) {
	return strings.Join(receipts[0].Details, "\n"), strings.Join(receipts.Warnings(), "\n")
}

func TestReadsPlannersSheets(t *testing.T) {
	for name, content := range map[string]string{
		"eNodeB and cell":  "MCC,MNC,TAC,eNodeB ID,Cell ID,Latitude,Longitude,Range (km),Azimuth (°),Beam width\n1,1,161,31,2,48.5,-16.25,1.5,10,65",
		"eNB and sector":   "PLMN,TAC,eNB,Sector,Cell,Lat,Long,Radius [m],Bearing,HBW\n001-01,161,31,2,Hill-2,48.5,-16.25,1500,10,65",
		"ECI beside both":  "mcc,mnc,tac,eNB ID,Cell ID,ECI,lat,lon,range_km,azimuth,beamwidth\n1,1,161,31,2,7938,48.5,-16.25,1.5,10,65",
		"ECI as the cell":  "mcc,mnc,tac,eNB ID,Cell ID,lat,lon,range,azimuth,beamwidth\n1,1,161,31,7938,48.5,-16.25,1500,10,65",
		"hex":              "mcc,mnc,TAC (hex),ECI,lat,lon,range,azimuth,beamwidth\n1,1,A1,0x1F02,48.5,-16.25,1500,10,65",
		"a row of units":   "mcc,mnc,tac,eci,lat,lon,range,azimuth,beamwidth\n,-,,,deg,deg,[km],°,°\n1,1,161,7938,48.5,-16.25,1.5,10,65",
		"units in values":  "mcc,mnc,tac,eci,lat,lon,range,azimuth,beamwidth\n1,1,161,7938,48.5°N,16.25 W,1.5 km,10°,65 deg",
		"minutes":          "mcc;mnc;tac;eci;lat;lon;range;azimuth;beamwidth\n1;1;161;7938;\"N 48°30'00\"\"\";W16°15';1.500;10;65",
		"Windows-1252":     "mcc;mnc;tac;eci;Breite;L\xe4nge;Reichweite in km;Azimut (\xb0);\xd6ffnungswinkel\r\n1;1;161;7.938;48,5;-16,25;1,500;10;65",
		"X and Y":          "X,Y,mcc,mnc,tac,eci,range,azimuth,beamwidth\n-16.25,48.5,1,1,161,7938,1500,10,65",
		"wrapped headings": "mcc,mnc,tac,\"eNodeB\nID\",sector,lat,lon,\"Range\n(km)\",azimuth,beamwidth\n1,1,161,31,2,48.5,-16.25,1.5,10,65",
		"groups and a sum": "Ids,,,,Place,,,,,\nmcc,mnc,tac,eci,lat,lon,range,azimuth,beamwidth,psap\n1,1,161,7938,48.5,-16.25,1500,10,65,NULL\nTotal,1,161,7938,48.5,-16.25,1500,10,65,\n",
	} {
		cells := loadCells(t, content, CellOptions{})
		site, _ := cells.Find(planned)
		assert.Equal(t, sector, site.Place.Shape, name)
		assert.Equal(t, 1, cells.Len(), name)
		assert.Empty(t, cells.Receipts.Warnings(), name)
	}
}

func TestTheShapeOfACell(t *testing.T) {
	circle := &pidf.Shape{Kind: pidf.Circle, Center: mast, Radius: 900}
	for fields, want := range map[string]*pidf.Shape{
		"900,90,":    {Kind: pidf.ArcBand, Center: mast, OuterRadius: 900, StartAngle: 30, OpeningAngle: 120},
		",360,90":    {Kind: pidf.ArcBand, Center: mast, OuterRadius: UsualCellRange, StartAngle: 315, OpeningAngle: 90},
		"900,0,360":  circle,
		"900,omni,":  circle,
		"900,,65":    circle,
		"900,n/a,65": circle,
	} {
		site, _ := loadCells(t, "mcc,net,area,cell,lat,lon,range,azimuth,beamwidth\n1,1,161,7938,48.5,-16.25,"+fields, CellOptions{}).Find(planned)
		assert.Equal(t, want, site.Place.Shape, fields)
	}
}

func TestTheConfigNamesWhatASheetDoesNot(t *testing.T) {
	files := save(t, "Station,Zelle,Nord,Ost,Weite [km],Leitstelle,Direction\n31,2,48.5,-16.25,1.5,tel:+4312,uplink\n")
	files[0].Columns = map[string]string{
		"enodeb": "station", "cell": "Zelle", "lat": "Nord", "lon": "Ost", "range": "Weite [km]", "psap": "Leitstelle", "azimuth": "", "tac": "Gebiet",
	}
	cells, err := LoadCells(files, CellOptions{PLMN: "001-01"})
	require.NoError(t, err)
	site, sure, _ := cells.FindInAnyArea(planned)
	assert.True(t, sure)
	assert.Equal(t, Site{PSAP: "tel:+4312", Place: pidf.Location{Method: "Cell", Shape: &pidf.Shape{Kind: pidf.Circle, Center: mast, Radius: 1500}}}, site)
	assert.Equal(t, []string{files[0].Path + `: columns.cells.tac: no table has the heading "Gebiet"`}, cells.Receipts.Warnings())
	assert.ErrorContains(t, CheckCellColumns(map[string]string{"Leitstelle": "psap"}), "put ours first")
}

func TestGNodeBsOfAnyLength(t *testing.T) {
	for length := MinGNodeBBits; length <= MaxGNodeBBits; length++ {
		id := access.CellID{Radio: access.NR, MCC: 1, MNC: 1, Area: 162, Cell: 70000<<(36-length) | 3}
		const row = "mcc,mnc,tac,gNodeB ID,Cell ID,lat,lon,gNB ID length\n1,1,162,70000,3,48.5,-16.25,"
		for _, cells := range []*Cells{loadCells(t, row, CellOptions{GNodeBBits: length}), loadCells(t, fmt.Sprint(row, length), CellOptions{})} {
			_, found := cells.Find(id)
			assert.True(t, found, length)
			assert.Empty(t, cells.Receipts.Warnings())
		}
		cells := loadCells(t, row, CellOptions{})
		_, found := cells.FindByGNodeB(id)
		assert.True(t, found, length)
		assert.Contains(t, cells.Receipts.Warnings()[0], "set gnodeb_bits")
		id.Cell++
		_, found = cells.FindByGNodeB(id)
		assert.False(t, found, length)
	}
}

func TestOnlyLTEAndNRCellsAreFoundInAnotherArea(t *testing.T) {
	cells := loadCells(t, "radio,mcc,net,area,cell,lat,lon\nLTE,1,1,1,700,1,1\nLTE,1,1,2,700,2,1\nGSM,1,1,1,701,3,1\n,1,1,1,702,4,1\n,1,1,1,703,5,1\n,1,1,2,703,6,1\n", CellOptions{})
	for _, c := range []struct {
		radio access.Radio
		cell  uint64
		lat   float64
		sure  bool
	}{{access.LTE, 700, 2, true}, {access.NR, 700, 0, false}, {access.GSM, 701, 0, false}, {access.LTE, 702, 4, false}, {access.LTE, 703, 0, false}} {
		site, sure, found := cells.FindInAnyArea(access.CellID{Radio: c.radio, MCC: 1, MNC: 1, Area: 9, Cell: c.cell})
		if assert.Equal(t, c.lat != 0, found, c); found {
			assert.Equal(t, []any{c.lat, c.sure}, []any{site.Place.Shape.Center.Lat, sure}, c)
		}
	}
}

func TestTheIndexKeepsTheLastRowOfEachKey(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		index, last := &loadEmpty().cellIndex, map[cellKey]int{}
		for i := range rapid.IntRange(0, 60).Draw(t, "rows") {
			row := cell{packed: rapid.Uint64Range(0, 4).Draw(t, "id"), area: rapid.Uint32Range(0, 4).Draw(t, "area")}
			index.add(row)
			last[row.key()] = i
		}
		index.index(func(int, int) {})
		for n := range 25 {
			key := cellKey{uint64(n / 5), uint32(n % 5)}
			if i, has := last[key]; has {
				require.Same(t, index.row(i), index.exact(key))
			} else {
				require.Nil(t, index.exact(key))
			}
		}
	})
}

func loadEmpty() *Cells {
	cells, _ := LoadCells(nil, CellOptions{})
	return cells
}

func TestWarnsOfWhatWouldMisroute(t *testing.T) {
	const head, row = "mcc,net,area,cell,lat,lon", "\n1,1,161,7938,48.5,-16.25"
	for want, content := range map[string]string{
		"has no rows":                                head + "\n",
		`"Leitstelle" holds URIs`:                    head + ",Leitstelle" + row + ",sip:a@b",
		`"Range (furlongs)" is not read`:             head + ",Range (furlongs)" + row + ",3",
		`"Azimuth" is read as azimuth, but a value`:  head + ",Azimuth" + row + ",-999",
		`"PSAP URI" is read as psap, but a value`:    head + ",PSAP URI" + row + ",East",
		"cut short: line 3 stops after 6 of 7":       head + ",range" + row + ",9" + row,
		"replaces an earlier one for the same cell":  head + row + row + "1",
		"no eNodeB or gNodeB is read for it":         head + ",Site ID\n1,1,161,2,48.5,1,31",
		"same small id":                              head + "\n1,1,161,2,48.5,1\n1,1,162,2,48.5,2",
		"neither a position nor a PSAP is left out":  head + row + "\n1,1,161,1,,",
		"no header can hold is left out: line 2, an": head + "\n1,1,161,-1,1,1\n1,1,161,-2,1,1" + row,
		`is a comment, and is left out: "#N/A"`:      head + row + "\n#N/A,1,161,1,1,1",
		"nor an ECI of its eNodeB":                   head + ",eNB" + row + ",32",
	} {
		_, warnings := said(loadCells(t, content, CellOptions{}).Receipts)
		assert.Contains(t, warnings, want)
	}
}

func TestNamesEachColumn(t *testing.T) {
	details, warnings := said(loadCells(t, "mcc,MNC,area,cell,lat,lon,Owner,\n1,1,161,7938,48.5,-16.25,us,x\n# checked\n", CellOptions{}).Receipts)
	assert.Equal(t, `columns read: mcc, "MNC" as net, area, cell, lat, lon
columns not read: "Owner"
column 8 has values but no heading, and is not read
lines that begin with # are not read, such as "# checked"`, details)
	assert.Empty(t, warnings)
}

func TestListsAllBadRowsUpToALimit(t *testing.T) {
	const head = "mcc,net,area,cell,lat,lon\n"
	_, err := LoadCells(append(save(t, head+"1,1,1,1,north,1\n# note\n\n1,1,1,2,1,1\n1,1,1,x\"y,1,1\n1,1,1,3,1,west\n"), save(t, head+"1,1,1,1,south,1\n")...), CellOptions{})
	assert.Regexp(t, `^.*line 2: .*north.*\n.*line 6: bare ".*\n.*line 7: .*west.*\n.*line 2: .*south"$`, err.Error())
	_, err = LoadCells(save(t, head+strings.Repeat("1,1,1,1,north,1\n", 1000)), CellOptions{})
	assert.Equal(t, receipt.MaxFaults, strings.Count(err.Error(), "north"))
	assert.ErrorContains(t, err, "more than these 20")
}

func TestReadsAddressesAsPeopleHeadThem(t *testing.T) {
	lines, err := LoadLines(save(t, "MAC Address;Country;State;County;City;Street;House No.;Zip;Floor\r\n"+
		"0000.5e00.53af;us;TX;NULL;San Jos\xe9;\"Main\n Street\";12.0;07052;2\r\n"))
	require.NoError(t, err)
	site, _ := lines.Find("00005e0053af")
	assert.Equal(t, map[string]string{"country": "US", "A1": "TX", "A3": "San José", "RD": "Main Street", "HNO": "12", "PC": "07052", "FLR": "2"}, site.Place.Civic)
	details, warnings := said(lines.Receipts)
	assert.Contains(t, details, `read as Windows-1252, as in "San José"`)
	assert.Empty(t, warnings)
}

func TestOtherCodePagesMustBeNamed(t *testing.T) {
	for name, c := range map[string]struct {
		town   string
		encode func(string) (string, error)
	}{
		"windows-1251": {"Уфа", charmap.Windows1251.NewEncoder().String},
		"windows-1250": {"Białystok", charmap.Windows1250.NewEncoder().String},
		"macintosh":    {"Müllendorf", charmap.Macintosh.NewEncoder().String},
		"shift_jis":    {"オオサカ", japanese.ShiftJIS.NewEncoder().String},
	} {
		saved, err := c.encode("line,A3\na," + c.town)
		require.NoError(t, err)
		files := append(save(t, saved), save(t, "line,A3\nb,"+c.town)...)
		_, err = LoadLines(files)
		require.ErrorContains(t, err, "line 2: column A3: the text is in a legacy code page", name)
		files[0].Encoding, files[1].Encoding = name, name
		lines, err := LoadLines(files)
		require.NoError(t, err)
		for _, site := range lines.All() {
			assert.Equal(t, c.town, site.Place.Civic["A3"])
		}
	}
}

func workbook(t *testing.T, sheets map[string][][]any, finish func(*excelize.File) error) []textfile.File {
	book := excelize.NewFile()
	for name, rows := range sheets {
		_, err := book.NewSheet(name)
		require.NoError(t, err)
		for i, row := range rows {
			require.NoError(t, book.SetSheetRow(name, fmt.Sprint("A", i+1), &row))
		}
	}
	require.NoError(t, finish(book))
	path := filepath.Join(t.TempDir(), "table.xlsx")
	require.NoError(t, book.SaveAs(path))
	return []textfile.File{{Path: path}}
}

func TestReadsEachSheetOfAWorkbook(t *testing.T) {
	head := []any{"MCC", "MNC", "TAC", "eNodeB", "Sector", "Lat", "Lon", "Range (km)", "Azimuth", "Beam width"}
	files := workbook(t, map[string][][]any{
		"LTE":   {{"Plan"}, {}, head, {1, 1, 161, 31, 1, 48.5, -16.25, 1.5, 250, 65}, {1, 1, 161, nil, 2, nil, -16.25, 1.5, 10, 65}},
		"NR":    {{"MCC", "MNC", "TAC", "NCI", "Lat", "Lon"}, {262, 2, 4100, id.Cell, 1, 1}},
		"Old":   {head, {1, 1, 161, 31, 3, 1, 1}},
		"Draft": {{"MCC", "MNC", "NCI", "Lat"}, {1, 1, 1, 1}},
	}, func(book *excelize.File) error {
		rounded, err := book.NewStyle(&excelize.Style{NumFmt: 1})
		require.NoError(t, err)
		require.NoError(t, book.SetColStyle("LTE", "F:H", rounded))
		require.NoError(t, book.MergeCell("LTE", "D4", "D5"))
		require.NoError(t, book.MergeCell("LTE", "F4", "F5"))
		return book.SetSheetVisible("Old", false)
	})
	cells, err := LoadCells(files, CellOptions{})
	require.NoError(t, err)
	assert.Equal(t, sector, maps.Collect(cells.All())[planned].Place.Shape)
	_, found := cells.Find(id)
	assert.True(t, found)
	assert.Equal(t, 3, cells.Len())
	details, warnings := said(cells.Receipts)
	assert.Contains(t, details, `sheet "Old" is hidden`)
	assert.Contains(t, warnings, `sheet "Draft", line 1: the header row lacks lon`)

	_, err = LoadCells(workbook(t, map[string][][]any{"LTE": {{}, head, {}, {1, 1, 161, 31, 1, "north", 1}}}, func(*excelize.File) error { return nil }), CellOptions{})
	assert.ErrorContains(t, err, `table.xlsx: sheet "LTE", line 4: column lat`)
}

func TestAWorkbookKeepsTheZerosThatItShows(t *testing.T) {
	lines, err := LoadLines(workbook(t, map[string][][]any{"Lines": {{"Line", "Zip"}, {123456789012, 7052}}}, func(book *excelize.File) error {
		zip, err := book.NewStyle(&excelize.Style{CustomNumFmt: new("00000")})
		require.NoError(t, err)
		return book.SetCellStyle("Lines", "B2", "B2", zip)
	}))
	require.NoError(t, err)
	site, _ := lines.Find("123456789012")
	assert.Equal(t, map[string]string{"PC": "07052"}, site.Place.Civic)
}
