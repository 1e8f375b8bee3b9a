package config

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/mayday/mayday/sdk/sipmsg"
)

const (
	// LeastPublicDigits tells a number of the telephone network from an extension.
	LeastPublicDigits = 7
	// maxSiteNumbers bounds what one call reads from the store, and maxCallbackNumbers what an include must list.
	maxSiteNumbers     = 100
	maxCallbackNumbers = 10_000
)

// CallbackNumbers are the public numbers that stand in for callers who have none.
type CallbackNumbers struct {
	// Keep is how long after a call its number still reaches the caller.
	Keep  time.Duration   `yaml:"keep"`
	Sites map[string]Site `yaml:"sites"`

	// byName has each site under its name in lower case, and byNational under each number's national form.
	byName     map[string]*Site
	byNational map[string]listedNumber
}

// Site is an office or a building.
type Site struct {
	// Numbers may have ranges as written, and none once the config is checked.
	Numbers []string `yaml:"numbers"`
	// Fallback takes a call to one of them that matches no caller.
	Fallback string `yaml:"fallback"`

	Name string `yaml:"-"`
}

type listedNumber struct {
	number string
	site   *Site
}

// Site returns the one of this name, in any case, or nil.
func (n *CallbackNumbers) Site(name string) *Site { return n.byName[strings.ToLower(name)] }

// All returns the sites in the order of their names.
func (n *CallbackNumbers) All() []*Site {
	return slices.SortedFunc(maps.Values(n.byName), func(a, b *Site) int { return strings.Compare(a.Name, b.Name) })
}

// Find returns a listed number in its global form, however it is spelt, and its site. That is nil for any other number.
func (n *CallbackNumbers) Find(number string) (string, *Site) {
	for _, national := range NationalForms(number) {
		if listed, found := n.byNational[national]; found && MayBeOneNumber(listed.number, number) {
			return listed.number, listed.site
		}
	}
	return number, nil
}

// NationalForms returns what a public number may be without its country code and the zeros in front, the surest first.
func NationalForms(number string) (forms []string) {
	readings := []string{number}
	if !strings.HasPrefix(number, "+") {
		readings = append(readings, "+"+strings.TrimLeft(number, "0"), "+"+strings.TrimPrefix(number, "011"))
	}
	for _, reading := range readings {
		_, national := sipmsg.SplitNumber(reading)
		if national = strings.TrimLeft(national, "+0"); len(number) >= LeastPublicDigits && !slices.Contains(forms, national) {
			forms = append(forms, national)
		}
	}
	return forms
}

// MayBeOneNumber tells whether two numbers that share a national form agree in the rest, as far as both have it.
func MayBeOneNumber(a, b string) bool {
	if strings.HasPrefix(b, "+") {
		a, b = b, a
	}
	code, national := sipmsg.SplitNumber(a)
	if code == "" || strings.HasPrefix(b, "+") {
		return code == "" || a == b
	}
	rest := strings.TrimLeft(b, "0")
	return rest == strings.TrimLeft(national, "0") || rest == a[1:] || b == "011"+a[1:]
}

func (n *CallbackNumbers) check(c *checker, config *Config) {
	c.duration("callback_numbers.keep", n.Keep, time.Second, 7*24*time.Hour)
	n.byName, n.byNational = map[string]*Site{}, map[string]listedNumber{}
	for _, name := range slices.Sorted(maps.Keys(n.Sites)) {
		written, key := n.Sites[name], "callback_numbers.sites."+name
		site := &Site{Name: name, Fallback: written.Fallback}
		if n.Site(name) != nil {
			c.fail(key, "another site has this name in other letter case")
		}
		n.byName[strings.ToLower(name)] = site
		if uri := sipmsg.ParseURI(site.Fallback); site.Fallback != "" && (!sipmsg.IsSafeURI(site.Fallback) || uri.Host == "" && !uri.IsTel()) {
			c.fail(key+".fallback", "%q is not a sip:, sips: or tel: URI", site.Fallback)
		}
		for i, text := range written.Numbers {
			n.list(c, fmt.Sprint(key, ".numbers.", i), text, site)
		}
		if len(written.Numbers) == 0 || len(site.Numbers) > maxSiteNumbers {
			c.fail(key+".numbers", "want 1 to %d public numbers, such as [+12025550190, +12025550191]", maxSiteNumbers)
		}
		if len(n.byNational) > maxCallbackNumbers {
			c.fail("callback_numbers.sites", "there are more than %d numbers", maxCallbackNumbers)
			return
		}
	}
	for _, site := range n.All() {
		if _, other := n.Find(sipmsg.ParseURI(site.Fallback).Number()); other != nil || config.Numbers.Match(site.Fallback) != nil {
			c.fail("callback_numbers.sites."+site.Name+".fallback", "it is a callback number or an emergency number, so the call would come round again")
		}
	}
}

func (n *CallbackNumbers) list(c *checker, key, text string, site *Site) {
	uris, err := expandRange(text)
	if err != nil {
		c.fail(key, "%q %v", text, err)
	}
	for _, uri := range uris {
		number := strings.TrimPrefix(uri, "tel:")
		forms := NationalForms(number)
		if len(forms) == 0 {
			c.fail(key, "%s is too short for a public number", number)
			return
		}
		if other, taken := n.byNational[forms[0]]; taken {
			c.fail(key, "%s cannot be told from %s of the site %s", number, other.number, other.site.Name)
			return
		}
		n.byNational[forms[0]], site.Numbers = listedNumber{number, site}, append(site.Numbers, number)
	}
}
