package table

import (
	"bufio"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func loadSubscribers(t *testing.T, countryCode string, ids ...string) *Subscribers {
	t.Helper()
	content := "Subscriber,Room\n"
	for _, id := range ids {
		content += fmt.Sprintf("\"%s\",\"%[1]s\"\n", id)
	}
	s, err := LoadSubscribers(save(t, content), countryCode)
	require.NoError(t, err)
	return s
}

func roomOf(site Site, _ bool) string { return site.Place.Civic["ROOM"] }

func TestEachSpellingOfANumberFindsEachOther(t *testing.T) {
	for code, spellings := range map[string]struct{ rows, callers []string }{
		"1": {
			rows: []string{
				"+1 202 555 0111", "(202) 555-0111", "202.555.0111", "1-202-555-0111", "12025550111", "0012025550111", "'+12025550111", "12025550111.0",
				"tel:+1-202-555-0111", "sip:+12025550111@a.example", "<sip:2025550111@a.example;user=phone>", "\u202a+1 202\u2011555\u20110111\u202c",
			},
			callers: []string{
				"tel:+12025550111", "sip:+1-202-555-0111@b.example;user=phone", "sips:%2B12025550111@b.example", "sip:2025550111@b.example",
				"sip:12025550111@b.example", "sip:0012025550111@b.example", "tel:555-0111;phone-context=+1-202", "tel:+12025550111;ext=12",
			},
		},
		"44": {
			rows:    []string{"+44 (0)20 7946 0000", "020 7946 0000", "2079460000", "442079460000", "011 44 20 7946 0000", "020/79460000", "+44 020 7946 0000", "0044 (0)20 7946 0000"},
			callers: []string{"tel:+442079460000", "sip:00442079460000@b.example"},
		},
		"39": {rows: []string{"+39 06 5550 1000", "06.55.50.10.00"}, callers: []string{"tel:+390655501000", "sip:0655501000@b.example"}},
	} {
		for _, row := range spellings.rows {
			s := loadSubscribers(t, code, row)
			for _, caller := range spellings.callers {
				_, found := s.FindIdentity([]string{caller})
				assert.True(t, found, "%s as %s", row, caller)
			}
			for _, other := range []string{"tel:+492025550111", "tel:+13035550111", "sip:5550111@b.example", "tel:+332079460000"} {
				_, found := s.FindIdentity([]string{other})
				assert.False(t, found, "%s as %s", row, other)
			}
		}
	}
}

func TestTheLaterRowHoldsHoweverItSpellsTheNumber(t *testing.T) {
	for _, c := range [][4]string{
		{"1", "+1 202 555 0111", "(202) 555-0111", "tel:+12025550111"}, {"1", "(202) 555-0111", "12025550111", "sip:2025550111@a.example"},
		{"44", "020 7946 0000", "+442079460000", "sip:02079460000@a.example"}, {"44", "+442079460000", "2079460000", "tel:+442079460000"},
		{"39", "+39 06 5550 1000", "06 5550 1000", "tel:+390655501000"}, {"1", "+442079460000", "011442079460000", "tel:+442079460000"},
	} {
		s := loadSubscribers(t, c[0], c[1], c[2])
		assert.Equal(t, c[2], roomOf(s.FindIdentity(c[3:])), c)
		assert.Contains(t, strings.Join(s.Receipts.Warnings(), ""), "replaces an earlier one", c)
	}
}

func TestNobodyGetsTheRowOfASimilarNumber(t *testing.T) {
	s := loadSubscribers(t, "49", "101.0", "030 123456", "04930 123456", "+4940123450", "tel:+4940123450;ext=12", "+4989123450;ext=12")
	assert.Empty(t, s.Receipts.Warnings())
	for caller, want := range map[string]string{
		"sip:101@a.example": "101.0", "sip:1010@a.example": "", "tel:+4930123456": "030 123456", "tel:+494930123456": "04930 123456", "tel:+30123456": "",
		"sip:040123450;ext=12@a.example": "tel:+4940123450;ext=12", "tel:+4940123450;ext=13": "+4940123450", "tel:+4989123450;ext=13": "",
		"sip:04930123456@a.example": "04930 123456",
	} {
		assert.Equal(t, want, roomOf(s.FindIdentity([]string{caller})), caller)
	}
}

func TestARowThatMayMeanSomethingElseIsToldOf(t *testing.T) {
	for want, ids := range map[string][]string{
		"a range or a pattern": {"100-199", "2025550100..2025550199", "1XX", "10.1.2.x", "*@a.example", "10*"},
		"its length":           {"192.0.2.0", "192.0.2.0/2", "2001:db8:1::", "2001:db8:1::/4"},
		"":                     {"555-0111", "alex", "e101", "192.0.2.129/25", "192.0.2.9", "0.0.0.0/0", "::/0", "2001:db8:1::/48"},
	} {
		for _, id := range ids {
			warnings := strings.Join(loadSubscribers(t, "1", id).Receipts.Warnings(), "")
			assert.True(t, strings.Contains(warnings, want) && (want == "") == (warnings == ""), "%s: %s", id, warnings)
		}
	}
}

func TestNationalNumbersWithoutACountryCode(t *testing.T) {
	national := loadSubscribers(t, "", "(202) 555-0111")
	assert.NotEmpty(t, roomOf(national.FindIdentity([]string{"tel:+12025550111"})))
	assert.Contains(t, strings.Join(national.Receipts.Warnings(), ""), "set country_code")

	caller := []string{"sip:2025550111@a.example"}
	assert.NotEmpty(t, roomOf(loadSubscribers(t, "", "+12025550111").FindIdentity(caller)))
	assert.Empty(t, roomOf(loadSubscribers(t, "", "+12025550111", "+442079460000").FindIdentity(caller)), "it could be of either country")
}

func TestAnIdentityCountsBeforeANumberAndAName(t *testing.T) {
	s := loadSubscribers(t, "", "sip:101@a.example", "101@B.example", "101", "007", "Desk", "+12025550111")
	for callers, want := range map[string]string{
		"sips:101@A.example:5061;transport=tls": "sip:101@a.example", "sip:101@b.example": "101@B.example", "sip:101@c.example": "101",
		"sip:7@a.example": "", "tel:007;phone-context=a.example": "007", "sip:desk@a.example": "Desk",
		"tel:+12025550111 sip:101@a.example": "sip:101@a.example", "sip:101@c.example tel:+12025550111": "+12025550111",
		"sip:101%40a.example@c.example": "",
	} {
		assert.Equal(t, want, roomOf(s.FindIdentity(strings.Fields(callers))), callers)
	}

	exported, err := LoadSubscribers(save(t, "id,username,domain,Floor,Site\n1,101,a.example,2,HQ\n2,101,b.example,3,\n"), "")
	require.NoError(t, err)
	site, _ := exported.FindIdentity([]string{"sip:101@a.example"})
	assert.Equal(t, []string{"2", "HQ"}, []string{site.Place.Civic["FLR"], site.Name})
}

func TestTheNarrowestSubnetWins(t *testing.T) {
	s := loadSubscribers(t, "", "192.0.2.129/25", "192.0.2.0/255.255.255.0", "192.0.2.130", "2001:db8::/32", "2001:DB8:1::/48", "0.0.0.0/0")
	for address, want := range map[string]string{
		"192.0.2.9": "192.0.2.0/255.255.255.0", "192.0.2.200": "192.0.2.129/25", "::ffff:192.0.2.130": "192.0.2.130",
		"2001:db8:1::1": "2001:DB8:1::/48", "2001:db8:2::1%eth0": "2001:db8::/32", "198.51.100.1": "0.0.0.0/0", "::1": "",
	} {
		assert.Equal(t, want, roomOf(s.FindAddress(netip.MustParseAddr(address))), address)
	}
}

func TestASubscriberWhoIsNobodyIsRefusedByLine(t *testing.T) {
	for id, want := range map[string]string{
		"192.0.2.0/33": "subnet", "192.0.2.300": "subnet", "192.0.2.*": "subnet", "192.0.2.1-192.0.2.9": "subnet", "192.0.2.0/255.0.255.0": "subnet",
		"192.0.2/24": "subnet", "1.2026E+10": "rounded", "Front Desk": "a number", "": "a number", "sip:": "a number", "+1 202 555 O111": "a number",
		"sip:+1202555O111@a.example": "a number", "2E+09": "rounded", "1.2026E10": "rounded", "-867": "formula", "=+12025550111": "formula",
	} {
		_, err := LoadSubscribers(save(t, "subscriber,room\n101,1\n"+id+",2\n"), "")
		assert.ErrorContains(t, err, "line 3: column subscriber", id)
		assert.ErrorContains(t, err, want, id)
	}
}

func TestSearchingSubscribers(t *testing.T) {
	s := loadSubscribers(t, "1", "+12025550111", "sip:desk@a.example", "192.0.2.0/24")
	for text, want := range map[string]string{
		"(202) 555-0111": "+12025550111", "5550": "+12025550111", "DESK": "sip:desk@a.example", "192.0.2.7": "192.0.2.0/24", "192.0.": "192.0.2.0/24", "x y": "",
	} {
		var rooms []string
		for _, site := range s.Search(text) {
			rooms = append(rooms, roomOf(site, true))
		}
		assert.Equal(t, want, strings.Join(rooms, " "), text)
	}
}

// BenchmarkLoadSubscribers gives each of a million a position and an address of their own. Run it alone, for the peak.
func BenchmarkLoadSubscribers(b *testing.B) {
	const count = 1_000_000
	files := save(b, "subscriber,lat,lon,country,state,city,street,house number,zip,floor,unit,room,site\n")
	file, err := os.OpenFile(files[0].Path, os.O_APPEND|os.O_WRONLY, 0)
	require.NoError(b, err)
	out := bufio.NewWriter(file)
	for i := range count {
		id := fmt.Sprintf("+1 202 %07d", i)
		if i%2 == 0 {
			id = fmt.Sprintf("sip:user%d@tenant%d.example.net", i, i/100)
		}
		fmt.Fprintf(out, "%s,38.%06d,-77.%06[2]d,US,VA,Town %d,Long Meadow Street %d,%d,2%04d,%d,Suite %d,%d,site-%d\n",
			id, i, i%500, i%9000, i%997, i%9999, i%12, i%40, i%300, i/100)
	}
	require.NoError(b, errors.Join(out.Flush(), file.Close()))
	var s *Subscribers
	for b.Loop() {
		runtime.GC()
		s, err = LoadSubscribers(files, "1")
		require.NoError(b, err)
	}
	var memory runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&memory)
	b.ReportMetric(float64(memory.HeapAlloc)/1e6, "MB-kept")
	status, _ := os.ReadFile("/proc/self/status")
	if found := regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status); found != nil {
		kilobytes, _ := strconv.ParseFloat(string(found[1]), 64)
		b.ReportMetric(kilobytes*1024/1e6, "MB-peak")
	}
	require.Equal(b, count, s.Len())
}
