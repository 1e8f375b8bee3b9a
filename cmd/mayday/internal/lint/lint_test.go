package lint

import (
	"strings"
	"testing"
	"unicode"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk/sipmsg"
)

func TestAccept(t *testing.T) {
	const broken = "error Accept §5.1.3.1"
	checkChanges(t, normal, Context{}, map[string]change{
		"missing":              {replacing(offer, ""), broken},
		"no SDP":               {replacing("Accept: application/sdp, ", "Accept: "), broken},
		"no 380 body":          {replacing("application/3gpp-ims+xml, ", ""), broken},
		"repeated, parameters": {replacing("sdp, application/3gpp-ims+xml", "SDP\naccept: application/3gpp-ims+xml;sv=\"1,2\""), ""},
	})
}

func TestEmergencyRegistration(t *testing.T) {
	checkChanges(t, emergencyRegister, Context{}, map[string]change{
		"unmarked":             {replacing(";sos", ""), "error Contact §5.1.6.2"},
		"outside the brackets": {replacing(";sos>", ">;sos"), "error Contact §5.1.6.2"},
		"no contact":           {replacing("Contact:", "X:"), "error Contact §5.1.6.2"},
		"the ICSI":             {replacing(";sos>", ">"+icsi), "note Contact §5.1.6.2"},
		"both":                 {replacing(";sos>", ";SOS>"+icsi), ""},
		"Release 7":            {replacing(";sos", "", "@ims", "@sos.ims"), "note To §5.1.6.2"},
		"half of Release 7":    {replacing(";sos", "", "To: <sip:alice@", "To: <sip:alice@sos."), "error From §5.1.6.2"},
		"two contacts":         {replacing(";sos>", ";sos>, <sip:alice@192.0.2.8>"), "warning Contact §5.1.6.2"},
		"deregistration":       {replacing(";sos>", ";sos>;expires=0"), "warning Expires §5.4.8.3"},
	})
	checkChanges(t, edit(t, emergencyRegister, ";sos", ""), Context{Registration: Normal}, nil)
}

func TestUnregisteredInvite(t *testing.T) {
	const item = " §5.1.6.8.2 item "
	checkChanges(t, unregistered, Context{Registration: None}, map[string]change{
		"named":             {replacing(`"Anonymous" <sip:anonymous@anonymous.invalid>`, "<sip:alice@ims.example.net>"), "error From" + item + "1"},
		"anonymous by name": {replacing("anonymous@anonymous.invalid", "thisis@example.net"), ""},
		"a number":          {replacing("urn:service:sos", "tel:112"), "error Request-URI" + item + "2"},
		"another To":        {replacing("To: <urn:service:sos>", "To: <urn:service:sos.fire>"), "error To" + item + "3"},
		"no access":         {replacing(accessLine, ""), "warning P-Access-Network-Info" + item + "4"},
		"a tel identity":    {replacing(accessLine, accessLine+preferredLine), "warning P-Preferred-Identity" + item + "5"},
		"no instance":       {replacing(instance, ""), "error Contact" + item + "6"},
		"a bare instance":   {replacing(instance, `;+sip.instance="351234566543210"`), "error Contact" + item + "6"},
		"a check digit":     {replacing("654321-0", "654321-7"), "warning Contact RFC 7254 §3"},
		"a UUID":            {replacing("gsma:imei:35123456-654321-0", "uuid:00000000-0000-1000-8000-000A95A0E128"), ""},
		"a GRUU":            {replacing("<sip:192.0.2.7:5060>", "<"+gruu+">"), "error Contact" + item + "6"},
		"a contact by name": {replacing("<sip:192.0.2.7:5060>", "<sip:ue.example>"), "error Contact" + item + "6"},
		"no contact":        {replacing("Contact:", "X:"), "error Contact RFC 3261 §8.1.1.8"},
		"a Via by name":     {replacing("UDP 192.0.2.7", "UDP ue.example"), "error Via" + item + "7"},
		"no rport":          {replacing(";rport", ""), "error Via" + item + "7"},
		"rport filled in":   {replacing(";rport", ";rport=5060"), "error Via" + item + "7"},
		"no keep":           {replacing(";keep", ""), "warning Via" + item + "7"},
		"two ports":         {replacing("5060;branch", "5062;branch"), "warning Via" + item + "7"},
		"TCP":               {replacing(";rport", "", "UDP 192.0.2.7:5060", "TCP 192.0.2.7:41000"), ""},
		"IPv6, spaces":      {replacing("192.0.2.7", "[2001:db8::7]", "Via: SIP/2.0/UDP", "v: SIP / 2.0 / udp"), ""},
		"no disposition":    {replacing("Content-Disposition:", "X:"), "error Content-Disposition" + item + "8"},
		"no routing":        {replacing("Routing: yes", "Routing: no"), "error Geolocation-Routing" + item + "9"},
		"nothing to locate": {replacing(point, ""), "error Geolocation" + item + "10"},
		"half an offer":     {replacing(", "+discoveryType, ""), "error Accept" + item + "11"},
		"no route":          {replacing("Route:", "X:"), "error Route §5.1.6.8.2"},
		"a longer route":    {replacing(";lr>", ";lr>, <sip:scscf.example.net;lr>"), "error Route §5.1.6.8.2"},
	})
}

