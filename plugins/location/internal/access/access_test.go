package access

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

func read(value string, trusted bool) []Entry {
	return Read(&sipmsg.Message{Headers: sipmsg.Headers{sipmsg.NewHeader("P-Access-Network-Info", value)}}, trusted)
}

func fact(entries []Entry) *sdk.Access {
	return Fact(entries, func(age time.Duration) bool { return age > time.Hour })
}

var lte = CellID{Radio: LTE, MCC: 262, MNC: 2, Area: 0xA1B, Cell: 0x1F02C}

var cells = map[string]CellID{
	"3GPP-GERAN;cgi-3gpp=262020A1B004D":                                           {Radio: GSM, MCC: 262, MNC: 2, Area: 0xA1B, Cell: 0x4D},
	"3GPP-UTRAN-FDD;utran-cell-id-3gpp=3104100A1B00C004D":                         {Radio: UMTS, MCC: 310, MNC: 410, Area: 0xA1B, Cell: 0xC004D},
	"3GPP-NR-TDD;utran-cell-id-3gpp=26202100A1BF0001F02C":                         {Radio: NR, MCC: 262, MNC: 2, Area: 0x100A1B, Cell: 0xF0001F02C},
	"3GPP-NR;utran-cell-id-3gpp=26202100A1BF0001F02C0123456789A":                  {Radio: NR, MCC: 262, MNC: 2, Area: 0x100A1B, Cell: 0xF0001F02C},
	"3GPP-NR-FDD;utran-cell-id-3gpp=262020A1BF0001F02C":                           {Radio: NR, MCC: 262, MNC: 2, Area: 0xA1B, Cell: 0xF0001F02C},
	"NEW-ACCESS;utran-cell-id-3gpp=262020A1B001F02C":                              {MCC: 262, MNC: 2, Area: 0xA1B, Cell: 0x1F02C},
	"3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=26202000A1B001F02C":                      lte,
	`3gpp-e-utran ; UTRAN-Cell-ID-3GPP = "262020a1b001f02c"`:                      lte,
	`3GPP-E-UTRAN;zone="a,b;c";;=;utran-cell-id-3gpp=262020A1B001F02C`:            lte,
	`3GPP-E-UTRAN;odd="open;utran-cell-id-3gpp=262020A1B001F02C`:                  lte,
	`3GPP-E-UTRAN;x=a"b;utran-cell-id-3gpp=262020A1B001F02C;y=c"d`:                lte,
	`3GPP-E-UTRAN;x=";utran-cell-id-3gpp=262020A1B001F02C, ADSL`:                  lte,
	"3GPP-E-UTRAN;utran-cell-id-3gpp=0000000000000000":                            {},
	"3GPP-E-UTRAN;utran-cell-id-3gpp=2620200000000000":                            {},
	"3GPP-E-UTRAN;utran-cell-id-3gpp=26A020A1B001F02C":                            {},
	"3GPP-UTRAN;utran-sai-3gpp=262020A1B004D":                                     {Radio: ServiceArea, MCC: 262, MNC: 2, Area: 0xA1B, Cell: 0x4D},
	"3GPP-UTRAN;utran-sai-3gpp=262020A1B004D;utran-cell-id-3gpp=262020A1B00C004D": {Radio: UMTS, MCC: 262, MNC: 2, Area: 0xA1B, Cell: 0xC004D},
	"3GPP2-1X;ci-3gpp2=102B0003072af1":                                            {Radio: CDMA, MNC: 4139, Area: 3, Cell: 0x2AF1},
	"3GPP2-1X;ci-3gpp2=00000000000000":                                            {},
	"ADSL;utran-cell-id-3gpp=00000000":                                            {},
}

func TestReadsCells(t *testing.T) {
	for value, want := range cells {
		assert.Equal(t, want, read(value, false)[0].Cell.ID, value)
	}
}

