-- Every change to the claims, as one atomic step on Redis's own clock. Times are in microseconds.
--
-- KEYS[1] is one hash, so that Redis keeps or loses all of it together:
--   name:NAME         JSON: [end of the claim, pool, owner, released, the attempt that made it if nothing has touched it since]
--   seat:POOL OWNER   the name that an owner holds in a pool
--   server, era       the run_id of the server that last had the hash, and since when
--   wary              "1" if claims may have been lost as the era began
-- ARGV: the era that the host knows, the settling time, the idle life of the hash in ms, and the number of
-- amendments; five values for each of those (verb, name, pool, owner, time left); then a question, if any:
-- "owner" with a name, or "claim" with pool, owner, time left, attempt and names.
-- The verbs are extend, release, verify, restore, and abandon, which has an attempt in place of the name.
-- Returns the era, the answer, and a character for each amendment: "+" if it stands, "-" if it was refused.

local hash = KEYS[1]
local clock = redis.call('TIME')
local now = clock[1] * 1e6 + clock[2]
local settle, idle, count = tonumber(ARGV[2]), tonumber(ARGV[3]), tonumber(ARGV[4])

---@class Claim
---@field ends number
---@field pool string
---@field owner string
---@field released boolean
---@field attempt string|nil

---@param n number
---@return string
local function digits(n) return string.format('%.0f', n) end

---@param text string|false
---@return Claim|nil
local function decode(text)
  if not text then return nil end
  local fields = cjson.decode(text)
  return {ends = tonumber(fields[1]), pool = fields[2], owner = fields[3], released = fields[4], attempt = fields[5]}
end

---@param name string
---@return Claim|nil
local function read(name) return decode(redis.call('HGET', hash, 'name:' .. name)) end

---@param pool string
---@param owner string
---@return string
local function seat(pool, owner) return 'seat:' .. pool .. ' ' .. owner end

---@param name string
---@param old Claim|nil
---@param new Claim
local function write(name, old, new)
  if old and redis.call('HGET', hash, seat(old.pool, old.owner)) == name then
    redis.call('HDEL', hash, seat(old.pool, old.owner))
  end
  local text = cjson.encode({digits(new.ends), new.pool, new.owner, new.released, new.attempt})
  redis.call('HSET', hash, 'name:' .. name, text)
  if not new.released then redis.call('HSET', hash, seat(new.pool, new.owner), name) end
  idle = math.max(idle, tonumber(ARGV[3]) + (new.ends - now) / 1000)
end

-- Another server, or no hash where a host has seen one, means that claims may be missing.
local info = redis.pcall('INFO', 'server')
local server = type(info) == 'string' and string.match(info, 'run_id:(%x+)') or ''
local last, era, wary = unpack(redis.call('HMGET', hash, 'server', 'era', 'wary'))
if last ~= server then
  era, wary = digits(now), last and '1' or '0'
  redis.call('HSET', hash, 'server', server, 'era', era, 'wary', wary)
end
if ARGV[1] ~= '' and ARGV[1] ~= era and wary ~= '1' then
  wary = '1'
  redis.call('HSET', hash, 'wary', wary)
end

local answer, outcomes = '', {}
for i = 5, 4 + count * 5, 5 do
  local verb, name, pool, owner, ends = ARGV[i], ARGV[i + 1], ARGV[i + 2], ARGV[i + 3], now + ARGV[i + 4]
  local old = read(name)
  local own = old and old.owner == owner
  -- In a new era, a free name's record may be older than the claim that a host remembers.
  local overtaken = verb == 'restore' and old and not own and old.ends <= now
  local stands = true
  if verb == 'abandon' then
    local taken = redis.call('HGET', hash, seat(pool, owner))
    old = taken and read(taken)
    if old and old.attempt == name then write(taken, old, {ends = now, pool = pool, owner = owner, released = true}) end
  elseif verb == 'verify' and own and not old.released then
    stands = old.ends > now
  elseif not old or overtaken or own and not old.released then
    if own then pool = old.pool end
    if own and verb == 'restore' then ends = math.max(ends, old.ends) end
    write(name, old, {ends = ends, pool = pool, owner = owner, released = verb == 'release'})
  else
    stands = false
  end
  outcomes[#outcomes + 1] = stands and '+' or '-'
end

local at = 5 + count * 5
if ARGV[at] == 'owner' then
  local held = read(ARGV[at + 1])
  if held and not held.released and held.ends > now then answer = held.owner end
elseif ARGV[at] == 'claim' then
  local pool, owner, ends, attempt = ARGV[at + 1], ARGV[at + 2], now + ARGV[at + 3], ARGV[at + 4]
  local name, old = redis.call('HGET', hash, seat(pool, owner)), nil
  if name then
    old = read(name)
    ends, attempt = math.max(ends, old.ends), nil
  elseif wary == '1' and now < era + settle then
    answer = '!'
  else
    local oldest = now + 1
    for i = at + 5, #ARGV do
      local text = redis.call('HGET', hash, 'name:' .. ARGV[i])
      local since = text and tonumber(string.match(text, '%d+')) or 0
      if since < oldest then name, old, oldest = ARGV[i], text, since end
      if since == 0 then break end
    end
    old = decode(old)
  end
  if name then
    write(name, old, {ends = ends, pool = pool, owner = owner, released = false, attempt = attempt})
    answer = name
  end
end

if redis.call('PTTL', hash) < idle - 1000 then redis.call('PEXPIRE', hash, digits(idle)) end
return {era, answer, table.concat(outcomes)}
