package handset

import (
	"net/netip"

	"github.com/mayday/mayday/internal/endpoint"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// Draft returns the INVITE that an unregistered handset would send, and opens no socket. The position is spelt as in
// --position. It and the civic address may be empty, and are conveyed whatever is dialled.
func Draft(options Options, position string, civic map[string]string) (*sipmsg.Message, error) {
	shape, err := parsePosition(position)
	if err != nil {
		return nil, err
	}
	if err := options.complete(); err != nil {
		return nil, err
	}
	h := newHandset(options)
	h.endpoint, h.proxy = &endpoint.Endpoint{Address: "192.0.2.7:5060"}, endpoint.Peer{Transport: h.Transport, Address: h.Proxy}
	h.audio = endpoint.Audio(netip.MustParseAddrPort("192.0.2.7:49170"))
	invite := h.newCall(h.Dial).inviteRequest()
	invite.Remove("Route")
	if shape != nil || civic != nil {
		const id = "<place@handset.invalid>"
		invite.Add("Geolocation", "<cid:"+id[1:])
		invite.Add("Geolocation-Routing", "yes")
		invite.AddPart(sipmsg.Part{
			Headers: sipmsg.Headers{sipmsg.NewHeader("Content-Type", pidf.MediaType), sipmsg.NewHeader("Content-ID", id)},
			Content: pidf.Marshal(pidf.Location{Shape: shape, Civic: civic, Method: "Manual"}, pidf.Origin{}),
		})
	}
	return invite, nil
}
