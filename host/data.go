package host

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mayday/mayday/host/internal/metrics"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk"
)

// certificatesKind is the kind of dataset by which a plugin tells when its certificates expire.
const certificatesKind = "certificates"

// takeStock gathers what the plugins have loaded, and all warnings. A plugin that restarts reads copies of its
// files, so this is done once.
func (g *generation) takeStock() {
	var named config.Named
	var ofPlugins []string
	for _, plugin := range g.Plugins {
		declared := plugin.Declared()
		named.PSAPs, named.Areas = append(named.PSAPs, declared.PSAPs...), append(named.Areas, declared.PSAPNames...)
		named.Others, named.Sites = named.Others || declared.OtherPSAPs, append(named.Sites, declared.Sites...)
		for _, dataset := range declared.Data {
			g.data = append(g.data, DataStatus{Plugin: plugin.Name, Dataset: dataset})
		}
		for _, warning := range declared.Warnings {
			ofPlugins = append(ofPlugins, "plugin "+plugin.Name+": "+warning)
		}
	}
	for _, plugin := range g.Plugins {
		for _, site := range plugin.Declared().SitesNamed {
			if doubt := named.DoubtSite(site); doubt != "" {
				ofPlugins = append(ofPlugins, "plugin "+plugin.Name+": "+doubt)
			}
		}
	}
	g.warnings = slices.Concat(g.Config.Warnings(named), g.Policy.Warnings, ofPlugins)

	g.loaded = metrics.Loaded{
		Config: g.Config, Time: time.Now(), Data: map[string][]sdk.Dataset{},
		Certificates: slices.Clone(g.Config.Certificates), Warnings: len(g.warnings),
	}
	for _, d := range g.data {
		if d.Kind == certificatesKind {
			g.loaded.Certificates = append(g.loaded.Certificates, config.Certificate{File: d.File, Expires: d.Expires})
		} else {
			g.loaded.Data[d.Plugin] = append(g.loaded.Data[d.Plugin], d.Dataset)
		}
	}
}

// checkLosses refuses data that is not all there in place of data that was. To be rid of a file, the operator takes
// it out of the config.
func checkLosses(old, next []DataStatus, now time.Time) error {
	inUse := func(d DataStatus) bool { return d.Count > 0 && (d.Expires.IsZero() || now.Before(d.Expires)) }
	var errs []error
	for _, d := range next {
		replaced := replacedBy(d, ofKind(old, d), ofKind(next, d))
		switch {
		case d.Count == 0 && slices.ContainsFunc(replaced, inUse):
			errs = append(errs, fmt.Errorf("plugin %s: %s has no %s in use, and would replace data that has; to do without the file, take it out of the config",
				d.Plugin, d.File, d.Kind))
		case d.Incomplete != "" && slices.ContainsFunc(replaced, func(was DataStatus) bool { return inUse(was) && was.Incomplete == "" }):
			errs = append(errs, fmt.Errorf("plugin %s: %s would replace data that is complete, but %s", d.Plugin, d.File, d.Incomplete))
		}
	}
	return errors.Join(errs...)
}

func ofKind(data []DataStatus, like DataStatus) []DataStatus {
	return slices.DeleteFunc(slices.Clone(data), func(d DataStatus) bool { return d.Plugin != like.Plugin || d.Kind != like.Kind })
}

// replacedBy returns the files whose place a file takes: the one with its name, and those that have gone if it is
// all that is left, or is new and no other new one has entries.
func replacedBy(d DataStatus, before, after []DataStatus) []DataStatus {
	isIn := func(data []DataStatus, file string) bool {
		return slices.ContainsFunc(data, func(other DataStatus) bool { return other.File == file })
	}
	isHeir := !slices.ContainsFunc(after, func(other DataStatus) bool {
		return other.File != d.File && other.Count > 0 && (isIn(before, d.File) || !isIn(before, other.File))
	})
	return slices.DeleteFunc(slices.Clone(before), func(was DataStatus) bool {
		return was.File != d.File && (!isHeir || isIn(after, was.File))
	})
}
