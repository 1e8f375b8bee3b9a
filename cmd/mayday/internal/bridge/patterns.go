package bridge

import (
	"strings"

	"github.com/mayday/mayday/internal/include"
	"github.com/mayday/mayday/sdk/sos"
)

// patterns repeat, for a proxy that has no host to ask, what package sos knows of emergency identifiers. They
// are POSIX expressions that both proxies match without regard to case. The end-to-end tests hold the two together.
type patterns struct {
	// These match the Request-URI.
	Ordinary, Canonical, HostOnly, NoScheme string
	// These match it up to its parameters or its host.
	Escaped, ServiceURN, NENAPSAP, Number string
	// These match what follows "urn:service:", or the digits dialled.
	Emergency, Short string
	// InURN matches the numbers that count after "urn:service:": those that are listed, in no other form.
	InURN string
	// Services has a pattern of the digits for each service but plain sos.
	Services map[sos.Service]string
	// These are substitutions. ToService are made in order.
	CutURNPrefix, CutNENAPSAP string
	ToService                 []string

	Registration, AsksPrivacy, NumberList string
}

const (
	urnPrefix     = `^(sips?:)?(tel:)?urn:`
	moveTestLabel = `/^(test[.])?(.*)[.]test$/test.\2/`
	cutBadLabels  = `/^((test.)?sos([.][a-z0-9-]+)*)([.].*)?$/\1/`
)

func newPatterns(numbers sos.Numbers) patterns {
	digits := map[sos.Service][]string{}
	for _, number := range include.Dialled(numbers) {
		digits[number.Service] = append(digits[number.Service], number.Digits)
	}
	services := map[sos.Service]string{}
	for service, all := range digits {
		if service != sos.Any {
			services[service] = oneOf(all)
		}
	}
	return patterns{
		Ordinary:  `^(sips?:([a-z][^:%@]*|[+]?[0-9]{7,})@|tel:[+]?[0-9]{7,}(;[^@]*)?$)`,
		Canonical: `^urn:service:sos([.][a-z0-9-]+)*$`,
		HostOnly:  `^sips?:[^@;]*[.:][^@]*$`,
		NoScheme:  `^[0-9+*#%(]`,

		Escaped:    `^[^%]*(%([2-6][0-9a-f]|7[0-9a-e])[^%]*)+$`,
		ServiceURN: urnPrefix + `(emergency:)?(nena:)?services?[:.].`,
		NENAPSAP:   `:(emergency|nena):services?[:.]((test[:.])?sos[:.]psap|test[:.]psap|psap[:.]test)([:.]test)*$`,
		Number:     `^(sips?|tel):[-.() ]*[+]?[-.() ]*[0-9*#][-.() 0-9*#]*(:|$)`,

		Emergency: `^(test[.])?sos([.]|$)`,
		Short:     `^[+]?[0-9*#]{1,6}$`,
		InURN:     oneOf(append(numbers.All(), "112", "911")),
		Services:  services,

		CutURNPrefix: `/^(sips?.)?(tel.)?urn.(emergency.)?(nena.)?services?.//`,
		CutNENAPSAP:  `/(sos.)?psap/sos/`,
		ToService:    []string{moveTestLabel, cutBadLabels, moveTestLabel, `/([.]test)+$//`},

		Registration: `;[[:space:]]*sos|icsi(.|%2e)emergency|[@:]sos[.]`,
		AsksPrivacy:  `(^|[;,[:space:]])(id|user|header)([;,[:space:]]|$)`,
		NumberList:   `^[0-9*#+][0-9*#+[:space:]]*$`,
	}
}

func oneOf(texts []string) string {
	for i, text := range texts {
		texts[i] = literal(text)
	}
	return "^(" + strings.Join(texts, "|") + ")$"
}
