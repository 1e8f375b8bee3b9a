package handset

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk/sipmsg"
)

const (
	goElsewhere = `<ims-3gpp version="1"><alternative-service><type>emergency</type><reason>Redial &amp; hold</reason>` +
		`</alternative-service></ims-3gpp>`
	goRegister = `<ims-3gpp version="1"><alternative-service><type>emergency</type><reason/>` +
		`<action>emergency-registration</action></alternative-service></ims-3gpp>`
	goRegisterAsElements = `<ims-3gpp version="1"><alternative-service><type><emergency/></type>` +
		`<action><emergency-registration/></action><reason/></alternative-service></ims-3gpp>`
)

func TestWhatA380LeadsTo(t *testing.T) {
	for name, c := range map[string]struct {
		options           Options
		body, asserted    string
		outcome           Outcome
		redialled, quoted string
	}{
		"action":                    {options: Options{Dial: "112"}, body: goRegister, redialled: "urn:service:sos.fire"},
		"action as elements":        {options: Options{Dial: "112"}, body: goRegisterAsElements, redialled: "urn:service:sos.fire"},
		"a test stays a test":       {body: goRegister, redialled: testService},
		"no action":                 {body: goElsewhere, outcome: FellBack, quoted: `"Redial & hold"`},
		"no action and no CS":       {options: Options{Dial: "118", NoCS: true}, body: goElsewhere, redialled: "urn:service:sos.fire"},
		"emergency registration":    {options: Options{Registration: Emergency}, body: goRegister, outcome: FellBack},
		"the same without CS":       {options: Options{Registration: Emergency, NoCS: true}, body: goRegister, redialled: testService},
		"unregistered":              {options: Options{Registration: Unregistered}, body: goRegister, redialled: testService},
		"not the last Path entry":   {body: goRegister, asserted: "<sip:ibcf.example.net;lr>", outcome: Failed, quoted: "is not the Path entry"},
		"another user at that host": {body: goRegister, asserted: "<sip:pcscf.ims.example.net;lr>", outcome: Failed},
		"the same URI spelt anew":   {body: goElsewhere, asserted: `"P" <sip:term@PCSCF.ims.example.net>`, outcome: FellBack},
		"another type":              {body: `<ims-3gpp version="1"><alternative-service><type>restoration</type></alternative-service></ims-3gpp>`, outcome: Failed},
		"no version":                {body: `<ims-3gpp><alternative-service><type>emergency</type></alternative-service></ims-3gpp>`, outcome: Failed},
		"no body":                   {outcome: Failed, quoted: "has no " + imsType},
	} {
		t.Run(name, func(t *testing.T) {
			if c.options.Identity = alice; c.options.Registration == "" {
				c.options.Registration = Normal
			}
			if c.asserted == "" {
				c.asserted = "<" + pathURI + ">"
			}
			n := newNetwork(t)
			result := n.dial(t.Context(), c.options)
			if c.options.Registration != Unregistered {
				n.register()
			}
			n.redirect(c.body, "P-Asserted-Identity", c.asserted, "Contact", "<urn:service:sos.fire>")
			if c.redialled != "" {
				assert.Contains(t, n.register().Get("Contact"), ";sos>")
				assert.Equal(t, c.redialled, n.serve("INVITE", 200).URI)
				n.serve("BYE", 200)
				c.outcome = Answered
			}
			if c.options.Registration == Normal {
				assert.NotContains(t, n.register().Get("Contact"), ";sos", "only the normal registration is ended")
			}
			r := result()
			assert.Equal(t, c.outcome, r.Outcome, r.Summary)
			assert.Contains(t, r.Summary, c.quoted)
		})
	}
}

func TestA380IsRetriedOnce(t *testing.T) {
	n := newNetwork(t)
	result := n.dial(t.Context(), Options{Registration: Emergency, Identity: alice, NoCS: true})
	for range 2 {
		n.register()
		n.redirect(goRegister, "P-Asserted-Identity", "<"+pathURI+">")
	}
	r := result()
	assert.Equal(t, Rejected, r.Outcome)
	assert.Len(t, sent(r, "INVITE"), 2)
}

func FuzzParseAdvice(f *testing.F) {
	for _, body := range []string{goElsewhere, goRegister, goRegisterAsElements} {
		f.Add(body, "<urn:service:sos.fire>")
	}
	f.Fuzz(func(t *testing.T, body, contact string) {
		response, err := sipmsg.Parse([]byte("SIP/2.0 380 Alternative Service\r\n\r\n"))
		require.NoError(t, err)
		response.Add("Contact", contact)
		response.SetBody(imsType, []byte(body))
		if a, err := parseAdvice(response); err == nil && a.service != "" {
			assert.True(t, isSendable(a.service.URN()))
		}
	})
}
