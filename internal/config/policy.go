package config

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/sdk/sos"
)

// Policy names the operator's Rego, and holds the data that it and the default policy read.
type Policy struct {
	// Paths are files or folders of Rego, or OPA bundles.
	Paths []string `yaml:"paths"`
	// BundleKeyFile is a public key. With it, each bundle must be signed.
	BundleKeyFile string   `yaml:"bundle_key_file"`
	Settings      Settings `yaml:"settings"`
	// Data is free in form, for the operator's own rules.
	Data yaml.Node `yaml:"data"`
}

// Settings is data.settings: the choices that the default policy offers.
type Settings struct {
	ServeEmergencies       bool                `yaml:"serve_emergencies" json:"serve_emergencies"`
	ServeUnregistered      bool                `yaml:"serve_unregistered" json:"serve_unregistered"`
	ServeOutsideBoundaries bool                `yaml:"serve_outside_boundaries" json:"serve_outside_boundaries"`
	HomePLMNs              []string            `yaml:"home_plmns" json:"home_plmns"`
	UnservedAccess         []string            `yaml:"unserved_access" json:"unserved_access"`
	UnservedServices       []sos.Service       `yaml:"unserved_services" json:"unserved_services"`
	UnservedAreas          []string            `yaml:"unserved_areas" json:"unserved_areas"`
	Methods                []string            `yaml:"methods" json:"methods"`
	Fallbacks              map[string][]string `yaml:"fallbacks" json:"fallbacks"`
	GrantPrivacy           bool                `yaml:"grant_privacy" json:"grant_privacy"`
	CallbackNumber         bool                `yaml:"callback_number" json:"callback_number"`
	CallbackPSAPs          []string            `yaml:"callback_psaps" json:"callback_psaps"`
	AcceptRegistration     bool                `yaml:"accept_registration" json:"accept_registration"`
	RegistrationExpires    int                 `yaml:"registration_expires" json:"registration_expires"`
	SessionExpires         int                 `yaml:"session_expires" json:"session_expires"`
	TakePublish            bool                `yaml:"take_publish" json:"take_publish"`
	AssertService          bool                `yaml:"assert_service" json:"assert_service"`
	ResourcePriority       string              `yaml:"resource_priority" json:"resource_priority"`
	NENAIdentifiers        bool                `yaml:"nena_identifiers" json:"nena_identifiers"`
}

var defaultSettings = Settings{
	ServeEmergencies: true, ServeUnregistered: true, ServeOutsideBoundaries: true,
	AcceptRegistration: true, RegistrationExpires: 3600,
}

var (
	plmnForm     = regexp.MustCompile(`^\d{3}-\d{2,3}$`)
	priorityForm = regexp.MustCompile(`^[A-Za-z0-9-]+\.[A-Za-z0-9-]+$`)
)

func (p *Policy) check(c *checker, routing *Routing) {
	for i := range p.Paths {
		c.path(&p.Paths[i])
	}
	c.path(&p.BundleKeyFile)

	const key = "policy.settings."
	s := &p.Settings
	for i, plmn := range s.HomePLMNs {
		if !plmnForm.MatchString(plmn) {
			c.fail(fmt.Sprint(key, "home_plmns.", i), "%q is not MCC-MNC, such as 001-01", plmn)
		}
	}
	for i, access := range s.UnservedAccess {
		s.UnservedAccess[i] = strings.ToUpper(access)
	}
	for i, service := range s.UnservedServices {
		s.UnservedServices[i] = c.service(fmt.Sprint(key, "unserved_services.", i), service)
	}
	for i, method := range s.Methods {
		if s.Methods[i] = strings.ToUpper(method); !sipmsg.IsToken(method) {
			c.fail(fmt.Sprint(key, "methods.", i), "%q is not a SIP method", method)
		}
	}
	for _, psap := range slices.Sorted(maps.Keys(s.Fallbacks)) {
		routing.checkPSAP(c, key+"fallbacks."+psap, psap)
		for i, fallback := range s.Fallbacks[psap] {
			routing.checkPSAP(c, fmt.Sprint(key, "fallbacks.", psap, ".", i), fallback)
		}
	}
	for i, uri := range s.CallbackPSAPs {
		if s.CallbackPSAPs[i] = sipmsg.ParseURI(uri).Identity(); !sipmsg.IsSafeURI(uri) {
			c.fail(fmt.Sprint(key, "callback_psaps.", i), "%q is not a URI", uri)
		}
	}
	c.number(key+"registration_expires", s.RegistrationExpires, 1, 7*24*3600)
	if s.SessionExpires != 0 {
		c.number(key+"session_expires", s.SessionExpires, 90, 24*3600) // RFC 4028 §4
	}
	if s.ResourcePriority != "" && !priorityForm.MatchString(s.ResourcePriority) {
		c.fail(key+"resource_priority", "%q is not a namespace and a level, such as esnet.1", s.ResourcePriority)
	}
}

// CustomJSON returns Data, which policy sees as data.custom.
func (p *Policy) CustomJSON() []byte { return toJSON(&p.Data) }