func TestFacts(t *testing.T) {
	const both = "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=262020a1b001f02c, 3GPP-NR;utran-cell-id-3gpp=001002100A1BF0001F02C;network-provided"
	assert.Equal(t, &sdk.Access{Type: "3GPP-E-UTRAN-FDD", PLMN: "262-02", Cell: "262020A1B001F02C"}, fact(read(both, false)))
	assert.Equal(t, &sdk.Access{Type: "3GPP-NR", HandsetType: "3GPP-E-UTRAN-FDD", PLMN: "001-002", Cell: "001002100A1BF0001F02C", NetworkProvided: true}, fact(read(both, true)))
	assert.True(t, fact(read(strings.Repeat("ADSL,", 40)+both, true)).NetworkProvided)
	assert.Equal(t, &sdk.Access{Type: "3GPP-GERAN"}, fact(read("3GPP-GERAN;cgi-3gpp=0000000000000", false)))
	assert.Equal(t, &sdk.Access{Type: "ADSL", Line: "dslam 7;1"}, fact(read(`ADSL;dsl-location="DSLAM 7;1"`, false)))
	assert.Nil(t, fact(nil))
}

func TestOnlyASoundCurrentCellTellsTheNetwork(t *testing.T) {
	const home, abroad = "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=00100200A10001F02", "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2341500A10001F02"
	network := func(radio, cell string) string {
		return "3GPP-" + radio + ";utran-cell-id-3gpp=" + cell + ";network-provided"
	}
	for _, c := range []struct{ present, lastSeen, want string }{
		{"IEEE-802.11", abroad + ";cell-info-age=20", "234-15/"},
		{"IEEE-802.11", abroad + `;cell-info-age="86400"`, "/"},
		{"IEEE-802.11", abroad + ";cell-info-age=99999999999999999999", "/"},
		{"IEEE-802.11", abroad + ";cell-info-age=86400.5", "/"},
		{"3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=3102602A1B7F02C1", "", "310-26/310-260"},
		{"3GPP-UTRAN-FDD;utran-cell-id-3gpp=3102602A1B7F02C1", "", "310-26/310-260"},
		{"3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=262022A1B017F02C1", "", "262-022/262-02"},
		{"3GPP-NR-TDD;utran-cell-id-3gpp=310260002A1B17F02C01", "", "310-26/310-260"},
		{"3GPP-NR-TDD;utran-cell-id-3gpp=26202002A1B17F02C01", "", "262-020/262-02"},
		{"3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=00101000A10001F02", "", "001-010/"},
		{network("NR", "0010100a2000900001f09"), "", "001-010/001-01"},
		{"3GPP-NR-TDD", abroad, "/"},
		{"3GPP-GERAN;cgi-3gpp=0010100000000", abroad + ";network-provided", "001-01/"},
		{network("E-UTRAN", "00100200a1101f02"), "", "001-00/001-002"},
		{network("E-UTRAN", "00100200a1101f02") + "," + home, "", "001-002/"},
		{network("E-UTRAN", "0010100a101f02"), "", "/"},
		{network("E-UTRAN", "0010100a1101f02") + "," + home, "", "001-002/"},
		{network("NR", "001010000a2000900001f03"), "", "/"},
		{network("E-UTRAN", "2341500a10001f02") + "," + home, "", "234-15/234-150"},
	} {
		got := fact(Read(&sipmsg.Message{Headers: sipmsg.Headers{sipmsg.NewHeader(Headers[0], c.present), sipmsg.NewHeader(Headers[1], c.lastSeen)}}, true))
		assert.Equal(t, c.want, got.PLMN+"/"+got.OtherPLMN, c)
	}
}

func FuzzRead(f *testing.F) {
	for value := range cells {
		f.Add(value + ";network-provided")
	}
	f.Fuzz(func(t *testing.T, value string) {
		for _, entry := range read(value, false) {
			require.False(t, entry.FromNetwork)
			require.LessOrEqual(t, len(slices.Collect(entry.Respellings())), 8)
		}
		fact(read(value, true))
	})
}
