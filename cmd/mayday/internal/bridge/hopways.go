package bridge

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk"
)

const (
	// maxHops leaves tm, which has 12 branches, enough for the ways without a hop and a second try.
	maxHops = 4
	// lastWayPatience is RFC 3261's Timer B.
	lastWayPatience = 32 * time.Second
	// largestDatagram is the 1,300 bytes of RFC 3261 §18.1.1, less what the proxy adds.
	largestDatagram = 1000
)

// namesTransport matches a Route whose first entry does.
var namesTransport = regexp.MustCompile(`(?i)^[^<]*<(sips:|[^>]*;transport=)`)

// hopAddress is one hop, numbered from 1.
type hopAddress struct {
	N int
	netip.AddrPort
	URI string
}

// parseHops takes no names: a name server that is silent would hold the proxy's workers.
func parseHops(cfg *config.Config, addresses []string) ([]hopAddress, error) {
	switch {
	case len(addresses) > maxHops:
		return nil, fmt.Errorf("--host: an include can have %d hops at most", maxHops)
	case len(addresses) == 0 && cfg.SIP.Listen == "":
		return nil, errors.New("--hop: the config has no sip.listen; set it, or name the hop with --host")
	case len(addresses) == 0 && len(cfg.SIP.Proxies) == 0:
		return nil, errors.New("--hop: list the proxy's address in sip.proxies, or the hop will not believe it")
	case len(addresses) == 0:
		addresses = []string{ownAddress(cfg.SIP.Listen)}
	}
	hops := make([]hopAddress, len(addresses))
	for i, text := range addresses {
		hostPort, transport, named := strings.Cut(strings.TrimPrefix(text, "sip:"), ";transport=")
		address, err := netip.ParseAddrPort(hostPort)
		if err != nil || address.Port() == 0 || address.Addr().Zone() != "" || address.Addr().IsUnspecified() ||
			named && transport != "udp" && transport != "tcp" && transport != "tls" {
			return nil, fmt.Errorf("--host: %q is not a hop's IP address and port, such as 192.0.2.1:5160 or 192.0.2.1:5160;transport=tcp", text)
		}
		if hops[i] = (hopAddress{i + 1, address, "sip:" + address.String()}); named {
			hops[i].URI += ";transport=" + transport
		}
	}
	return hops, nil
}

// choice is one line of the script's search for a request's next way. The first line that fits is taken.
type choice struct {
	// ID is added to the list of what the request has tried: a hop's number, a letter for an E-CSCF, _ for a PSAP,
	// t_ for a PSAP by TCP and = for the dialog's own route. The script adds + after a 482, and ~ when TCP has failed.
	ID string
	// Hop is the number of a hop that must be alive, and with Serving one that is not stopping.
	Hop     int
	Serving bool
	// Dialog and Service, where given, must match the request's marks and its service URN.
	Dialog, Service string
	// Over is the size that the request must exceed.
	Over int

	// failoverOn matches the statuses after which the request goes on.
	failoverOn string
	// patience is the wait for a first response, without a hop.
	patience time.Duration
	// to is a hop's URI, or else the Request-URI ("-" for the service URN) and the Route.
	to string
}

// Tried matches the lists that rule the choice out. A hop may have come back by the time that the PSAP refuses.
func (c choice) Tried() string {
	switch {
	case c.Hop > 0:
		return c.ID + "[^_]*$"
	case c.Over > 0:
		return "~|_[^+]*$"
	}
	return c.ID + "[^+~]*$"
}

// Text is the way as the script passes it on. OpenSIPS counts in seconds.
func (c choice) Text(inSeconds bool) string {
	words, wait := []string{c.ID, "^(" + c.failoverOn + ")$"}, c.patience.Milliseconds()
	if inSeconds {
		wait = (wait + 999) / 1000
	}
	if wait > 0 {
		words = append(words, fmt.Sprint(wait))
	}
	return strings.Join(append(words, c.to), " ")
}

func newChoices(cfg *config.Config, role sdk.Role, hops []hopAddress) (choices []choice, err error) {
	choices = hopChoices(hops)
	add := func(c choice, target sdk.Target) {
		way, unreachable := cfg.WayAlone(target)
		c.to = cmp.Or(way.RequestURI, "-") + " " + strings.ReplaceAll(way.RouteHeader(), " ", "")
		c.failoverOn = strings.ReplaceAll(strings.Join(config.FailoverOn(way.Hop), "|"), "x", ".")
		if choices, err = append(choices, c), cmp.Or(err, unreachable); strings.ContainsAny(c.to, `\$`) {
			err = fmt.Errorf(`routing: write \ as %%5C and $ as %%24 on the way to %s`, target.URI)
		}
	}
	if role == sdk.PCSCF {
		for i, uri := range cfg.Routing.ECSCFs[:min(len(cfg.Routing.ECSCFs), maxHops)] {
			add(choice{ID: string(rune('a' + i)), Service: "^urn", patience: cfg.Routing.AnswerTimeout}, sdk.Target{URI: uri, Hop: sdk.HopECSCF})
		}
	}
	add(choice{ID: "_", Service: "^urn:service:sos", patience: lastWayPatience}, sdk.Target{URI: cfg.Routing.DefaultPSAP})
	if tcp := choices[len(choices)-1]; !namesTransport.MatchString(tcp.to) {
		tcp.ID, tcp.Over, tcp.patience = "t_", largestDatagram, cfg.Routing.AnswerTimeout
		tcp.to = strings.Replace(tcp.to, ">", ";transport=tcp>", 1)
		choices = slices.Insert(choices, len(choices)-1, tcp)
	}
	if cfg.Routing.TestTarget != "" {
		add(choice{ID: "_", Service: "^urn:service:test", patience: lastWayPatience}, sdk.Target{URI: cfg.Routing.TestTarget})
	}
	return append(choices, choice{ID: "=", Dialog: ";mayday=", failoverOn: "none", to: "-"}), err
}

// hopChoices puts a dialog's own hop first, and one that is stopping last: it still routes better than the proxy can.
func hopChoices(hops []hopAddress) []choice {
	var own, serving, alive []choice
	for _, hop := range hops {
		c := choice{ID: fmt.Sprint(hop.N), Hop: hop.N, failoverOn: "477|503", to: hop.URI}
		if len(hops) == 1 {
			return []choice{c}
		}
		c.failoverOn += "|481" // hops that share no Redis do not know each other's dialogs
		alive = append(alive, c)
		c.Dialog = "sips?:" + strings.NewReplacer("[", ".", "]", ".").Replace(hop.String()) + ";[^>]*mayday="
		own = append(own, c)
		c.Dialog, c.Serving = "", true
		serving = append(serving, c)
	}
	return slices.Concat(own, serving, alive)
}
