// Package notify tells a staffed place that an emergency call was made, and then whether it was answered.
package notify

import (
	"context"
	"fmt"

	"github.com/mayday/mayday/sdk"
)

// New is the plugin's sdk.Factory. Without a receiver the plugin wants nothing.
func New(_ context.Context, config sdk.Config) (*sdk.Plugin, error) {
	s := settings{RetryFor: defaultRetryFor}
	if err := config.Decode(&s); err != nil {
		return nil, err
	}
	receivers, err := s.receivers(config)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", config.File, err)
	}
	if len(receivers) == 0 {
		return &sdk.Plugin{}, nil
	}
	var sites []string
	for _, r := range receivers {
		sites = append(sites, r.sites...)
	}
	box := openOutbox(receivers, s.RetryFor, config.StateDir, config.Log)
	return &sdk.Plugin{
		SitesNamed:  sites,
		ObserveWhen: []sdk.EventKind{sdk.CallDecided, sdk.CallAnswered, sdk.CallEnded},
		Observe: func(_ context.Context, event *sdk.Event) error {
			if n := noticeOf(event); n != nil {
				box.post(&letter{Version: spoolVersion, Site: event.Site, Notice: *n})
			}
			return nil
		},
		Close: box.close,
	}, nil
}
