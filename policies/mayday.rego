# The default policy. The host asks for data.mayday.decision on the first request of each call.
#
# Most choices are settings in mayday.yaml. For the rest, write rules in `package operator`
# (see recipes/); there is no need to copy this file.
package mayday

import data.routing
import data.settings

# Later objects win.
decision := object.union_n([outcome, options, override])

# What to do. The first line that holds decides.

outcome := call if input.facts.emergency

else := {"action": "accept", "rule": "probe", "reason": "a neighbour asks whether this E-CSCF is up"} if {
	input.context.role == "ecscf"
	input.message.method == "OPTIONS"
	names_a_server(input.message.uri)
}

else := {
	"action": "pass", "rule": "return_call", "reason": "a call to a callback number",
	"retarget": returns_to, "callback": from_a_psap,
} if input.facts.return_call

else := reject(403, "not_emergency", "an E-CSCF takes emergency calls only") if input.context.role == "ecscf"

else := registration if input.facts.registration

else := {"action": "pass", "rule": "psap_callback", "reason": "a listed PSAP calls back", "callback": true} if from_a_psap

else := {"action": "pass", "rule": "ordinary", "reason": "not an emergency"}

default from_a_psap := false

from_a_psap if {
	input.facts.callback
	some identity in input.caller.identities
	identity in settings.callback_psaps
}

# Such a call goes to the caller for whom the number last stood in, or else to the site's fallback.
returns_to := object.get(input.facts.return_call, "caller", object.get(input.facts.return_call, "fallback", ""))

call := reject(404, "no_test_target", "test calls have nowhere to go") if {
	input.facts.emergency.test
	routing.test_target == ""
}

else := object.union(reject(405, "method", "this method is not served"), {"allow": settings.methods}) if {
	settings.methods[_]
	not input.message.method in settings.methods
}

else := object.union(redial, {"action": "alternative_service"}) if at_edge

else := route

# Why a caller is sent a 380, if at all (TS 24.229 §5.2.10.4, §5.2.10.5).
redial := {"rule": "roaming", "reason": "a roamer must call through the visited network"} if {
	input.context.registration == "normal"
	roaming
}

else := {"rule": "unregistered", "reason": "only registered callers are served"} if {
	input.context.registration == "none"
	not settings.serve_unregistered
}

else := {"rule": "unserved_service", "reason": "this service is not served"} if {
	some service in settings.unserved_services
	startswith(concat("", [input.facts.emergency.service, "."]), concat("", [service, "."]))
}

else := unserved

unserved := {"rule": "unserved", "reason": "this network does not serve emergencies"} if not settings.serve_emergencies

else := {"rule": "unserved_access", "reason": "this access type is not served"} if {
	some access in settings.unserved_access
	on_access(access)
}

else := {"rule": "unserved_area", "reason": "this area is not served"} if {
	some area in settings.unserved_areas
	not input.facts.location.doubtful
	input.facts.location.psaps[0].name == area
}

else := {"rule": "unserved_area", "reason": "the caller is outside every boundary"} if {
	not settings.serve_outside_boundaries
	not input.facts.location.psaps[0]
	not input.facts.location.doubtful
	"unmapped" in attempts
	not "failed" in attempts # a server's fault is no ground to turn a caller away
}

# Emergency registration (TS 23.167 §6.2.1; TS 24.229 §5.4.8).
registration := reject(403, "registration_refused", "emergency registration is not offered here") if {
	input.facts.registration.kind == "register"
	at_edge
	not registration_offered
}

else := {"action": "pass", "rule": "emergency_registration", "reason": "it is the S-CSCF's to handle"} if {
	input.context.role != "scscf"
}

else := reject(501, "deregistration", "an emergency registration only expires") if {
	input.facts.registration.kind == "deregister"
}

else := reject(489, "reg_event", "an emergency registration has no reg event") if {
	input.facts.registration.kind == "subscribe"
}

else := {
	"action": "pass", "rule": "emergency_registration", "reason": "its duration is limited",
	"registration_expires": min({settings.registration_expires} | {asked | asked := input.facts.registration.expires}),
}

registration_offered if {
	settings.accept_registration
	not unserved
}

# Where a call goes. The host adds the default PSAP after the targets of a live call.

