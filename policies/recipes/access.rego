# A handset on Wi-Fi that gives no usable location is sent to the mobile network, if it has seen one.
package operator

overrides contains {"action": "alternative_service", "rule": "wifi", "reason": "no location on Wi-Fi"} if {
	input.facts.emergency
	data.mayday.at_edge
	data.mayday.on_access("IEEE-802.11")
	input.facts.access.cell
	not data.mayday.located[0]
	not "failed" in data.mayday.attempts # a server's fault is no ground to turn a caller away
}