func TestOlderFormsAreAccepted(t *testing.T) {
	older := edit(t, unregistered, "<sip:192.0.2.7:5060>"+instance, "<sip:192.0.2.7:5060;ob>"+icsi, ";keep", "",
		accessLine, accessLine+"P-Preferred-Identity: <sip:351234566543210@ims.example.net>\n",
		"To: <urn:service:sos>", "To: <sip:112;phone-context=example.net@example.net;user=dialstring>", "<sip:192.0.2.1:", "<sip:pcscf.example.net:")
	assert.Equal(t, []string{"note To §5.1.6.8.2 item 3", "note Contact §5.1.6.8.2 item 6", "note Route §5.1.6.8.2"}, brief(Check(parse(older), Context{})))
}

func TestInviteWithinAnEmergencyRegistration(t *testing.T) {
	const item = " §5.1.6.8.3 item "
	checkChanges(t, normal, Context{Registration: Emergency, Identities: []string{"sip:alice@ims.example.net", "tel:+1-555-0100"}}, map[string]change{
		"anonymous":          {replacing("From: <sip:alice@ims.example.net>", "From: <sip:anonymous@anonymous.invalid>"), "error From" + item + "1"},
		"someone else":       {replacing("From: <sip:alice", "From: <sip:bob"), "error From" + item + "1"},
		"a misspelt URN":     {replacing("urn:service:", "urn:services:"), "error Request-URI" + item + "2"},
		"a test, upper case": {replacing("INVITE urn:service:sos", "INVITE URN:Service:TEST.sos.fire", "<urn:service:sos>", "urn:service:test.sos.fire"), ""},
		"another To":         {replacing("To: <urn:service:sos>", "To: <sip:psap@example.net>"), "error To" + item + "3"},
		"no cell":            {replacing(";utran-cell-id-3gpp=0010100A10001F02", ""), "warning P-Access-Network-Info" + item + "4"},
		"no identity":        {replacing(preferredLine, ""), "error P-Preferred-Identity" + item + "5"},
		"two identities":     {replacing(preferredLine, preferredLine+"P-Preferred-Identity: <sip:alice@ims.example.net>\n"), ""},
		"three identities":   {replacing(preferredLine, strings.Repeat(preferredLine, 3)), "error P-Preferred-Identity" + item + "5"},
		"another number":     {replacing("0100>", "0199>"), "error P-Preferred-Identity" + item + "5"},
		"a dangling cid":     {replacing("cid:loc", "cid:other"), "error Geolocation" + item + "7"},
		"no routing":         {replacing("Geolocation-Routing: yes\n", ""), "error Geolocation-Routing" + item + "8"},
		"nothing to locate":  {replacing(point, ""), "error Geolocation" + item + "9"},
		"half an offer":      {replacing(", "+discoveryType, ""), "error Accept" + item + "10"},
	})
}

