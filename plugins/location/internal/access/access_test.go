package access

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

func read(value string, trusted bool) []Entry {
	return Read(&sipmsg.Message{Headers: sipmsg.Headers{sipmsg.NewHeader("P-Access-Network-Info", value)}}, trusted)
}

var lte = CellID{Radio: LTE, MCC: 262, MNC: 2, Area: 0xA1B, Cell: 0x1F02C}

var cells = map[string]CellID{
	"3GPP-GERAN;cgi-3gpp=262020A1B004D":                                {Radio: GSM, MCC: 262, MNC: 2, Area: 0xA1B, Cell: 0x4D},
	"3GPP-UTRAN-FDD;utran-cell-id-3gpp=3104100A1B00C004D":              {Radio: UMTS, MCC: 310, MNC: 410, Area: 0xA1B, Cell: 0xC004D},
	"3GPP-NR-TDD;utran-cell-id-3gpp=26202100A1BF0001F02C":              {Radio: NR, MCC: 262, MNC: 2, Area: 0x100A1B, Cell: 0xF0001F02C},
	"3GPP-NR;utran-cell-id-3gpp=26202100A1BF0001F02C0123456789A":       {Radio: NR, MCC: 262, MNC: 2, Area: 0x100A1B, Cell: 0xF0001F02C},
	"3GPP-NR-FDD;utran-cell-id-3gpp=262020A1BF0001F02C":                {Radio: NR, MCC: 262, MNC: 2, Area: 0xA1B, Cell: 0xF0001F02C},
	"NEW-ACCESS;utran-cell-id-3gpp=262020A1B001F02C":                   {MCC: 262, MNC: 2, Area: 0xA1B, Cell: 0x1F02C},
	"3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=26202000A1B001F02C":           lte,
	`3gpp-e-utran ; UTRAN-Cell-ID-3GPP = "262020a1b001f02c"`:           lte,
	`3GPP-E-UTRAN;zone="a,b;c";;=;utran-cell-id-3gpp=262020A1B001F02C`: lte,
	`3GPP-E-UTRAN;odd="open;utran-cell-id-3gpp=262020A1B001F02C`:       lte,
	`3GPP-E-UTRAN;x=a"b;utran-cell-id-3gpp=262020A1B001F02C;y=c"d`:     lte,
	`3GPP-E-UTRAN;x=";utran-cell-id-3gpp=262020A1B001F02C, ADSL`:       lte,
	"3GPP-E-UTRAN;utran-cell-id-3gpp=0000000000000000":                 {},
	"3GPP-E-UTRAN;utran-cell-id-3gpp=2620200000000000":                 {},
	"3GPP-E-UTRAN;utran-cell-id-3gpp=26A020A1B001F02C":                 {},
	"ADSL;utran-cell-id-3gpp=00000000":                                 {},
}

func TestReadsCells(t *testing.T) {
	for value, want := range cells {
		assert.Equal(t, want, read(value, false)[0].Cell.ID, value)
	}
}

func TestFacts(t *testing.T) {
	const both = "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=262020a1b001f02c, 3GPP-NR;utran-cell-id-3gpp=001002100A1BF0001F02C;network-provided"
	assert.Equal(t, &sdk.Access{Type: "3GPP-E-UTRAN-FDD", PLMN: "262-02", Cell: "262020A1B001F02C"}, Fact(read(both, false)))
	assert.Equal(t, &sdk.Access{Type: "3GPP-NR", PLMN: "001-002", Cell: "001002100A1BF0001F02C", NetworkProvided: true}, Fact(read(both, true)))
	assert.True(t, Fact(read(strings.Repeat("ADSL,", 40)+both, true)).NetworkProvided)
	assert.Equal(t, &sdk.Access{Type: "3GPP-GERAN"}, Fact(read("3GPP-GERAN;cgi-3gpp=0000000000000", false)))
	assert.Equal(t, &sdk.Access{Type: "ADSL", Line: "dslam 7;1"}, Fact(read(`ADSL;dsl-location="DSLAM 7;1"`, false)))
	assert.Nil(t, Fact(nil))
}

func FuzzRead(f *testing.F) {
	for value := range cells {
		f.Add(value + ";network-provided")
	}
	f.Fuzz(func(t *testing.T, value string) {
		for _, entry := range read(value, false) {
			require.False(t, entry.FromNetwork)
		}
		Fact(read(value, true))
	})
}
