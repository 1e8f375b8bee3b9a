package config

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestATileServerIsOneHostThatAPolicyCanName(t *testing.T) {
	for url, origin := range map[string]string{
		"https://tiles.example.net/{z}/{x}/{y}.png?key=1":   "https://tiles.example.net",
		"http://192.0.2.1:8080/osm/{z}/{y}/{x}":             "http://192.0.2.1:8080",
		"https://tiles.example.net/map.png":                 "",
		"https://{s}.example.net/{z}/{x}/{y}.png":           "",
		"https://user:word@example.net/{z}/{x}/{y}.png":     "",
		"https://example.net; script-src */{z}/{x}/{y}.png": "",
		"/{z}/{x}/{y}.png":                                  "",
	} {
		config, err := parse("mayday.yaml", []byte(trial+"console: {tiles: {url: '"+url+"'}}"))
		if origin == "" {
			assert.ErrorContains(t, err, "line 4: console.tiles.url", url)
		} else if assert.NoError(t, err, url) {
			assert.Equal(t, origin, config.Console.Tiles.Origin())
		}
	}
}