func TestInviteWithinANormalRegistration(t *testing.T) {
	const item, address = " §5.1.6.8.4 item ", "<sip:alice@192.0.2.7:5060>"
	checkChanges(t, edit(t, normal, address, "<"+gruu+">"), Context{Registration: Normal, GRUU: gruu}, map[string]change{
		"112":               {replacing("urn:service:sos", "sip:112@ims.example.net"), "error Request-URI" + item + "1"},
		"no emergency":      {replacing("urn:service:sos", "urn:service:counseling"), "error Request-URI" + item + "1"},
		"another To":        {replacing("To: <urn:service:sos>", "To: <sip:psap@example.net>"), "error To" + item + "2"},
		"anonymous":         {replacing("From: <sip:alice@ims.example.net>", "From: <sip:anonymous@anonymous.invalid>"), "error From" + item + "3"},
		"no access":         {replacing(accessLine, ""), "warning P-Access-Network-Info" + item + "4"},
		"no identity":       {replacing(preferredLine, ""), "error P-Preferred-Identity" + item + "5"},
		"a dangling cid":    {replacing("cid:loc", "cid:other"), "error Geolocation" + item + "6"},
		"no routing":        {replacing("Geolocation-Routing: yes\n", ""), "error Geolocation-Routing" + item + "7"},
		"nothing to locate": {replacing(point, ""), "error Geolocation" + item + "8"},
		"no GRUU":           {replacing("<"+gruu+">", address), "error Contact" + item + "9"},
		"a private GRUU":    {replacing("<"+gruu+">", address+"\nPrivacy: id"), "note Contact" + item + "9"},
		"half an offer":     {replacing(", "+discoveryType, ""), "error Accept" + item + "10"},
	})
}

func TestLocation(t *testing.T) {
	const item, cid = " §5.1.6.8.4 item 6", "<cid:loc@ue.example>"
	checkChanges(t, normal, Context{}, map[string]change{
		"none":             {replacing(byValue, "\n"), "note Geolocation" + item},
		"a reference too":  {replacing(cid, "<https://lis.example.net/7>, "+cid), ""},
		"an escaped cid":   {replacing("cid:loc@", "cid:loc%40"), ""},
		"not pointed to":   {replacing("Geolocation: ", "X: "), "error Geolocation" + item},
		"no brackets":      {replacing(cid, "cid:loc@ue.example"), "error Geolocation RFC 6442 §4.1"},
		"geo":              {replacing(cid, "<geo:48.2,16.37>"), "error Geolocation" + item},
		"loc-src":          {replacing(cid, cid+";loc-src=ue.example"), "warning Geolocation RFC 8787 §4"},
		"a bare ID":        {replacing("ID: <loc@ue.example>", "ID: loc@ue.example"), "warning Content-ID RFC 2392 §2"},
		"another type":     {replacing("application/pidf+xml", "text/xml"), "error Content-Type" + item},
		"required":         {replacing("=optional", "=required"), "error Content-Disposition" + item},
		"off the globe":    {replacing("48.2", "148.2"), "error body" + item},
		"needing a repair": {replacing("48.2 ", "48.2, "), "warning body RFC 5491"},
	})
}

func TestAccessNetwork(t *testing.T) {
	const finding, lte = " P-Access-Network-Info §5.1.6.8.4 item 4", "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010100A10001F02"
	checkChanges(t, normal, Context{}, map[string]change{
		"NR":           {replacing(lte, `3GPP-NR-TDD; utran-cell-id-3gpp="0010020000a1000001f02"`), ""},
		"GERAN":        {replacing(lte, "3GPP-GERAN;cgi-3gpp=0010100A11F02"), ""},
		"Wi-Fi":        {replacing(lte, "IEEE-802.11;i-wlan-node-id=0200000000a1"), ""},
		"unknown":      {replacing(lte, "DOCSIS"), ""},
		"no line":      {replacing(lte, "VDSL"), "warning" + finding},
		"too short":    {replacing("00A10001F02", "A11F02"), "error" + finding},
		"separators":   {replacing("0010100A1", "001-01-A1"), "error" + finding},
		"zeros":        {replacing("00A10001F02", "00000000000"), "warning" + finding},
		"presumptuous": {replacing(lte, lte+";network-provided"), "warning P-Access-Network-Info RFC 7315 §4.4"},
	})
}

