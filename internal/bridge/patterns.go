package bridge

// patterns repeat, for a proxy that has no host to ask, what package sos knows of emergency identifiers. They
// are POSIX expressions that both proxies match without regard to case. The end-to-end tests hold the two together.
type patterns struct {
	// These match the Request-URI.
	Ordinary, Canonical, HostOnly string
	// These match it up to its parameters or its host.
	Escaped, ServiceURN, NENAPSAP, Number string
	// These match what follows "urn:service:", or the digits dialled.
	Emergency, Short string
	// These are substitutions.
	CutURNPrefix, CutNENAPSAP, CutBadLabels string

	Registration, AsksPrivacy, NumberList string
}

const urnPrefix = `^(sips?:)?(tel:)?urn:`

var uriPatterns = patterns{
	Ordinary:  `^(sips?:([a-z][^:%@]*|[+]?[0-9]{7,})@|tel:[+]?[0-9]{7,}(;[^@]*)?$)`,
	Canonical: `^urn:service:sos([.][a-z0-9-]+)*$`,
	HostOnly:  `^sips?:[^@;]*[.:][^@]*$`,

	Escaped:    `^[^%]*(%([2-6][0-9a-f]|7[0-9a-e])[^%]*)+$`,
	ServiceURN: urnPrefix + `(emergency:)?(nena:)?services?[:.].`,
	NENAPSAP:   `:(emergency|nena):services?[:.](test[:.])?(sos[:.]|test[:.])psap$`,
	Number:     `^(sips?|tel):[-.() ]*[+]?[-.() ]*[0-9*#][-.() 0-9*#]*(:|$)`,

	Emergency: `^(test[.])?sos([.]|$)`,
	Short:     `^[+]?[0-9*#]{1,6}$`,

	CutURNPrefix: `/^(sips?.)?(tel.)?urn.(emergency.)?(nena.)?services?.//`,
	CutNENAPSAP:  `/(sos.)?psap/sos/`,
	CutBadLabels: `/^((test.)?sos([.][a-z0-9-]+)*)([.].*)?$/\1/`,

	Registration: `;[[:space:]]*sos|icsi(.|%2e)emergency|[@:]sos[.]`,
	AsksPrivacy:  `(^|[;,[:space:]])(id|user|header)([;,[:space:]]|$)`,
	NumberList:   `^[0-9*#+][0-9*#+[:space:]]*$`,
}
