package console

import (
	"context"
	"hash/maphash"
	"strconv"
	"strings"
	"time"

	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/internal/oversight"
)

type status struct {
	host.Status
	oversight.Health
	// Now lets the page tell ages by the host's clock.
	Now          time.Time     `json:"now"`
	LoadedAt     time.Time     `json:"loaded_at"`
	Certificates []certificate `json:"certificates"`
	Redact       []string      `json:"redact"`
	DefaultPSAP  string        `json:"default_psap"`
	Tiles        config.Tiles  `json:"tiles"`
	// TargetsEdition changes with any target's health, so that the page asks for thousands of them only then.
	TargetsEdition string `json:"targets_edition"`
}

type certificate struct {
	File    string    `json:"file"`
	Expires time.Time `json:"expires"`
}

var seed = maphash.MakeSeed()

func (c *console) status(context.Context) (status, error) {
	loaded := c.window.Loaded()
	cfg := loaded.Config
	s := status{
		Status: c.host.Status(), Health: c.window.Health(), Now: time.Now(), LoadedAt: loaded.Time, Certificates: []certificate{},
		Redact: append([]string{}, cfg.Record.Redact...), DefaultPSAP: cfg.Routing.DefaultPSAP, Tiles: cfg.Console.Tiles,
	}
	s.Recent = nil
	for _, file := range loaded.Certificates {
		s.Certificates = append(s.Certificates, certificate(file))
	}
	var edition uint64
	for uri, state := range c.window.Targets() {
		edition += maphash.Comparable(seed, [2]string{uri, state})
	}
	s.TargetsEdition = strconv.FormatUint(edition, 36)
	return s, nil
}

// targets leaves out the headers of a URI, where an external LRF puts the caller's number and location.
func (c *console) targets(context.Context) (map[string]string, error) {
	targets := map[string]string{}
	for uri, state := range c.window.Targets() {
		if bare, _, _ := strings.Cut(uri, "?"); targets[bare] != "down" {
			targets[bare] = state
		}
	}
	return targets, nil
}
