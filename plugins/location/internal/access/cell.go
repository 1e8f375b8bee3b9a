package access

import (
	"fmt"
	"iter"
	"strconv"
	"strings"
)

// Radio is a generation of cellular radio.
type Radio uint8

// The radios. AnyRadio stands where a header or a table does not tell.
const (
	AnyRadio Radio = iota
	GSM
	UMTS
	LTE
	NR
	// CDMA has its system id as MNC, its network id as Area, and no MCC.
	CDMA
	// ServiceArea is one or more UMTS cells under one code (TS 23.003 §12.5).
	ServiceArea
)

// CellID is the key of OpenCelliD's table, in which the MNCs 01 and 001 are the same.
type CellID struct {
	Cell     uint64
	Area     uint32
	MCC, MNC uint16
	Radio    Radio
}

// String names the cell as a row of the table does.
func (id CellID) String() string {
	if id.Radio == CDMA {
		return fmt.Sprintf("CDMA system %d area %d cell %d", id.MNC, id.Area, id.Cell)
	}
	radio := [...]string{GSM: "GSM ", UMTS: "UMTS ", LTE: "LTE ", NR: "NR ", ServiceArea: "SAI "}[id.Radio]
	return fmt.Sprintf("%s%03d-%02d area %d cell %d", radio, id.MCC, id.MNC, id.Area, id.Cell)
}

// Cell is a cell that a header names.
type Cell struct {
	// ID is zero when the value has none of the standard lengths.
	ID CellID
	// Text is the header's value in upper case. It is empty for a placeholder, which may still tell the PLMN.
	Text string
	// PLMN is empty for a cell that is misspelt. OtherPLMN is set where the digits allow both lengths of MNC.
	PLMN, OtherPLMN string
}

// layout gives the widths in hex digits of the fields that follow MCC and MNC (TS 24.229 §7.2A.4.3).
type layout struct {
	radio           Radio
	area, cell, nid int
}

// layouts differ in their total length by two or more, which leaves room for both lengths of MNC.
var layouts = [...]layout{{GSM, 4, 4, 0}, {AnyRadio, 4, 7, 0}, {LTE, 6, 7, 0}, {NR, 6, 9, 0}, {NR, 6, 9, 11}}

func readCell(accessType, text string) Cell {
	for _, l := range layouts {
		plmn := len(text) - l.area - l.cell - l.nid
		if plmn != 5 && plmn != 6 {
			continue
		}
		if l.radio == LTE && strings.Contains(accessType, "-NR") {
			l = layout{NR, 4, 9, 0} // the same length, with the TAC written as short as LTE's
		}
		mcc, errMCC := strconv.ParseUint(text[:3], 10, 16)
		mnc, errMNC := strconv.ParseUint(text[3:plmn], 10, 16)
		area, errArea := strconv.ParseUint(text[plmn:][:l.area], 16, 32)
		cell, errCell := strconv.ParseUint(text[plmn+l.area:][:l.cell], 16, 64)
		if errMCC != nil || errMNC != nil || errArea != nil || errCell != nil || mcc == 0 {
			break
		}
		found := Cell{PLMN: text[:3] + "-" + text[3:plmn]}
		if area == 0 && cell == 0 {
			return found
		}
		switch {
		case l.radio != AnyRadio:
		case strings.Contains(accessType, "E-UTRAN"):
			l.radio = LTE
		case strings.Contains(accessType, "UTRAN"):
			l.radio = UMTS
		}
		found.ID = CellID{Radio: l.radio, MCC: uint16(mcc), MNC: uint16(mnc), Area: uint32(area), Cell: cell}
		found.Text = strings.ToUpper(text)
		if l.radio == GSM && radioOf(accessType) != AnyRadio {
			found.PLMN = "" // too short for its radio
		}
		return found
	}
	if len(text) > 9 && len(text) < 32 && isHex(text) && isPLMN(text[:5]) && strings.Trim(text[6:], "0") != "" {
		return Cell{Text: strings.ToUpper(text)}
	}
	return Cell{}
}

func isHex(text string) bool { return strings.Trim(text, "0123456789abcdefABCDEF") == "" }

func isPLMN(text string) bool { return strings.Trim(text, "0123456789") == "" && text[:3] != "000" }

