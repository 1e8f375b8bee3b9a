package table

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/mayday/mayday/plugins/location/internal/access"
	"github.com/mayday/mayday/plugins/location/internal/textfile"
)

// radios has the names as textfile.Key writes them.
var radios = map[string]access.Radio{
	"gsm": access.GSM, "geran": access.GSM, "2g": access.GSM,
	"umts": access.UMTS, "utran": access.UMTS, "wcdma": access.UMTS, "3g": access.UMTS,
	"lte": access.LTE, "eutran": access.LTE, "4g": access.LTE, "4glte": access.LTE, "ltefdd": access.LTE, "ltetdd": access.LTE,
	"ltea": access.LTE, "ltem": access.LTE, "nbiot": access.LTE,
	"nr": access.NR, "5g": access.NR, "5gnr": access.NR, "5gsa": access.NR, "nr5g": access.NR,
	"cdma": access.CDMA, "sai": access.ServiceArea,
}

// cellReader turns rows into cells.
type cellReader struct {
	CellOptions
	// Rows come in runs of one radio.
	radioName string
	radio     access.Radio

	toldOfArea bool
}

func (c *cellReader) readRadio(r *row) access.Radio {
	if r.field(radioColumn) == c.radioName {
		return c.radio
	}
	name := r.text(radioColumn)
	radio, known := radios[strings.ToLower(name)]
	if !known {
		radio, known = radios[textfile.Key(name)]
	}
	if known {
		c.radioName, c.radio = r.field(radioColumn), radio
	} else if name != "" {
		r.fail(radioColumn, "GSM, UMTS, LTE, NR, CDMA or SAI")
	}
	return radio
}

// readKey also tells whether a header can hold the id.
func (c *cellReader) readKey(r *row) (key cellKey, nameable bool) {
	radio := c.readRadio(r)
	mcc, mnc := c.readNetwork(r)
	radio, number, sectorBits := c.readNumber(r, radio)
	area := int64(noArea)
	// An ECI or an NCI is unique in its network, so it needs no area.
	if r.has(areaColumn) && r.text(areaColumn) != "" || !isUniqueInNetwork(radio) {
		if area, _ = r.id(areaColumn); area >= noArea {
			return key, false
		}
	} else if radio == access.AnyRadio && !c.toldOfArea {
		c.toldOfArea = true
		r.receipt.Note("rows with neither a radio nor an area are taken as LTE or NR cells")
	}
	networks := int64(1000)
	if radio == access.CDMA {
		mcc, networks = 0, 1<<15 // a header has no MCC for it
	}
	key = keyOf(access.CellID{Radio: radio, MCC: uint16(mcc), MNC: uint16(mnc), Area: uint32(area), Cell: uint64(number)})
	key.packed |= uint64(sectorBits) << sectorBitsShift
	return key, min(mcc, mnc, area, number) >= 0 && max(mcc, mnc) < networks && number < 1<<36
}

func (c *cellReader) readNetwork(r *row) (mcc, mnc int64) {
	if r.has(mccColumn) && r.has(mncColumn) {
		mcc, _ = r.id(mccColumn)
		mnc, _ = r.id(mncColumn)
		return mcc, mnc
	}
	mcc, mnc, err := ParsePLMN(cmp.Or(r.text(plmnColumn), c.PLMN))
	if err != nil {
		r.complain(plmnColumn, err)
	}
	if r.has(mncColumn) && !r.has(plmnColumn) {
		mnc, _ = r.id(mncColumn)
	}
	return mcc, mnc
}

var plmnForm = regexp.MustCompile(`^(\d{3})[-/_ ]?(\d{2,3})$`)

// ParsePLMN reads a network's MCC and MNC.
func ParsePLMN(text string) (mcc, mnc int64, err error) {
	m := plmnForm.FindStringSubmatch(text)
	if m == nil {
		return 0, 0, fmt.Errorf("want an MCC of three digits and an MNC of two or three, such as 001-01, got %.40q", text)
	}
	mcc, _ = strconv.ParseInt(m[1], 10, 64) // they are digits
	mnc, _ = strconv.ParseInt(m[2], 10, 64)
	return mcc, mnc, nil
}

// An ECI is an eNodeB's 20 bits and a cell's 8 (TS 36.413). Of an NCI's 36 bits, the gNodeB takes from 22 to 32 (TS 38.413).
const (
	eNodeBBits    = 20
	eciSectorBits = 8
	nciBits       = 36
)

// The bounds of CellOptions.GNodeBBits.
const (
	MinGNodeBBits = 22
	MaxGNodeBBits = 32
)