func TestUpdateOfAnUndetectedCall(t *testing.T) {
	const item = " §5.1.6.10 item "
	checkChanges(t, update, Context{Undetected: true}, map[string]change{
		"outside the call":  {replacing(";tag=psap", ""), "error To §5.1.6.10"},
		"no access":         {replacing(accessLine, ""), "warning P-Access-Network-Info" + item + "1"},
		"no location":       {replacing(byValue, "\n"), "note Geolocation" + item + "2"},
		"no disposition":    {replacing("Content-Disposition:", "X:"), "error Content-Disposition" + item + "2"},
		"no routing":        {replacing("Geolocation-Routing: yes\n", ""), "error Geolocation-Routing" + item + "3"},
		"nothing to locate": {replacing(point, ""), "error Geolocation" + item + "4"},
		"no contact":        {replacing("Contact:", "X:"), "error Contact" + item + "5"},
	})
	assert.Equal(t, []string{"error Contact" + item + "5"}, brief(Check(parse(update), Context{GRUU: gruu, Undetected: true})))
	assert.Empty(t, Check(parse(update), Context{GRUU: gruu}).Findings)
}

func TestRequestedPublish(t *testing.T) {
	checkChanges(t, publish, Context{}, map[string]change{
		"outside the call": {replacing(";tag=psap", ""), "error To §5.1.6.12.3"},
		"another event":    {replacing("Event: presence", "Event: dialog"), "error Event §5.1.6.12.3"},
		"no body":          {replacing(pidfDoc, ""), "error Content-Type §5.1.6.12.3"},
		"no XML":           {replacing(pidfDoc, "<presence"), "error body §5.1.6.12.3"},
		"no location":      {replacing(point, ""), "note body §5.1.6.12.3"},
	})
}

func TestWhatEveryRequestNeeds(t *testing.T) {
	checkChanges(t, unregistered, Context{}, map[string]change{
		"no Call-ID": {replacing("Call-ID:", "X:"), "error Call-ID RFC 3261 §8.1.1"},
		"no tag":     {replacing(";tag=ue", ""), "error From RFC 3261 §8.1.1.3"},
		"forwarded":  {replacing("Route:", "X:", ";rport", ";rport=5060", "Via:", "Via: SIP/2.0/UDP 192.0.2.1\nVia:"), "warning Via RFC 3261 §16.6"},
	})
	cut, err := sipmsg.Parse([]byte(strings.TrimSuffix(wire(unregistered), "\r\n")))
	require.NoError(t, err)
	assert.Equal(t, []string{"error Content-Length RFC 3261 §20.14"}, brief(Check(cut, Context{})))
}

func TestTheRegistrationIsWorkedOutFromTheInvite(t *testing.T) {
	for request, want := range map[string]Registration{
		unregistered:                            None,
		normal:                                  Normal,
		edit(t, normal, ":5060>", ":5060;sos>"): Emergency,
		edit(t, normal, "@ims", "@sos.ims"):     Emergency,
		edit(t, unregistered, "Route:", "Proxy-Authorization: Digest\nRoute:"): None,
		edit(t, unregistered, "Route:", "Security-Verify: tls\nRoute:"):        Normal,
	} {
		assert.Equal(t, want, Check(parse(request), Context{}).Registration)
	}
}

func FuzzCheck(f *testing.F) {
	for _, request := range []string{unregistered, normal, emergencyRegister, update, publish, edit(f, normal, "urn:service:sos", "tel:\x1b[2J")} {
		f.Add(wire(request))
	}
	f.Fuzz(func(t *testing.T, text string) {
		m, err := sipmsg.Parse([]byte(text))
		if err != nil {
			return
		}
		for _, finding := range Check(m, Context{GRUU: gruu}).Findings {
			require.NotContains(t, []string{finding.Header, finding.Clause, finding.Problem, finding.Remedy}, "")
			require.False(t, strings.ContainsFunc(finding.Problem+finding.Remedy, unicode.IsControl), "%q", finding)
		}
	})
}
