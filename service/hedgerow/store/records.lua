-- The start of every script that reads a session.

local state, open, due, rosters, receipts, ages, turns = unpack(KEYS)
local call = cmsgpack.unpack(ARGV[1])
local PAGE, PAGE_BYTES = 256, 4 * 2^20

local stored = redis.call(
  'HMGET', state, 'version', 'format', 'settings', 'tree', 'learned', 'ledger', 'history')
local version = stored[1]
local open_count = redis.call('HLEN', open)
local exists = version or open_count + redis.call('EXISTS', state) > 0

-- Whether the caller's copy is of the state that is stored.
local function is_same_state()
  if not exists then return call.version == '' end
  if version ~= call.version or open_count ~= call.open_count then return false end
  -- Damage leaves the version as it was, and must not be hidden by a sound copy.
  for k, digest in ipairs(call.digests) do
    if redis.sha1hex(stored[k + 1] or '') ~= digest then return false end
  end
  return true
end

-- A former roster moves among the receipts once no open decision uses it.
local function former_roster(number)
  return redis.call('HGET', rosters, number) or redis.call('HGET', receipts, 'roster/' .. number)
end

-- Collects records, and the former rosters that they use.
local function collector()
  local found, seen = {open = {}, receipts = {}, rosters = {}, bytes = 0}, {}

  local function keep(list, name, value)
    list[#list + 1] = name
    list[#list + 1] = value
    found.bytes = found.bytes + #value
  end

  function found.add(list, key, id)
    local record = redis.call('HGET', key, id)
    if not record then return end
    keep(list, id, record)
    local number = #record > 9 and record:byte(5) < 0x90 and struct.unpack('<I4', record, 6)
    if number and not seen[number] then
      seen[number] = true
      local names = former_roster(number)
      if names then keep(found.rosters, tostring(number), names) end
    end
  end

  -- Takes a page of overdue decisions. Returns 1 if more may follow them.
  function found.add_overdue(ids)
    for _, id in ipairs(ids) do
      if found.bytes > PAGE_BYTES then return 1 end
      found.add(found.open, open, id)
    end
    return #ids == PAGE and 1 or 0
  end

  return found
end
