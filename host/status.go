package host

import (
	"encoding/json"
	"maps"
	"slices"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sos"
)

// Status is the host's state at one moment.
type Status struct {
	Role sdk.Role `json:"role"`
	// Revision counts the reloads that took effect.
	Revision       int            `json:"revision"`
	PolicyRevision string         `json:"policy_revision"`
	Plugins        []PluginStatus `json:"plugins"`
	// Numbers are the emergency numbers, and Data the files that the plugins have loaded.
	Numbers sos.Numbers  `json:"numbers"`
	Data    []DataStatus `json:"data"`
	// Warnings say what in the config or the data may misroute a call. A dry run does not log them.
	Warnings []string `json:"warnings"`
	// Recent has the last lines of the decision record, the newest first.
	Recent []json.RawMessage `json:"recent"`
}

// PluginStatus is one plugin's health.
type PluginStatus struct {
	Name    string `json:"name"`
	Healthy bool   `json:"healthy"`
	// PID is 0 for a plugin that is inline or down.
	PID      int    `json:"pid"`
	Restarts int    `json:"restarts"`
	Error    string `json:"error,omitempty"`
}

// DataStatus is a file as a plugin found it at the last reload.
type DataStatus struct {
	Plugin string `json:"plugin"`
	sdk.Dataset
}

// Status reports on the host and its plugins.
func (h *Host) Status() Status {
	g := h.current.Load()
	status := Status{Role: g.Config.Role, Revision: g.number, PolicyRevision: g.Policy.Revision}
	numbers := g.Config.Numbers
	status.Numbers = sos.Numbers{Local: maps.Clone(numbers.Local), Partners: maps.Clone(numbers.Partners), Prefixes: slices.Clone(numbers.Prefixes)}
	status.Data, status.Warnings = append([]DataStatus{}, g.data...), append([]string{}, g.warnings...)
	for _, plugin := range g.Plugins {
		pid, restarts, err := plugin.Status()
		p := PluginStatus{Name: plugin.Name, Healthy: err == nil, PID: pid, Restarts: restarts}
		if err != nil {
			p.Error = err.Error()
		}
		status.Plugins = append(status.Plugins, p)
	}
	if h.record != nil {
		status.Recent = h.record.Recent()
	}
	return status
}
