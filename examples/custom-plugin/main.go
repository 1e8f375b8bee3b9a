// Command site is a Mayday plugin. It tells from which of the operator's sites a call comes, by its source
// address, so that policy can route a desk phone that sends no location.
package main

import (
	"context"
	"net/netip"

	"github.com/mayday/mayday/sdk"
)

type settings struct {
	Sites []struct {
		Name    string       `yaml:"name"`
		Network netip.Prefix `yaml:"network"`
	} `yaml:"sites"`
}

func main() { sdk.Serve(newPlugin) }

func newPlugin(_ context.Context, config sdk.Config) (*sdk.Plugin, error) {
	var s settings
	if err := config.Decode(&s); err != nil {
		return nil, err
	}
	return &sdk.Plugin{
		InspectWhen: []sdk.Filter{{All: sdk.Initial | sdk.Emergency}},
		Inspect:     s.inspect,
	}, nil
}

func (s *settings) inspect(_ context.Context, request *sdk.Request) (result sdk.Result, err error) {
	address, _ := netip.ParseAddr(request.Context.Source) // an unknown source is at no site
	if withPort, err := netip.ParseAddrPort(request.Context.Source); err == nil {
		address = withPort.Addr()
	}
	for _, site := range s.Sites {
		if site.Network.Contains(address) {
			err = result.Facts.SetCustom("site", site.Name)
			break
		}
	}
	return result, err
}
