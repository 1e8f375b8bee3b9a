package handset

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/sdk/sos"
)

// Registration is the state in which the handset calls.
type Registration string

// The states, for TS 24.229 §5.1.6.8.2, §5.1.6.8.3 and §5.1.6.8.4.
const (
	Unregistered Registration = "none"
	Emergency    Registration = "emergency"
	Normal       Registration = "normal"
)

const (
	testService   = "urn:service:test.sos"
	defaultProxy  = "127.0.0.1:5060"
	defaultAccess = "3GPP-E-UTRAN-FDD"
	// defaultIMEI has a type allocation code from the range for test equipment.
	defaultIMEI    = "00101000-000001-0"
	defaultTimeout = 15 * time.Second
)

// Options describes the handset and its call. Each is a flag of `mayday call`, by which errors name it.
type Options struct {
	// Proxy is the host[:port] of the P-CSCF. Nothing is sent anywhere else.
	Proxy     string
	Transport string
	TLS       *tls.Config

	// Dial is a URN, a URI or a number.
	Dial string
	// Live allows a call that may reach a real PSAP.
	Live bool

	Registration       Registration
	Identity           string
	Username, Password string
	IMEI               string
	ICSI               bool

	Position *pidf.Shape
	// LatePosition keeps the position unknown until the first location request has been answered.
	LatePosition bool
	Reference    string
	Access, Cell string
	// NoCS is a handset that has no circuit-switched domain to fall back to.
	NoCS bool

	// Timeout bounds the wait for each final response.
	Timeout time.Duration
	// Hold is how long an answered call lasts, unless the other side hangs up.
	Hold time.Duration
	// Callback is how long to wait afterwards for the PSAP to call back.
	Callback time.Duration

	// OnStep, if set, sees each step as it happens.
	OnStep func(Step)
}

var (
	imeiForm   = regexp.MustCompile(`^(\d{8})-?(\d{6})(-?\d)?$`)
	cellForm   = regexp.MustCompile(`^\d{5}[0-9A-Fa-f]{8,27}$`)
	numberForm = regexp.MustCompile(`^\+?[0-9*#][0-9*#(). -]*$`)
)

// complete fills in the defaults and checks each option. It neither sends nor resolves anything.
func (o *Options) complete() error {
	o.Transport = strings.ToUpper(cmp.Or(o.Transport, "udp"))
	o.Dial, o.Registration = cmp.Or(o.Dial, testService), cmp.Or(o.Registration, Unregistered)
	o.Access, o.Timeout = cmp.Or(o.Access, defaultAccess), cmp.Or(o.Timeout, defaultTimeout)
	imei, identity := imeiForm.FindStringSubmatch(cmp.Or(o.IMEI, defaultIMEI)), sipmsg.ParseURI(o.Identity)
	switch {
	case !slices.Contains([]string{"UDP", "TCP", "TLS"}, o.Transport):
		return fmt.Errorf("--transport: want udp, tcp or tls, not %q", o.Transport)
	case !slices.Contains([]Registration{Unregistered, Emergency, Normal}, o.Registration):
		return fmt.Errorf("--register: want none, normal or emergency, not %q", o.Registration)
	case o.Registration != Unregistered && o.Identity == "":
		return errors.New("--register needs --identity, such as sip:alice@ims.example.net")
	case o.Identity != "" && (!isSendable(o.Identity) || identity.User == "" || identity.Host == ""):
		return fmt.Errorf("--identity: want a SIP URI such as sip:alice@ims.example.net, not %q", o.Identity)
	case strings.ContainsFunc(o.Username, func(r rune) bool { return r <= ' ' || r == '"' || r == '\\' }):
		return fmt.Errorf("--username: %q has a space, a quote or a control character", o.Username)
	case imei == nil:
		return fmt.Errorf("--imei: want 14 or 15 digits, not %q", o.IMEI)
	case o.Reference != "" && !isLocationURI(o.Reference):
		return fmt.Errorf("--reference: want an http(s), sip(s) or pres URI, not %q", o.Reference)
	case !sipmsg.IsToken(o.Access):
		return fmt.Errorf("--access: want an access type such as %s, not %q", defaultAccess, o.Access)
	case o.Cell != "" && strings.HasPrefix(strings.ToUpper(o.Access), "3GPP-") && !cellForm.MatchString(o.Cell):
		return fmt.Errorf("--cell: want MCC, MNC, area and cell run together, such as 0010100A10001F02, not %q", o.Cell)
	case o.LatePosition && o.Position == nil:
		return errors.New("--late-position needs --position")
	case o.Timeout < 0 || o.Hold < 0 || o.Callback < 0:
		return errors.New("--timeout, --hold and --callback cannot be negative")
	}
	o.IMEI, o.Username = imei[1]+"-"+imei[2]+"-0", cmp.Or(o.Username, sipmsg.Unescape(identity.User))
	if err := o.completeProxy(); err != nil {
		return err
	}
	if err := o.completeDial(); err != nil {
		return err
	}
	if !o.mayGoLive() && mayBeLive(o.Dial) {
		return fmt.Errorf("%s may reach a real emergency service, and the proxy %s is not on loopback: "+
			"dial %s, or arrange the call with the PSAP and pass --live", o.Dial, o.Proxy, testService)
	}
	return nil
}

func (o *Options) completeProxy() error {
	given := cmp.Or(o.Proxy, "127.0.0.1")
	host, port, err := net.SplitHostPort(given)
	if err != nil {
		host, port = strings.Trim(given, "[]"), strconv.Itoa(sip.DefaultPort(o.Transport))
	}
	_, notIP := netip.ParseAddr(host)
	if number, err := strconv.ParseUint(port, 10, 16); err != nil || number == 0 || notIP != nil && !sipmsg.IsToken(host) {
		return fmt.Errorf("--proxy: want HOST or HOST:PORT, such as %s, not %q", defaultProxy, given)
	}
	o.Proxy = net.JoinHostPort(host, port)
	return nil
}

// completeDial turns a number into a URI. Every handset knows 112 and 911 for emergencies (TS 22.101 §10.1.1).
func (o *Options) completeDial() error {
	if numberForm.MatchString(o.Dial) {
		number := sipmsg.URI{Scheme: "tel", User: o.Dial}.Number()
		user := strings.ReplaceAll(number, "#", "%23")
		switch {
		case number == "112" || number == "911":
			o.Dial = sos.Any.URN()
		case strings.HasPrefix(number, "+"):
			o.Dial = fmt.Sprintf("sip:%s@%s;user=phone", user, o.domain())
		default:
			o.Dial = fmt.Sprintf("sip:%s;phone-context=%s@%[2]s;user=phone", user, o.domain())
		}
	}
	if !isSendable(o.Dial) {
		return fmt.Errorf("cannot dial %q: want a service URN, a number, or a sip: or tel: URI", o.Dial)
	}
	return nil
}

// domain is the home network, or the proxy for a handset that has no identity.
func (o *Options) domain() string {
	return cmp.Or(sipmsg.ParseURI(o.Identity).Host, sipmsg.ParseURI("sip:"+o.Proxy).Host)
}

func isSendable(uri string) bool {
	return sipmsg.IsSafeURI(uri) && sip.ParseUri(uri, &sip.Uri{}) == nil
}

func isLocationURI(uri string) bool {
	return sipmsg.IsSafeURI(uri) && slices.Contains([]string{"http", "https", "sip", "sips", "pres"}, sipmsg.ParseURI(uri).Scheme)
}
