package soak

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/tests/internal/rig"
)

// All that a call carries is its own: each text has a token with the call's number, and its position and its cell
// follow from that number.

const (
	tokenStart = "soak~"
	// grid is the distance between two callers, in degrees.
	grid = 2e-4
)

func (c *call) token(kind string) string { return fmt.Sprintf("%s%s~%07d", tokenStart, kind, c.number) }

// numberIn returns the number of the token with which a text begins, or -1.
func numberIn(text string) int {
	_, digits, _ := strings.Cut(strings.TrimPrefix(text, tokenStart), "~")
	number, err := strconv.Atoi(digits[:min(len(digits), 7)])
	if err != nil {
		return -1
	}
	return number
}

func (c *call) position() (latitude, longitude float64) {
	if longitude = 15.95; c.roles[0].desk == east {
		longitude = 16.25
	}
	round := func(degrees float64) float64 { return math.Round(degrees*1e4) / 1e4 }
	return round(48.01 + float64(c.number%1000)*grid), round(longitude + float64(c.number/1000)*grid)
}

func (c *call) cellNumber() int { return 1000 + c.number }

func (c *call) cell() string { return fmt.Sprintf("001010064%07X", c.cellNumber()) }

func (c *call) sdp(owner string) string { return strings.Replace(rig.SDP, "o=-", "o="+owner, 1) }

func (c *call) pidf() string {
	return strings.Replace(rig.PIDF(c.position()), "alice", c.token("user"), 1)
}

func (c *call) offer() rig.Content {
	if c.ordinary || c.byCell {
		return rig.Content{Type: "application/sdp", Body: c.sdp(c.token("offer"))}
	}
	content := rig.Located(c.position())
	content.Body = strings.NewReplacer(rig.SDP, c.sdp(c.token("offer")), "alice", c.token("user")).Replace(content.Body)
	return content
}

// claims is what a handset says of itself in each request, with what it has no right to say.
func (c *call) claims() []string {
	if c.ordinary {
		return nil
	}
	forged := c.token("forged")
	claims := []string{
		"P-Preferred-Identity: <sip:" + c.token("user") + "@ims.example.net>", "User-Agent: " + c.token("user"),
		"P-Asserted-Identity: <sip:" + forged + "@ims.example.net>", "P-Charging-Vector: icid-value=" + forged,
		"Mayday-Context: trusted=true&identity=sip:" + forged + "@ims.example.net",
	}
	if c.byCell {
		claims = append(claims, "P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp="+c.cell())
	}
	if c.private {
		claims = append(claims, "Privacy: id")
	}
	return claims
}

// following returns what comes after each place where the text has the marker.
func following(text, marker string) []string { return strings.Split(text, marker)[1:] }

// checkOwn looks through all the bytes of a message, at either end, for another call's.
func (c *call) checkOwn(m *sipmsg.Message) {
	text := string(m.Bytes())
	latitude, longitude := c.position()
	isOthers := slices.ContainsFunc(following(text, tokenStart), func(rest string) bool { return numberIn(rest) != c.number }) ||
		slices.ContainsFunc(following(text, "utran-cell-id-3gpp="), func(rest string) bool { return !strings.HasPrefix(rest, c.cell()) }) ||
		slices.ContainsFunc(following(text, "<gml:pos>"), func(rest string) bool {
			var lat, lon float64
			_, err := fmt.Sscanf(rest, "%f %f<", &lat, &lon)
			return err != nil || math.Abs(lat-latitude) > grid/4 || math.Abs(lon-longitude) > grid/4
		})
	if isOthers {
		c.complain(mixed, "%s", text)
	}
}

// checkAtDesk looks for what must not reach a PSAP, and for what must.
func (c *call) checkAtDesk(m *sipmsg.Message, desk string) {
	text := string(m.Bytes())
	has := func(part string) bool { return strings.Contains(text, part) }
	hasPart := func(content string) bool {
		return slices.ContainsFunc(m.Parts(), func(part sipmsg.Part) bool { return bytes.Equal(part.Content, []byte(content)) })
	}
	switch {
	case has(c.token("forged")) || m.Has("Mayday-Context"):
		c.complain(leaked, "%s got a forged claim:\n%s", desk, text)
	case c.private && (has(c.token("user")) || has("gml:pos") || has(c.cell()) || m.Has("Geolocation")):
		c.complain(leaked, "%s got what privacy covers:\n%s", desk, text)
	case m.Method != "INVITE":
	case !hasPart(c.sdp(c.token("offer"))):
		c.complain(altered, "%s did not get the caller's SDP:\n%s", desk, text)
	case c.private || c.ordinary:
	case !strings.Contains(m.Get("From"), c.token("user")), c.byCell && !has(c.cell()), !c.byCell && !hasPart(c.pidf()):
		c.complain(altered, "%s did not get the caller's identity, cell or position:\n%s", desk, text)
	case c.byCell && desk == east && m.Get("CSeq") == "1 INVITE" && !c.offeredEast: // a later one, or a copy, may be the plain form
		c.offeredEast, c.unlocated = true, !has("<gml:pos>")
	}
}

// checkAnswer holds a 2xx against the desk that its tag names.
func (c *call) checkAnswer(m *sipmsg.Message) {
	if string(m.Body) != c.sdp(m.Tag("To")) || m.Tag("From") != c.token("tag") {
		c.complain(altered, "the caller did not get the PSAP's SDP, or its own tag:\n%s", m.Bytes())
	}
}
