package mayday_test

settings := {
	"serve_emergencies": true, "serve_unregistered": true, "serve_outside_boundaries": true,
	"home_plmns": ["001-01"], "unserved_access": [], "unserved_services": [], "unserved_areas": [],
	"methods": [], "fallbacks": {}, "grant_privacy": false, "callback_number": false, "callback_psaps": [],
	"accept_registration": true, "registration_expires": 3600, "session_expires": 0, "take_publish": false,
	"assert_service": false, "resource_priority": "", "nena_identifiers": false,
}

routing := {"default_psap": "sip:default@psap.example", "test_target": "", "ecscfs": ["sip:e1.example", "sip:e2.example"]}

request := {
	"context": {"role": "standalone"},
	"caller": {"identities": [], "asks_privacy": false},
	"message": {"method": "INVITE"},
	"facts": {},
}

call := object.union(request, {"facts": {
	"emergency": {"service": "sos", "recognised": true, "test": false},
	"location": {"psaps": [{"uri": "sip:west@psap.example", "name": "West"}], "tried": []},
}})

registration(kind, role) := object.union(request, {"context": {"role": role}, "facts": {"registration": {"kind": kind}}})

# The decision for a request with some changes, under the settings above with some changes.
decide(base, changes, changed_settings) := decision if {
	document := object.union(base, changes)
	merged := object.union(settings, changed_settings)
	decision := data.mayday.decision with input as document with data.settings as merged with data.routing as routing
}

uris(decision) := [target.uri | some target in decision.targets]

test_an_ordinary_call_passes if decide(request, {}, {}).action == "pass"

test_an_ecscf_refuses_an_ordinary_call if decide(request, {"context": {"role": "ecscf"}}, {}).status == 403

test_a_call_goes_to_its_psap if uris(decide(call, {}, {})) == ["sip:west@psap.example"]

test_fallbacks_follow_their_psap if {
	uris(decide(call, {}, {"fallbacks": {"sip:west@psap.example": ["tel:+12025550123"]}})) == ["sip:west@psap.example", "tel:+12025550123"]
}

test_without_a_psap_the_default_is_left if decide(call, {"facts": {"location": {"psaps": []}}}, {}).rule == "default_psap"

test_a_pcscf_picks_the_ecscfs if uris(decide(call, {"context": {"role": "pcscf"}}, {})) == routing.ecscfs

test_a_roamer_in_a_normal_registration_gets_380 if {
	decide(call, {"context": {"registration": "normal", "roaming": true}}, {}).action == "alternative_service"
}

test_any_other_roamer_is_served if {
	every context in [{"registration": "emergency"}, {"registration": "none"}, {}] {
		decide(call, {"context": object.union(context, {"roaming": true})}, {}).action == "route"
	}
}

foreign := {"context": {"registration": "normal"}, "facts": {"access": {"type": "3GPP-NR", "plmn": "234-15"}}}

test_a_foreign_cell_means_roaming if decide(call, foreign, {}).rule == "roaming"

test_the_proxy_knows_better_than_the_cell if decide(call, object.union(foreign, {"context": {"roaming": false}}), {}).action == "route"

test_nobody_roams_without_home_networks if decide(call, foreign, {"home_plmns": []}).action == "route"

test_an_ecscf_sends_no_380 if decide(call, {"context": {"role": "ecscf"}}, {"serve_emergencies": false}).action == "route"

test_a_network_without_emergency_service if decide(call, {}, {"serve_emergencies": false}).rule == "unserved"

test_unregistered_callers_may_be_turned_away if {
	decide(call, {"context": {"registration": "none"}}, {"serve_unregistered": false}).rule == "unregistered"
}

test_an_unknown_registration_is_no_ground if decide(call, {}, {"serve_unregistered": false}).action == "route"

test_an_unserved_service_includes_its_sub_services if {
	decide(call, {"facts": {"emergency": {"service": "sos.ecall.manual"}}}, {"unserved_services": ["sos.ecall"]}).rule == "unserved_service"
	decide(call, {"facts": {"emergency": {"service": "sos.ecallx"}}}, {"unserved_services": ["sos.ecall"]}).action == "route"
}

test_an_unserved_access_class_includes_its_types if {
	decide(call, {"facts": {"access": {"type": "3GPP-UTRAN-FDD"}}}, {"unserved_access": ["3GPP-UTRAN"]}).rule == "unserved_access"
	decide(call, {"facts": {"access": {"type": "3GPP-E-UTRAN-FDD"}}}, {"unserved_access": ["3GPP-UTRAN"]}).action == "route"
}

test_an_unserved_access_includes_its_variants if {
	every access, named in {"IEEE-802.11": "IEEE-802.11AC", "ADSL": "ADSL2+", "ADSL2": "ADSL2+", "3GPP-NR": "3GPP-NR"} {
		decide(call, {"facts": {"access": {"type": named}}}, {"unserved_access": [access]}).rule == "unserved_access"
	}
	every access, named in {"IEEE-802.1": "IEEE-802.11", "IEEE-802.11A": "IEEE-802.11AC", "3GPP": "3GPP2-1X"} {
		decide(call, {"facts": {"access": {"type": named}}}, {"unserved_access": [access]}).action == "route"
	}
}

test_the_handsets_access_counts_beside_the_networks if {
	both := {"facts": {"access": {"type": "3GPP-WLAN", "handset_type": "IEEE-802.11N"}}}
	every access in ["3GPP-WLAN", "IEEE-802.11"] {
		decide(call, both, {"unserved_access": [access]}).rule == "unserved_access"
	}
}