// radioOf tells the two radios whose cells are written with wrong widths.
func radioOf(accessType string) Radio {
	switch {
	case strings.Contains(accessType, "E-UTRAN"):
		return LTE
	case strings.Contains(accessType, "-NR"):
		return NR
	}
	return AnyRadio
}

// readServiceArea reads utran-sai-3gpp, which has the layout of a GSM cell.
func readServiceArea(text string) Cell {
	cell := readCell("", text)
	if cell.ID.Radio == GSM {
		cell.ID.Radio = ServiceArea
	}
	return cell
}

// readCDMA reads a 1X cell: SID, NID, PZID and BASE_ID in 4, 4, 2 and 4 hex digits (TS 24.229 §7.2A.4.3).
func readCDMA(text string) (Cell, bool) {
	number, err := strconv.ParseUint(text, 16, 64)
	if len(text) != 14 || err != nil {
		return Cell{}, false
	}
	id := CellID{Radio: CDMA, MNC: uint16(number >> 40), Area: uint32(number >> 24 & 0xFFFF), Cell: number & 0xFFFF}
	if id.MNC == 0 {
		return Cell{}, true
	}
	return Cell{ID: id, Text: strings.ToUpper(text)}, true
}

// otherPLMN reads a cell with the other length of MNC, since only the total length tells which is meant. A handset
// may drop or add zeros before the id. Kamailio's ims_qos_npn pads an ECI to five digits, not seven, so that
// any length of a network's LTE cell is in doubt.
func (c Cell) otherPLMN(fromNetwork bool) string {
	if c.PLMN == "" || c.Text == "" || c.ID.Radio == GSM || c.ID.Radio == ServiceArea {
		return ""
	}
	digits := 6
	if len(c.PLMN) == len("001-001") {
		digits = 5
	}
	inDoubt := fromNetwork && c.ID.Radio != UMTS && len(c.Text) < 20
	if !isPLMN(c.Text[:digits]) || !inDoubt && !c.mayBeMispadded(digits) {
		return ""
	}
	return c.Text[:3] + "-" + c.Text[3:digits]
}

// mayBeMispadded tells whether a PLMN of this many digits leaves an id that is right but for its leading zeros.
func (c Cell) mayBeMispadded(plmn int) bool {
	area, width := 4, 7
	if c.ID.Radio == NR {
		area, width = 6, 9
	}
	id := c.Text[plmn+area:]
	if len(id) < width {
		return !strings.HasPrefix(id, "0")
	}
	return len(strings.TrimLeft(id, "0")) <= width
}

// Respellings yields what an LTE or NR cell may be if its fields have the wrong widths. Only a table can tell.
func (e *Entry) Respellings() iter.Seq[CellID] {
	return func(yield func(CellID) bool) {
		radio, text := radioOf(e.Type), e.Cell.Text
		bits := [...]int{LTE: 28, NR: 36}[radio]
		for _, widths := range [...][2]int{{5, 4}, {6, 4}, {5, 6}, {6, 6}} {
			plmn, cellAt := widths[0], widths[0]+widths[1]
			if radio == AnyRadio || len(text) < cellAt+3 || !isPLMN(text[:plmn]) {
				continue
			}
			mcc, _ := strconv.ParseUint(text[:3], 10, 16) // the digits are checked
			mnc, _ := strconv.ParseUint(text[3:plmn], 10, 16)
			area, _ := strconv.ParseUint(text[plmn:cellAt], 16, 32)
			cells := []string{text[cellAt:]}
			if radio == NR && len(cells[0]) == 12 { // ims_qos_npn writes six octets, of which the NCI may be the first five
				cells = append(cells, cells[0][1:10])
			}
			for _, digits := range cells {
				cell, err := strconv.ParseUint(digits, 16, bits)
				if err == nil && !yield(CellID{Radio: radio, MCC: uint16(mcc), MNC: uint16(mnc), Area: uint32(area), Cell: cell}) {
					return
				}
			}
		}
	}
}

// LacksRNC tells that the entry may name a UMTS cell by the low 16 bits of its id alone. A service area of one
// cell usually has those as its code.
func (e *Entry) LacksRNC() bool {
	return e.Cell.ID.Radio == ServiceArea || e.Cell.ID.Radio == GSM && strings.HasPrefix(e.Type, "3GPP-UTRAN")
}
