package config

import (
	"crypto/tls"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestLRFSection(t *testing.T) {
	config, err := loadSection(t, `lrf:
  listen: 0.0.0.0:8443
  public_url: https://lrf.example/held
  tls: {cert_file: cert.pem, key_file: key.pem, client_ca_file: cert.pem}
  psaps:
    - {uris: ["sip:a@psap.example"], token_file: token, pool: [+12025550109..+12025550110, +4311234, "tel:+1-202-555-0120"]}
    - {uris: ["sip:b@psap.example"], certificate_name: b.psap.example}`)
	require.NoError(t, err)
	assert.Equal(t, []string{"tel:+12025550109", "tel:+12025550110", "tel:+4311234", "tel:+12025550120"},
		config.LRF.PSAPs[0].References())
	assert.Equal(t, "0123456789abcdef", config.LRF.PSAPs[0].Token)
	assert.Equal(t, tls.VerifyClientCertIfGiven, config.LRF.TLSConfig().ClientAuth)

	one := func(keys string) string { return `lrf: {psaps: [{uris: ["sip:a@b"], ` + keys + `}]}` }
	two := func(keys string) string { return one(keys + `}, {uris: ["sip:c@b"], ` + keys) }
	refusesSections(t, map[string]string{
		`lrf: {listen: "127.0.0.1:8113"}`:             "lrf.listen: nobody could ask",
		`lrf: {listen: "8113"}`:                       `lrf.listen: "8113" is not an address`,
		`lrf: {public_url: lrf.example}`:              "lrf.public_url:",
		`lrf: {public_url: "https://a/?b"}`:           "lrf.public_url:",
		`lrf: {psaps: [{pool: ["+4311234"]}]}`:        "lrf.psaps.0: needs uris",
		`lrf: {psaps: [{uris: [west]}]}`:              "lrf.psaps.0.uris.0:",
		one(`}, {uris: ["sip:a@B;lr"]`):               "lrf.psaps.1.uris.0: sip:a@B;lr is already in lrf.psaps.0",
		one(`pool: [2025550100]`):                     `lrf.psaps.0.pool.0: "2025550100" is not a global number`,
		one(`pool: [+12025550100-+12025550149]`):      "lrf.psaps.0.pool.0:",
		one(`pool: [+4311239..+4311230]`):             "lrf.psaps.0.pool.0:",
		one(`pool: [+43199..+431100]`):                "lrf.psaps.0.pool.0:",
		one(`pool: [+100000000000..+999999999999]`):   "lrf.psaps.0.pool.0:",
		one(`pool: [+10000..+19999, +20000..+20001]`): "lrf.psaps.0.pool: has more than 10000",
		two(`pool: [+4311234]`):                       "lrf.psaps.1.pool.0: tel:+4311234 is already in lrf.psaps.0",
		two(`token_file: token`):                      "lrf.psaps.1.token_file: the token is already",
		one(`certificate_name: a`):                    "lrf.psaps.0.certificate_name: needs lrf.tls.client_ca_file",
	})
}

func FuzzExpandRange(f *testing.F) {
	f.Add("+12025550100..+12025550149")
	f.Add("tel:+1.202.555.0100 .. +1-202-555-0101")
	f.Fuzz(func(t *testing.T, text string) {
		references, err := expandRange(text)
		require.Equal(t, err == nil, len(references) > 0)
		require.LessOrEqual(t, len(references), maxPoolSize)
		if err == nil {
			require.Regexp(t, `^tel:\+[1-9][0-9]{2,14}$`, references[len(references)-1])
		}
	})
}
