package host

import (
	"encoding/json"

	"github.com/mayday/mayday/sdk"
)

// Status is the host's state at one moment.
type Status struct {
	Role sdk.Role `json:"role"`
	// Revision counts the reloads that took effect.
	Revision       int            `json:"revision"`
	PolicyRevision string         `json:"policy_revision"`
	Plugins        []PluginStatus `json:"plugins"`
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

// Status reports on the host and its plugins.
func (h *Host) Status() Status {
	g := h.current.Load()
	status := Status{Role: g.Config.Role, Revision: g.number, PolicyRevision: g.Policy.Revision}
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