// readNumber puts the cell's id together. Where nothing gives the length of a gNodeB's id, sectorBits is not 0
// and the number is that of looseNCI.
func (c *cellReader) readNumber(r *row, radio access.Radio) (_ access.Radio, number int64, sectorBits int) {
	whole := [...]int{eciColumn, nciColumn}
	if radio == access.NR {
		whole = [...]int{nciColumn, eciColumn}
	}
	for _, column := range whole {
		if r.text(column) == "" {
			continue
		}
		if number, ok := r.tryID(column); ok && number > 0 {
			return radio, number, 0
		}
	}
	own := r.ownNumberColumn()
	number, ok := r.tryID(own)
	if !ok {
		r.bindings[own].doubtful = false // the row has no other id
		r.id(own)
		return radio, 0, 0
	}
	switch node := r.nodeColumn(radio); {
	case node < 0 && (own == sectorColumn || own == localCellColumn) && isUniqueInNetwork(radio):
		r.bindings[own].doubtful = false
		r.fail(own, "an eNodeB or a gNodeB beside it")
	case node < 0:
		if (r.has(eNodeBColumn) || r.has(gNodeBColumn) || r.namesSites) && isUniqueInNetwork(radio) && number < 1<<eciSectorBits {
			r.warn("a cell looks like a sector but no eNodeB or gNodeB is read for it, so it is taken as a whole id")
		}
	case node == rncColumn:
		if rnc, ok := r.id(node); ok && number < 1<<16 {
			return access.UMTS, min(rnc, 1<<20)<<16 | number, 0
		}
	case radio == access.NR || node == gNodeBColumn:
		return c.withGNodeB(r, radio, node, number)
	case number < 1<<eciSectorBits:
		if eNodeB, ok := r.id(node); ok && eNodeB >= 1<<eNodeBBits {
			return access.LTE, -1, 0
		} else if ok {
			return access.LTE, eNodeB<<eciSectorBits | number, 0
		}
	default:
		if eNodeB, ok := r.tryID(node); ok && eNodeB != number>>eciSectorBits {
			r.warn("a cell is neither a sector from 0 to 255 nor an ECI of its eNodeB, and is taken as a whole id")
		}
	}
	return radio, number, 0
}

// ownNumberColumn picks the column that numbers the cell. One that holds a name gives way to the next.
func (r *row) ownNumberColumn() int {
	candidates := [...]int{cellColumn, localCellColumn, sectorColumn, eciColumn, nciColumn}
	for _, column := range candidates {
		if r.has(column) {
			if _, ok := r.tryID(column); ok {
				return column
			}
		}
	}
	return candidates[max(slices.IndexFunc(candidates[:], r.has), 0)]
}

// nodeColumn returns the column that has the row's base station or RNC, or -1.
func (r *row) nodeColumn(radio access.Radio) int {
	for _, column := range nodeColumns[radio] {
		if r.text(column) != "" {
			return column
		}
	}
	return -1
}

var nodeColumns = [access.ServiceArea + 1][]int{
	access.AnyRadio: {eNodeBColumn, gNodeBColumn, rncColumn},
	access.UMTS:     {rncColumn},
	access.LTE:      {eNodeBColumn},
	access.NR:       {gNodeBColumn, eNodeBColumn},
}

func (c *cellReader) withGNodeB(r *row, radio access.Radio, node int, number int64) (_ access.Radio, nci int64, sectorBits int) {
	if number < 0 || number >= 1<<(nciBits-MinGNodeBBits) { // it is a whole NCI
		return radio, number, 0
	}
	gNodeB, ok := r.id(node)
	if !ok {
		return radio, number, 0
	}
	length := int64(c.GNodeBBits)
	if r.text(gNodeBBitsColumn) != "" {
		if own, ok := r.tryID(gNodeBBitsColumn); ok && own >= MinGNodeBBits && own <= MaxGNodeBBits {
			length = own
		} else {
			r.fail(gNodeBBitsColumn, "a length from 22 to 32")
		}
	}
	switch {
	case gNodeB < 0 || gNodeB >= 1<<MaxGNodeBBits:
		return access.NR, -1, 0
	case length == 0:
		r.warn("the length of a gNodeB's id is not given, so each from 22 to 32 bits is tried; set gnodeb_bits")
		loose, sectorBits := looseNCI(uint64(gNodeB), uint64(number))
		return access.NR, int64(loose), sectorBits
	case gNodeB >= 1<<length || number >= 1<<(nciBits-length):
		return access.NR, -1, 0
	}
	return access.NR, gNodeB<<(nciBits-length) | number, 0
}

// usualBeam, in degrees, is that of a mast with three sectors.
const usualBeam = 120

// sector returns the azimuth and the beam width in tenths of a degree. The width is 0 for a cell that faces all ways.
func (r *row) sector() (azimuth, beam uint16) {
	angle := func(column int) (float64, bool) {
		text := r.text(column)
		if text == "" || strings.HasPrefix(strings.ToLower(text), "omni") {
			return 0, false
		}
		value, ok := r.measure(column)
		if ok = ok && value >= 0 && value <= 360.01; !ok {
			r.fail(column, "degrees from 0 to 360")
		}
		return value, ok
	}
	direction, ok := angle(azimuthColumn)
	if !ok {
		return 0, 0
	}
	width := float64(usualBeam)
	if r.text(beamColumn) != "" {
		width, _ = angle(beamColumn)
	}
	return uint16(math.Round(direction*10)) % 3600, uint16(math.Round(width*10)) % 3600
}
