// Package location is the plugin that finds where a caller is and which PSAP answers there.
package location

import (
	"context"
	"errors"
	"sync"

	"github.com/mayday/mayday/plugins/location/internal/access"
	"github.com/mayday/mayday/plugins/location/internal/boundary"
	"github.com/mayday/mayday/plugins/location/internal/civic"
	"github.com/mayday/mayday/plugins/location/internal/quality"
	"github.com/mayday/mayday/plugins/location/internal/settings"
	"github.com/mayday/mayday/plugins/location/internal/table"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
)

type plugin struct {
	network     sdk.Network
	addLocation string
	addFirst    bool
	limits      quality.Limits
	boundaries  *boundary.Set
	rules       civic.Rules
	cells       *table.Cells
	lines       *table.Lines
	subscribers *table.Subscribers
	// identityFirst puts a subscriber's own row before that of the subnet.
	identityFirst bool
	fallback      *pidf.Location
	servers       *settings.Servers
	// doubts are the warnings on the settings.
	doubts       []string
	certificates []sdk.Dataset
}

// New is the plugin's [sdk.Factory].
func New(_ context.Context, config sdk.Config) (*sdk.Plugin, error) {
	p, err := load(config)
	if err != nil {
		return nil, err
	}
	p.servers.Discover()
	uris, names := p.psaps()
	return &sdk.Plugin{
		Inspect: p.inspect, InspectWhen: p.inspectFilters(),
		Apply: p.apply, ApplyWhen: applyFilters(),
		Standing: standingEdits(),
		Waits:    p.servers.Count > 0,
		PSAPs:    uris, PSAPNames: names, OtherPSAPs: p.servers.LoST != nil || p.servers.LRF != nil,
		Sites: p.siteNames(), Data: p.data(config.File), Warnings: p.warnings(),
		Close: p.servers.Close,
	}, nil
}

func load(config sdk.Config) (*plugin, error) {
	s, err := settings.Read(config)
	if err != nil {
		return nil, err
	}
	p := &plugin{network: config.Network, addLocation: s.AddLocation.Value, addFirst: s.AddFirst, limits: s.Quality.Value}
	var errs [7]error
	var files sync.WaitGroup
	files.Go(func() { p.boundaries, errs[0] = boundary.Load(s.BoundaryFiles()) })
	files.Go(func() { p.cells, errs[1] = table.LoadCells(s.CellFiles(), s.CellOptions()) })
	files.Go(func() { p.lines, errs[2] = table.LoadLines(s.LineFiles()) })
	files.Go(func() { p.subscribers, errs[6] = table.LoadSubscribers(s.SubscriberFiles(), s.CountryCode.Value) })
	p.rules, errs[3] = s.Rules()
	p.fallback, errs[4] = s.Default()
	p.servers, errs[5] = s.Servers()
	files.Wait()
	if err := errors.Join(errs[:]...); err != nil {
		return nil, err
	}
	p.doubts, p.certificates = s.Warnings, s.Certificates()
	p.identityFirst = s.SubscriberOrder.Value == settings.IdentityFirst
	return p, nil
}

// laterMethods can carry a location inside a dialog. ACK and BYE would cost a plugin call for nothing.
var laterMethods = []string{"INVITE", "UPDATE", "PUBLISH", "INFO", "MESSAGE", "PRACK", "NOTIFY", "OPTIONS", "REFER"}

func (p *plugin) inspectFilters() []sdk.Filter {
	headers := []string{geolocation}
	if p.cells.Len() > 0 || p.lines.Len() > 0 {
		headers = append(headers, access.Headers...)
	}
	filters := []sdk.Filter{{All: sdk.Initial | sdk.Emergency}, {All: sdk.Initial | sdk.EmergencyRegistration}}
	for _, kind := range []sdk.Traits{sdk.InDialog, sdk.Response} {
		later := sdk.Filter{All: sdk.Emergency | sdk.AsECSCF | kind, None: sdk.ToCaller, Methods: laterMethods, Headers: headers}
		filters = append(filters, later)
		later.Headers = []string{"Content-Type"}
		for _, later.Containing = range []string{"xml", "multipart", "eCall.MSD"} {
			filters = append(filters, later)
		}
	}
	return filters
}

func applyFilters() []sdk.Filter {
	filters := []sdk.Filter{
		{All: sdk.Emergency | sdk.Requested | sdk.Forwarded, None: sdk.ToCaller},
		{All: sdk.Emergency | sdk.TakesPublish | sdk.InDialog, None: sdk.ToCaller, Methods: []string{"PUBLISH"}},
		{All: sdk.Emergency | sdk.TakesPublish | sdk.Response | sdk.ToCaller, Methods: []string{"INVITE"}},
	}
	for _, claim := range claims {
		filters = append(filters, claim.filters(0)...)
	}
	return filters
}

func standingEdits() []sdk.Standing {
	private := sdk.Standing{
		When: sdk.Filter{All: sdk.Private, None: sdk.ToCaller},
		Edits: []sdk.Edit{
			sdk.RemoveHeader(geolocation), sdk.RemoveHeader(geolocationRouting), sdk.RemoveHeader("P-Last-Access-Network-Info"),
			sdk.RemoveParts(pidf.MediaType), sdk.RemovePartsContaining(pidfSign),
		},
	}
	for _, name := range access.Headers {
		private.Edits = append(private.Edits, sdk.RemoveHeader(name))
	}
	standing := []sdk.Standing{private}
	for _, claim := range claims {
		for _, filter := range claim.filters(sdk.Failed) {
			standing = append(standing, sdk.Standing{When: filter, Edits: []sdk.Edit{sdk.RemoveHeader(claim.header)}})
		}
	}
	return standing
}

func (p *plugin) inspect(ctx context.Context, request *sdk.Request) (sdk.Result, error) {
	s := p.newSearch(ctx, request)
	var result sdk.Result
	if request.Traits.Has(sdk.Initial) {
		result = s.first()
	} else {
		result = s.later()
	}
	result.WantApply = result.WantApply || len(dropClaims(request.Message, request.Context.Trusted)) > 0
	return result, nil
}
