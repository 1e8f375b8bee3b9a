// Package settings reads the plugin's section of the config file.
package settings

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/mayday/mayday/plugins/location/internal/civic"
	"github.com/mayday/mayday/plugins/location/internal/psap"
	"github.com/mayday/mayday/plugins/location/internal/quality"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sos"
)

// The values of add_location.
const (
	AddAuto      = "auto"
	AddValue     = "value"
	AddReference = "reference"
	AddNone      = "none"
)

// The values of subscriber_order.
const (
	SubnetFirst   = "subnet_first"
	IdentityFirst = "identity_first"
)

// DefaultMethod marks the default location (RFC 6881 SP-22).
const DefaultMethod = "Default"

// Settings is the section, with its paths resolved.
type Settings struct {
	Boundaries      List                  `yaml:"boundaries"`
	Cells           List                  `yaml:"cells"`
	Lines           List                  `yaml:"lines"`
	Subscribers     List                  `yaml:"subscribers"`
	SubscriberOrder Lined[string]         `yaml:"subscriber_order"`
	CountryCode     Lined[string]         `yaml:"country_code"`
	Columns         Columns               `yaml:"columns"`
	Encoding        Lined[string]         `yaml:"encoding"`
	GNodeBBits      Lined[int]            `yaml:"gnodeb_bits"`
	PLMN            Lined[string]         `yaml:"plmn"`
	Civic           []Lined[Rule]         `yaml:"civic"`
	DefaultLocation *Lined[Place]         `yaml:"default_location"`
	AddLocation     Lined[string]         `yaml:"add_location"`
	AddFirst        bool                  `yaml:"add_first"`
	Quality         Lined[quality.Limits] `yaml:"quality"`
	NameServers     Lined[List]           `yaml:"name_servers"`
	References      Lined[Listed]         `yaml:"references"`
	LIS             Lined[LIS]            `yaml:"lis"`
	LoST            Lined[LoST]           `yaml:"lost"`
	LRF             Lined[Redirect]       `yaml:"lrf"`

	// Warnings has what Rules found.
	Warnings []string `yaml:"-"`
	// Log is never nil.
	Log    *slog.Logger `yaml:"-"`
	config sdk.Config
}

// List is one text or a list of them.
type List []string

// UnmarshalYAML takes both forms.
func (l *List) UnmarshalYAML(node *yaml.Node) error {
	if node.Kind == yaml.ScalarNode {
		*l = slices.DeleteFunc(List{node.Value}, func(text string) bool { return text == "" })
		return nil
	}
	return node.Decode((*[]string)(l))
}

// Lined is a value with its line in the config file, which is 0 when it is not there.
type Lined[T any] struct {
	Value T
	Line  int
}

type line int

func (l *line) UnmarshalYAML(node *yaml.Node) error {
	*l = line(node.Line)
	return nil
}

// UnmarshalYAML has the older signature, as only that one goes on refusing unknown keys.
func (l *Lined[T]) UnmarshalYAML(decode func(any) error) error {
	if err := decode((*line)(&l.Line)); err != nil {
		return err
	}
	return decode(&l.Value)
}

// Rule is an entry of civic.
type Rule struct {
	Match   map[string]string `yaml:"match"`
	PSAP    string            `yaml:"psap"`
	Service string            `yaml:"service"`
	Name    string            `yaml:"name"`
}

// Place is default_location.
type Place struct {
	Lat    *float64          `yaml:"lat"`
	Lon    *float64          `yaml:"lon"`
	Radius float64           `yaml:"radius"`
	Civic  map[string]string `yaml:"civic"`
}

// Read decodes the section. It loads no file.
func Read(config sdk.Config) (*Settings, error) {
	s := &Settings{config: config, Log: cmp.Or(config.Log, slog.New(slog.DiscardHandler))}
	s.AddLocation.Value, s.LoST.Value.MaxStale = AddAuto, 7*24*time.Hour
	s.Quality.Value = quality.Defaults
	if err := config.Decode(s); err != nil {
		return nil, err
	}
	for _, paths := range []List{s.Boundaries, s.Cells, s.Lines, s.Subscribers} {
		for i := range paths {
			paths[i] = config.Snapshot(paths[i])
		}
	}
	if !slices.Contains([]string{AddAuto, AddValue, AddReference, AddNone}, s.AddLocation.Value) {
		return nil, s.fault(s.AddLocation.Line, "add_location", fmt.Errorf("want auto, value, reference or none, got %q", s.AddLocation.Value))
	}
	if err := s.Quality.Value.Check(); err != nil {
		return nil, s.fault(s.Quality.Line, "quality", err)
	}
	if err := s.checkFiles(); err != nil {
		return nil, err
	}
	return s, nil
}

