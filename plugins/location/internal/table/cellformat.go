package table

import (
	"slices"
	"strconv"
	"strings"
)

const (
	radioColumn = ownColumns + iota
	mccColumn
	mncColumn
	plmnColumn
	areaColumn
	cellColumn
	eciColumn
	nciColumn
	eNodeBColumn
	gNodeBColumn
	gNodeBBitsColumn
	rncColumn
	localCellColumn
	sectorColumn
	azimuthColumn
	beamColumn
)

var cellFormat = &format{
	kind: "cells",
	columns: append(slices.Clone(siteColumns), []column{
		{names: "radio rat", likely: "technology tech radiotype radiotechnology rattype networktype"},
		{names: "mcc", likely: "mobilecountrycode"},
		{names: "net mnc", likely: "mobilenetworkcode"},
		{likely: "plmn plmnid mccmnc"},
		{names: "area lac tac", likely: "trackingareacode locationareacode trackingarea locationarea lactac taclac areacode nrtac 5gstac", units: bases},
		{names: "cell cellid cid ci", likely: "cellidentity cellidentifier cellno cellnumber", units: bases},
		{names: "eci", likely: "eutrancellid ecellid longcellid longcid ecinci cellideci ecicellid eutrancellidentity", units: bases},
		{names: "nci", likely: "nrcellid cellidnci nrci nrcellidentity", units: bases},
		{likely: "enodeb enodebid enb enbid macroenbid enbgnbid enodebgnodebid enodebgnodeb enbgnb nodeid", units: bases, routes: true},
		{likely: "gnodeb gnodebid gnb gnbid", units: bases, routes: true},
		{likely: "gnodebbits gnodebidbits gnbidbits gnbbits gnodebidlength gnbidlength gnblength gnbidlen gnodebidlengthbits gnbidlengthbits"},
		{likely: "rnc rncid", units: bases},
		{likely: "localcell localcellid celllocalid lcid lcrid lcr", units: bases},
		{likely: "sector sectorid sectorno sectornumber sectornr sektor"},
		{likely: "azimuth azimut azi az antennaazimuth sectorazimuth cellazimuth bearing direction orientation", units: angles, routes: true},
		{
			likely: "beamwidth beam hbw hpbw hbeamwidth horizontalbeamwidth horbeamwidth beamwidthh antennabeamwidth sectorwidth openingangle offnungswinkel",
			units:  angles, routes: true,
		},
	}...),
	required: [][]int{
		{mccColumn, plmnColumn}, {mncColumn, plmnColumn}, // CellOptions.PLMN stands in for these two
		{cellColumn, eciColumn, nciColumn, localCellColumn, sectorColumn}, {lonColumn}, {latColumn},
	},
	takesXY: true,
	advice:  "; name your own headings in the setting columns.cells, and the network of a table without one in plmn",
	headerless: func(fields []string) map[int]int {
		if len(fields) < 8 {
			return nil
		}
		// The numbers tell, so that a first row with a misspelt radio is an error and not a title.
		if _, err := strconv.ParseUint(strings.TrimSpace(fields[1])+strings.TrimSpace(fields[2]), 10, 64); err != nil {
			return nil
		}
		return map[int]int{radioColumn: 0, mccColumn: 1, mncColumn: 2, areaColumn: 3, cellColumn: 4, lonColumn: 6, latColumn: 7, rangeColumn: 8}
	},
}

// CheckCellColumns refuses a key of the setting columns.cells that is no column.
func CheckCellColumns(named map[string]string) error { return cellFormat.checkColumns(named) }