test_a_cell_that_may_be_at_home_makes_no_roamer if {
	decide(call, object.union(foreign, {"facts": {"access": {"plmn": "001-010", "other_plmn": "001-01"}}}), {}).action == "route"
}

test_a_doubtful_place_turns_nobody_away if {
	doubtful := {"facts": {"location": {"doubtful": true}}}
	decide(call, doubtful, {"unserved_areas": ["West"]}).action == "route"
	decide(call, object.union(nowhere(["unmapped"]), doubtful), {"serve_outside_boundaries": false}).action == "route"
}

test_an_unserved_area if decide(call, {}, {"unserved_areas": ["West"]}).rule == "unserved_area"

nowhere(outcomes) := {"facts": {"location": {"psaps": [], "tried": [{"outcome": outcome} | some outcome in outcomes]}}}

test_only_a_caller_known_to_be_outside_is_turned_away if {
	strict := {"serve_outside_boundaries": false}
	decide(call, nowhere(["unmapped"]), strict).rule == "unserved_area"
	decide(call, nowhere(["unmapped", "failed"]), strict).action == "route"
	decide(call, nowhere(["unreadable"]), strict).action == "route"
}

test_a_method_may_be_refused if {
	decision := decide(call, {"message": {"method": "MESSAGE"}}, {"methods": ["INVITE"]})
	[decision.status, decision.allow] == [405, ["INVITE"]]
}

test_a_test_call_without_a_target_gets_404 if decide(call, {"facts": {"emergency": {"test": true}}}, {}).status == 404

test_privacy_is_asked_for_and_granted if {
	asks := {"caller": {"asks_privacy": true}}
	decide(call, asks, {"grant_privacy": true}).privacy
	not decide(call, asks, {}).privacy
	not decide(call, {}, {"grant_privacy": true}).privacy
}

test_a_callback_number_is_for_callers_without_credentials if {
	decide(call, {"context": {"registration": "none"}}, {"callback_number": true}).callback_number
	not decide(call, {"context": {"registration": "normal"}}, {"callback_number": true}).callback_number
}

test_a_caller_without_a_tel_uri_is_noted if {
	count(decide(call, {"caller": {"identities": ["sip:a@example.net"]}}, {}).warnings) == 1
	count(decide(call, {"caller": {"identities": ["sip:a@example.net", "tel:+12025550111"]}}, {}).warnings) == 0
}

test_only_a_listed_psap_calls_back if {
	claim := {"facts": {"callback": true}, "caller": {"identities": ["sip:west@psap.example"]}}
	decide(request, claim, {"callback_psaps": ["sip:west@psap.example"]}).callback
	decide(request, claim, {"callback_psaps": ["sip:east@psap.example"]}).rule == "ordinary"
}

test_emergency_registration_may_be_refused if {
	decide(registration("register", "pcscf"), {}, {}).action == "pass"
	decide(registration("register", "pcscf"), {}, {"accept_registration": false}).status == 403
	decide(registration("register", "pcscf"), {}, {"serve_emergencies": false}).status == 403
}

test_an_scscf_refuses_deregistration_and_reg_events if {
	decide(registration("deregister", "scscf"), {}, {}).status == 501
	decide(registration("subscribe", "scscf"), {}, {}).status == 489
}

test_an_scscf_limits_the_duration if {
	every asked, granted in {600000: 3600, 300: 300} {
		decide(registration("register", "scscf"), {"facts": {"registration": {"expires": asked}}}, {}).registration_expires == granted
	}
}

probe(method, uri) := action if {
	document := {"context": {"role": "ecscf"}, "message": {"method": method, "uri": uri}, "facts": {}}
	action := data.mayday.decision.action with input as document
}

test_an_ecscf_answers_a_probe_of_itself if {
	probe("OPTIONS", "sip:ecscf.example.net:5060;transport=tcp") == "accept"
	probe("OPTIONS", "sip:ping@192.0.2.1:5060") == "accept"
	probe("OPTIONS", "sip:ping@[2001:db8::1];transport=tcp") == "accept"
	probe("OPTIONS", "sip:e1@example.net") == "accept" with data.routing.ecscfs as ["sip:e1@example.net;lr"]
	probe("OPTIONS", "sip:bob@example.net") == "reject" with data.routing.ecscfs as ["sip:e1@example.net;lr"]
	probe("OPTIONS", "sip:bob@example.net") == "reject"
	probe("OPTIONS", "sip:bob@1.example.net") == "reject"
	probe("INVITE", "sip:ecscf.example.net") == "reject"
}

at_a_site(identities) := {"caller": {"identities": identities}, "facts": {"location": {"site": "hq"}}}

test_an_extension_gets_a_stand_in if decide(call, at_a_site(["sip:101@office.example"]), {}).use_stand_in

test_a_public_number_needs_no_stand_in if not decide(call, at_a_site(["sip:+12025550111@office.example"]), {}).use_stand_in

returned(known) := decide(request, {"facts": {"return_call": object.union({"number": "+12025550190"}, known)}}, {}).retarget

test_a_callback_reaches_the_caller if returned({"caller": "sip:101@a.example", "fallback": "sip:0@a.example"}) == "sip:101@a.example"

test_a_late_callback_reaches_the_fallback if returned({"fallback": "sip:0@a.example"}) == "sip:0@a.example"