func (s *Settings) fault(line int, key string, err error) error {
	return fmt.Errorf("%s: line %d: %s: %w", s.config.File, line, key, err)
}

// Rules returns the civic rules.
func (s *Settings) Rules() (civic.Rules, error) {
	rules := make([]civic.Rule, len(s.Civic))
	for i, entry := range s.Civic {
		var err error
		if rules[i], err = entry.Value.read(); err != nil {
			return nil, s.fault(entry.Line, "civic", err)
		}
		for _, doubt := range entry.Value.doubts(rules[i]) {
			s.Warnings = append(s.Warnings, s.fault(entry.Line, "civic", errors.New(doubt)).Error())
		}
	}
	return civic.NewRules(rules), nil
}

// doubts says why a rule may never take a call.
func (r Rule) doubts(rule civic.Rule) (doubts []string) {
	switch service := rule.Service; {
	case service.IsTest():
		doubts = append(doubts, "a rule for a test service is never used; test calls go to routing.test_target")
	case !service.IsRegistered():
		doubts = append(doubts, fmt.Sprintf("%s is not a registered service, so callers are unlikely to ask for it", service))
	case r.Service != "" && !strings.HasSuffix(strings.TrimSuffix(strings.ToLower(r.Service), ".psap"), string(service)):
		doubts = append(doubts, fmt.Sprintf("%q is not a well-formed service, and is read as %s", r.Service, service))
	}
	if country, has := rule.Match["country"]; has && len(country) != 2 {
		doubts = append(doubts, fmt.Sprintf("callers give their country as two letters, such as AT or US, so %q matches none", country))
	}
	return doubts
}

func (r Rule) read() (civic.Rule, error) {
	match, err := civic.Elements(r.Match)
	if err != nil {
		return civic.Rule{}, fmt.Errorf("match: %w", err)
	}
	if len(match) == 0 {
		return civic.Rule{}, errors.New("match: give at least one element, such as country")
	}
	rule := civic.Rule{Match: civic.Fold(match), Name: r.Name}
	if rule.URI, err = psap.URI(r.PSAP); err != nil {
		return rule, fmt.Errorf("psap: %w", err)
	}
	urn := cmp.Or(r.Service, string(sos.Any))
	if !strings.Contains(urn, ":") {
		urn = sos.Service(urn).URN()
	}
	// A rule for "sos.test" is only warned of, so that the config still loads.
	if rule.Service = sos.ParseService(urn); rule.Service == "" || rule.Service.IsTest() && !strings.HasSuffix(strings.ToLower(urn), ".test") {
		return rule, fmt.Errorf("service: want sos or one below it, such as sos.fire, got %q", r.Service)
	}
	return rule, nil
}

// Default returns the default location, or nil.
func (s *Settings) Default() (*pidf.Location, error) {
	if s.DefaultLocation == nil {
		return nil, nil
	}
	location, err := s.DefaultLocation.Value.read()
	if err != nil {
		return nil, s.fault(s.DefaultLocation.Line, "default_location", err)
	}
	return location, nil
}

func (p Place) read() (*pidf.Location, error) {
	address, err := civic.Elements(p.Civic)
	location := &pidf.Location{Civic: address, Method: DefaultMethod}
	switch {
	case err != nil:
		return nil, fmt.Errorf("civic: %w", err)
	case p.Lat == nil && p.Lon == nil && p.Radius == 0 && len(address) > 0:
		return location, nil
	case p.Lat == nil || p.Lon == nil:
		return nil, errors.New("give lat and lon, or civic, or both")
	}
	if inRange := math.Abs(*p.Lat) <= 90 && math.Abs(*p.Lon) <= 180 && p.Radius >= 0 && p.Radius <= 20e6; !inRange {
		return nil, errors.New("want lat from -90 to 90, lon from -180 to 180, and a radius in metres")
	}
	location.Shape = &pidf.Shape{Kind: pidf.Point, Center: pidf.Position{Lat: *p.Lat, Lon: *p.Lon}, Radius: p.Radius}
	if p.Radius > 0 {
		location.Shape.Kind = pidf.Circle
	}
	return location, nil
}
