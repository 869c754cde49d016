-- For each of several sessions, check that a worker's cached copy is current and, if so, store its
-- changes. Otherwise store nothing, and respond with what the worker needs to try again.
--
-- A script that fails keeps its earlier writes. So before the first write every key is read, which
-- proves its type, and every command is rehearsed, which proves that the store allows it.

local STORED, STORED_WITH_OTHERS_WAITING, WAIT_FOR_TURN = 0, 1, 2
local LAPSED_AT_ONCE = 32
local OTHERS = 4 * 2^48  -- as in records.py

local overdue, head, lapsed  -- of the session in hand
local imported, last_own_key  -- the keys that an import replaces. Its staged ones follow its own

local function is_current()
  if not is_same_state() then return false end
  if call.has_receipts and redis.call('EXISTS', receipts) == 0 then return false end
  for _, id in ipairs(call.absent or NONE) do
    if redis.call('HEXISTS', open, id) == 1 then return false end
    if redis.call('HEXISTS', receipts, id) == 1 then
      if not has_lapsed(id) then return false end
      lapsed[#lapsed + 1] = id
    end
  end
  if #overdue > 0 and not call.behind then
    local closed = {}
    for _, id in ipairs(call.closed or NONE) do closed[id] = true end
    for _, id in ipairs(overdue) do
      if not closed[id] then return false end
    end
  end
  return true
end

-- Workers that collide write in turn. Otherwise the last winner, whose cache is always current,
-- would keep winning. The list lapses if the worker at its head dies, so one that could not be
-- made to lapse is never started.
local function join_queue()
  if not head and redis.pcall('PEXPIRE', turns, call.turn_ms) ~= 0 then return end
  if not redis.call('LPOS', turns, call.worker) then redis.call('RPUSH', turns, call.worker) end
  if not head or head == call.worker then redis.call('PEXPIRE', turns, call.turn_ms) end
end

local function leave_queue()
  if head ~= call.worker then return end
  redis.pcall('LPOP', turns)
  redis.pcall('PEXPIRE', turns, call.turn_ms)
  head = redis.call('LINDEX', turns, '0')
end

-- None of these changes the session. A full store checks only the first write, and refuses it.
local function rehearse_writes()
  redis.call('ZADD', order, 'XX', '0', '')
  if call.receipts or call.rosters or call.dropped or call.replace or #lapsed > 0 then
    redis.call('ZREM', ages, '')
    redis.call('HDEL', receipts, '')
  end
  if call.rosters then
    redis.call('HLEN', rosters)
    redis.call('ZRANGE', ages, 1, 0)
    local refusal = redis.pcall('HINCRBY', rosters, '', '')
    if not refusal.err:find('not an integer') then error(refusal) end
  end
  if call.replace then redis.call('UNLINK', turns) end
  for k, size in ipairs(call.staged or NONE) do
    local is_hash = imported[k] == open or imported[k] == rosters or imported[k] == receipts
    if redis.call(is_hash and 'HLEN' or 'ZCARD', KEYS[last_own_key + k]) ~= size then
      error('part of the import was lost as it uploaded')
    end
    if size > 0 then
      redis.call('RENAME', KEYS[last_own_key + k], KEYS[last_own_key + k])
      redis.call('PERSIST', state)
    end
  end
end

-- A receipt that is rewritten keeps its time, as its roster lasts no longer.
local function keep_receipt(id, record, score, lapse_at)
  redis.call('HSET', receipts, id, record)
  redis.call('ZADD', ages, 'NX', lapse_at, id)
  redis.call('ZADD', order, score, id)
end

-- Count a former roster's open decisions. After the last, it has only to outlast their receipts.
local function count_roster(number, change, names)
  if names then redis.call('HSET', rosters, number, names) end
  if redis.call('HINCRBY', rosters, 'open/' .. number, change) > 0 then return end
  local last = tonumber(redis.call('ZRANGE', ages, -1, -1, 'WITHSCORES')[2] or 0)
  names = redis.call('HGET', rosters, number)
  if names then
    keep_receipt('roster/' .. number, names, OTHERS, math.max(last, call.now) + 0.001)
  end
  redis.call('HDEL', rosters, number, 'open/' .. number)
end

local function store()
  if call.receipts then
    local most = LAPSED_AT_ONCE + #call.receipts
    for _, id in ipairs(redis.call('ZRANGEBYSCORE', ages, '-inf', call.now, 'LIMIT', 0, most)) do
      lapsed[#lapsed + 1] = id
    end
  end
  imported = call.replace and {open, due, rosters, receipts, ages, order}
  rehearse_writes()
  redis.call('HSET', state, unpack(call.fields))
  for name, row in pairs(call.rows or NONE) do redis.call('HSET', state, name, row) end
  for _, name in ipairs(call.dropped or NONE) do redis.call('HDEL', state, name) end
  if call.replace then redis.call('UNLINK', unpack(imported)) end
  if call.upgrade then  -- older formats gave these a time to live, which invites eviction
    redis.pcall('PERSIST', receipts)
    redis.pcall('PERSIST', ages)
  end
  for _, id in ipairs(lapsed) do
    redis.call('HDEL', receipts, id)
    redis.call('ZREM', ages, id)
    redis.call('ZREM', order, id)
  end
  for _, id in ipairs(call.closed or NONE) do
    redis.call('HDEL', open, id)
    if timed_count > 0 then redis.call('ZREM', due, id) end
  end
  for k, size in ipairs(call.staged or NONE) do
    if size > 0 then
      redis.call('RENAME', KEYS[last_own_key + k], imported[k])
      redis.call('PERSIST', imported[k])
    end
  end
  for _, item in ipairs(call.opened or NONE) do
    redis.call('HSET', open, item[1], item[2])
    redis.call('ZADD', order, item[3], item[1])
    if item[4] then redis.call('ZADD', due, item[4], item[1]) end
  end
  for _, item in ipairs(call.receipts or NONE) do
    keep_receipt(item[1], item[2], item[3], call.lapse_at)
  end
  for _, item in ipairs(call.rosters or NONE) do count_roster(unpack(item)) end
end

local function sync(message, first_key)
  take_up(message, first_key)
  -- A proxy before several servers routes a script by its first key, so this may be the wrong one.
  if first_key > 1 and not exists then return {err = 'CROSSSLOT the session is not here'} end
  overdue, lapsed, last_own_key = NONE, {}, first_key + 7
  if timed_count > 0 then
    overdue = redis.call('ZRANGEBYSCORE', due, '-inf', call.now, 'LIMIT', 0, PAGE)
  end
  head = redis.call('LINDEX', turns, '0')

  local wants_turn = call.fields or call.in_turn
  if wants_turn and head and head ~= call.worker then
    join_queue()
    return WAIT_FOR_TURN
  end

  local current = is_current()
  if current and call.fields then
    store()
  elseif call.replicated and version then
    -- WAIT covers only this connection's writes, and a repeated request must be covered too.
    redis.call('HSET', state, 'version', version)
  end
  if current then
    leave_queue()
    return head and STORED_WITH_OTHERS_WAITING or STORED
  end

  if wants_turn then join_queue() end
  return collect(false, overdue)
end

-- Each session succeeds or fails alone.
local replies, first_key = {}, 1
for k, packed in ipairs(ARGV) do
  local message = cmsgpack.unpack(packed)
  local worked, reply = pcall(sync, message, first_key)
  replies[k] = (worked or type(reply) == 'table') and reply or {err = reply}
  first_key = first_key + 8 + #(message.staged or NONE)
end
return replies
