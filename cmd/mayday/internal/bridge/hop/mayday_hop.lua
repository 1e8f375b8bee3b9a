-- Written by `mayday bridge kamailio --hop --kemi lua`. It calls the routes of mayday-hop.cfg, which kamailio.cfg
-- must include, and sets the callbacks that Kamailio looks for in Lua. docs/kamailio.md shows how to use it.
local mayday = {}

---Runs a route of the include, and ends the script if that has dealt with the request.
---@param route string
---@return boolean
local function run(route)
	local result = KSR.route(route)
	if result == 0 then KSR.x.exit() end
	return result > 0
end

---Call it first in ksr_request_route.
---@return boolean emergency true for a request that begins an emergency call
function mayday.begins_emergency()
	return run("MAYDAY_HOP")
end

---Call it before each t_relay. It points a request of an emergency call at a hop, and leaves any other alone.
function mayday.before_relay()
	run("MAYDAY_HOP_RELAY")
	if not KSR.pv.is_null("$avp(mayday_tried)") then KSR.tm.t_on_failure("ksr_failure_mayday_hop") end
end

---Call it in ksr_failure_mayday_hop.
---@return boolean again true if the request is to be relayed again
function mayday.has_another_way()
	return run("MAYDAY_HOP_FAILED")
end

---With callback numbers, call it before you look a called user up, and first in ksr_failure_mayday_callback.
---It returns once the Request-URI says whom the call is for.
function mayday.find_callee()
	while run("MAYDAY_CALLBACK_NEXT") do
		KSR.tm.t_on_failure("ksr_failure_mayday_callback")
		if KSR.tm.t_relay() > 0 then KSR.x.exit() end
	end
end

---Call it first in ksr_reply_route.
function mayday.on_reply()
	KSR.route("MAYDAY_HOP_REPLY")
end

---The include's timer calls this by its name.
function MAYDAY_HOP_PROBE()
	KSR.route("MAYDAY_HOP_PROBE")
	return 1
end

return mayday