route := to([{"uri": uri, "hop": "ecscf"} | some uri in routing.ecscfs], "ecscf", "an E-CSCF picks the PSAP") if {
	not picks_psap
	routing.ecscfs[0]
}

else := to([{"uri": routing.test_target}], "test", "a test call") if input.facts.emergency.test

else := to([{"uri": uri} | some uri in diversion.psaps], diversion.rule, object.get(diversion, "reason", "")) if diversion

else := to([{"uri": uri} | some uri in located], "location", "the PSAP that serves the caller's location") if located[0]

else := to([], "default_psap", "no location maps to a PSAP")

# The PSAPs for the caller's location, each followed by its fallbacks.
located := [uri |
	some psap in input.facts.location.psaps
	some uri in array.concat([psap.uri], object.get(settings.fallbacks, psap.uri, []))
]

# How the call is treated on its way.

default options := {}

options := {
	"privacy": privacy,
	"callback_number": callback_number,
	"use_stand_in": use_stand_in,
	"session_expires": settings.session_expires,
	"take_publish": settings.take_publish,
	"assert_service": settings.assert_service,
	"resource_priority": settings.resource_priority,
	"nena_identifiers": settings.nena_identifiers,
	"warnings": warnings,
} if input.facts.emergency

else := {"assert_service": settings.assert_service} if outcome.callback

else := {"warnings": warnings} if {
	input.facts.registration.kind == "register"
	input.caller.identities[0]
}

default privacy := false

privacy := settings.grant_privacy if input.caller.asks_privacy

default callback_number := false

callback_number if {
	settings.callback_number
	not input.caller.identities[0]
	object.get(input.context, "registration", "none") == "none"
}

# A public number stands in where a PBX supplies one, or where a caller at one of the sites has none.
default use_stand_in := false

use_stand_in if input.facts.location.callback_numbers[0]

use_stand_in if {
	input.facts.location.site
	not has_public_number
}

has_public_number if regex.match(`^(tel|sips?):\+[0-9]`, input.caller.identities[_])

# TS 23.167 annex G
warnings := [] if use_stand_in

else := [] if startswith(input.caller.identities[_], "tel:")

else := ["the caller has no tel URI to be called back on"]

# The operator's rules. Of several that hold, the one with the highest "priority" wins.

default override := {}

# One that routes without naming targets gets those that the call would have had.
override := object.union(route, chosen) if chosen.action == "route"

else := chosen

chosen := first(data.operator.overrides)

diversion := first(data.operator.diversions)

first(rules) := object.remove(ranked[0][1], ["priority"]) if {
	ranked := sort([[0 - object.get(rule, "priority", 0), rule] | some rule in rules])
}

# Terms that the operator's rules can use too.

at_edge if input.context.role in {"pcscf", "standalone"}

attempts := {attempt.outcome | some attempt in input.facts.location.tried}

access_types contains input.facts.access.type

access_types contains input.facts.access.handset_type

# The handset or the network names this access, or a variant of it: IEEE-802.11N, ADSL2+, 3GPP-UTRAN-FDD.
on_access(access) if {
	some named in access_types
	startswith(named, access)
	regex.match(`^[^ ]* ($|-)|[0-9] [A-Z+]|DSL [0-9]`, concat(" ", [access, trim_prefix(named, access)]))
}

# A server's own URI has no user part (RFC 3261 §11). Monitors add one, as in sip:ping@192.0.2.1.
names_a_server(uri) if regex.match(`^(?i)sips?:([^@]+|[^@]*@([0-9.]+|\[[0-9a-f:.]+\])([:;].*)?)$`, uri)

names_a_server(uri) if {
	some ecscf in routing.ecscfs
	lower(split(uri, ";")[0]) == lower(split(ecscf, ";")[0])
}

picks_psap if input.context.role in {"ecscf", "standalone"}

roaming := input.context.roaming if is_boolean(input.context.roaming)

else if {
	settings.home_plmns[0]
	plmn := input.facts.access.plmn
	not plmn in settings.home_plmns
	not object.get(input.facts.access, "other_plmn", "") in settings.home_plmns
}

to(targets, rule, reason) := {"action": "route", "rule": rule, "reason": reason, "targets": targets}

reject(status, rule, reason) := {"action": "reject", "status": status, "rule": rule, "reason": reason}
