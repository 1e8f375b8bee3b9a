package config

import (
	"cmp"
	"net/url"
	"regexp"
	"strings"
)

// Console has the settings of the operator's web page.
type Console struct {
	Tiles Tiles `yaml:"tiles"`
}

// Tiles names the operator's own server of map tiles. Without a URL the page contacts none.
type Tiles struct {
	URL         string `yaml:"url" json:"url"`
	Attribution string `yaml:"attribution" json:"attribution"`
	MaxZoom     int    `yaml:"max_zoom" json:"max_zoom"`
}

// tileOrigin is as much as a content security policy can name, which is no IPv6 address.
var tileOrigin = regexp.MustCompile(`^https?://[A-Za-z0-9.-]+(:\d{1,5})?/`)

// Origin returns the scheme, the host and the port of the URL, or "".
func (t Tiles) Origin() string { return strings.TrimSuffix(tileOrigin.FindString(t.URL), "/") }

func (t *Tiles) check(c *checker) {
	if *t == (Tiles{}) {
		return
	}
	t.MaxZoom = cmp.Or(t.MaxZoom, 18)
	c.number("console.tiles.max_zoom", t.MaxZoom, 1, 24)
	has := func(field string) bool { return strings.Contains(t.URL, field) }
	if _, err := url.Parse(t.URL); err != nil || t.Origin() == "" || !has("{z}") || !has("{x}") || !has("{y}") {
		c.fail("console.tiles.url", "want one host by name or IPv4 address, no password, and {z}, {x} and {y}, "+
			"such as https://tiles.example.net/{z}/{x}/{y}.png")
	}
}
