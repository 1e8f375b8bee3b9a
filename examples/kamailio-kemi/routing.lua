local mayday = require "mayday_hop"

local function relay()
	mayday.before_relay()
	if KSR.tm.t_relay() < 0 then KSR.sl.sl_reply_error() end
end

function ksr_request_route()
	KSR.force_rport()
	if mayday.begins_emergency() then
		-- Do here what you do for a call to any gateway: NAT, media, dialog and accounting.
		if KSR.is_INVITE() then KSR.rr.record_route() end
		return relay()
	end

	if KSR.maxfwd.process_maxfwd(70) < 0 then return KSR.sl.sl_send_reply(483, "Too Many Hops") end
	local known = KSR.tm.t_check_trans()
	if known == 0 then return end
	if KSR.is_CANCEL() then
		if known > 0 then KSR.tm.t_relay() end
	elseif KSR.siputils.has_totag() > 0 and KSR.rr.loose_route() > 0 then
		relay()
	elseif not KSR.is_ACK() then
		KSR.sl.sl_send_reply(404, "Not Found")
	end
end

function ksr_failure_mayday_hop()
	if mayday.has_another_way() then relay() end
end

function ksr_reply_route()
	mayday.on_reply()
	return 1
end
