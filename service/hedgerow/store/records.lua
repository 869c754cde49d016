-- The start of every script on a session. `messages.py` says what they take and return.

local PAGE, PAGE_BYTES = 256, 4 * 2^20
local NONE = {}  -- a message leaves out what is empty

-- The session in hand: its keys, the message about it, and what is stored.
local state, open, due, rosters, receipts, ages, turns, order
local call, stored, version, open_count, timed_count, exists

local function take_up(message, first_key)
  call = message
  state, open, due, rosters, receipts, ages, turns, order = unpack(KEYS, first_key, first_key + 7)
  stored = redis.call(
    'HMGET', state, 'version', 'format', 'settings', 'tree', 'learned', 'ledger', 'history')
  version = stored[1]
  open_count, timed_count = redis.call('HLEN', open), redis.call('ZCARD', due)
  exists = version or open_count + redis.call('EXISTS', state) > 0
end

-- Whether the caller has the state that is stored.
local function is_same_state()
  if not exists then return call.version == '' end
  if version ~= call.version then return false end
  if open_count ~= call.open_count or timed_count ~= call.timed_count then return false end
  -- Damage leaves the version as it was, and must not be hidden by a sound cache.
  for k, digest in ipairs(call.digests) do
    if redis.sha1hex(stored[k + 1] or '') ~= digest then return false end
  end
  return true
end

-- A receipt counts until it lapses, however much later it is removed.
local function has_lapsed(id)
  local lapse_at = redis.call('ZSCORE', ages, id)
  return lapse_at and tonumber(lapse_at) <= call.now
end

-- A former roster moves among the receipts once no open decision uses it.
local function former_roster(number)
  return redis.call('HGET', rosters, number) or redis.call('HGET', receipts, 'roster/' .. number)
end

-- A `Found`: the records asked about, these overdue ones, and the former rosters that they use.
local function collect(same, overdue)
  local found_open, found_receipts, found_rosters, seen, bytes = {}, {}, {}, {}, 0

  local function keep(list, name, value)
    list[#list + 1] = name
    list[#list + 1] = value
    bytes = bytes + #value
  end

  local function add(list, key, id)
    local record = redis.call('HGET', key, id)
    if not record then return end
    keep(list, id, record)
    local number = #record > 9 and record:byte(5) < 0x90 and struct.unpack('<I4', record, 6)
    if number and not seen[number] then
      seen[number] = true
      local names = former_roster(number)
      if names then keep(found_rosters, tostring(number), names) end
    end
  end

  local more = #overdue == PAGE
  for _, id in ipairs(overdue) do
    if bytes > PAGE_BYTES then
      more = true
      break
    end
    add(found_open, open, id)
  end
  -- A session that takes one decision at a time names the open one when it refuses another.
  if open_count == 1 and call.worker then add(found_open, open, redis.call('HKEYS', open)[1]) end
  for _, id in ipairs(call.ids or NONE) do
    add(found_open, open, id)
    if not has_lapsed(id) then add(found_receipts, receipts, id) end
  end
  return {
    same and 1 or 0,
    exists and not same and redis.call('HGETALL', state),
    open_count,
    timed_count,
    redis.call('EXISTS', receipts),
    found_open,
    found_receipts,
    found_rosters,
    more and 1 or 0,
  }
end

