package access

import (
	"fmt"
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
	radio := [...]string{"", "GSM ", "UMTS ", "LTE ", "NR "}[id.Radio]
	return fmt.Sprintf("%s%03d-%02d area %d cell %d", radio, id.MCC, id.MNC, id.Area, id.Cell)
}

// Cell is a cell that a header names.
type Cell struct {
	ID CellID
	// Text is the header's value in upper case. It is empty for a placeholder, which may still tell the PLMN.
	Text string
	PLMN string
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
		return found
	}
	return Cell{}
}
