-- Check that a worker's copy of a session is current and, if so, store its changes.
-- Otherwise store nothing, and answer with what the worker needs to try again.
--
-- A script that fails keeps its earlier writes. So every key is read, which proves its type,
-- before the first write, and the first write is one that a full store refuses.

local STORED, STALE, WAIT_FOR_TURN = 0, 1, 2
local LAPSED_AT_ONCE = 32
local NONE = {}  -- the call leaves out what is empty

local overdue = redis.call('ZRANGEBYSCORE', due, '-inf', call.now, 'LIMIT', 0, PAGE)
local head = redis.call('LINDEX', turns, 0)

local function is_current()
  if not is_same_state() then return false end
  for _, id in ipairs(call.absent) do
    if redis.call('HEXISTS', open, id) + redis.call('HEXISTS', receipts, id) > 0 then
      return false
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

-- Workers that collide write in turn. Otherwise the last winner, whose copy is always current,
-- would keep winning. The list lapses if the worker at its head dies.
local function join_queue()
  if not redis.call('LPOS', turns, call.worker) then redis.call('RPUSH', turns, call.worker) end
  if not head or head == call.worker then redis.call('PEXPIRE', turns, call.turn_ms) end
end

local function leave_queue()
  if head ~= call.worker then return end
  redis.call('LPOP', turns)
  redis.call('PEXPIRE', turns, call.turn_ms)
  head = redis.call('LINDEX', turns, 0)
end

local function move_in(staged, key)
  if redis.call('EXISTS', staged) == 1 then
    redis.call('RENAME', staged, key)
    redis.call('PERSIST', key)
  end
end

local function keep_receipt(id, record, lapses)
  redis.call('HSET', receipts, id, record)
  redis.call('ZADD', ages, lapses, id)
end

-- Count a former roster's open decisions. After the last, it has only to outlast their receipts.
local function count_roster(number, change, names)
  if names then redis.call('HSET', rosters, number, names) end
  if redis.call('HINCRBY', rosters, 'open/' .. number, change) > 0 then return end
  local last = tonumber(redis.call('ZRANGE', ages, -1, -1, 'WITHSCORES')[2] or 0)
  names = redis.call('HGET', rosters, number)
  if names then keep_receipt('roster/' .. number, names, math.max(last, call.now) + 0.001) end
  redis.call('HDEL', rosters, number, 'open/' .. number)
end

local function store()
  local lapsed, keeps_receipts = NONE, call.receipts or call.rosters
  if keeps_receipts then
    local most = LAPSED_AT_ONCE + #(call.receipts or NONE)
    lapsed = redis.call('ZRANGEBYSCORE', ages, '-inf', call.now, 'LIMIT', 0, most)
    redis.call('HLEN', receipts)
    if call.rosters then redis.call('HLEN', rosters) end
  end
  if call.staged_count and redis.call('HLEN', KEYS[8]) ~= call.staged_count then
    error('part of the import was lost as it uploaded')
  end
  redis.call('HSET', state, unpack(call.fields))
  for name, row in pairs(call.rows or NONE) do redis.call('HSET', state, name, row) end
  for _, name in ipairs(call.dropped or NONE) do redis.call('HDEL', state, name) end
  if call.replace then redis.call('UNLINK', open, due, rosters, receipts, ages) end
  for _, id in ipairs(lapsed) do
    redis.call('HDEL', receipts, id)
    redis.call('ZREM', ages, id)
  end
  for _, id in ipairs(call.closed or NONE) do
    redis.call('HDEL', open, id)
    redis.call('ZREM', due, id)
  end
  if call.staged_count then
    for k, key in ipairs({open, due, rosters}) do move_in(KEYS[7 + k], key) end
  end
  for _, item in ipairs(call.opened or NONE) do
    redis.call('HSET', open, item[1], item[2])
    if item[3] then redis.call('ZADD', due, item[3], item[1]) end
  end
  for id, record in pairs(call.receipts or NONE) do
    keep_receipt(id, record, call.now + call.receipt_seconds)
  end
  for _, item in ipairs(call.rosters or NONE) do count_roster(unpack(item)) end
  -- A service with a shorter receipt_seconds must not cut short what another has promised.
  if keeps_receipts and redis.call('TTL', receipts) <= call.receipt_seconds then
    redis.call('EXPIRE', receipts, call.receipt_seconds)
    redis.call('EXPIRE', ages, call.receipt_seconds)
  end
end

local wants_turn = call.fields or call.queue
if wants_turn and head and head ~= call.worker then
  join_queue()
  return {WAIT_FOR_TURN}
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
  return {STORED, head and 1 or 0}
end

if wants_turn then join_queue() end
local found = collector()
local more = found.add_overdue(overdue)
for _, id in ipairs(call.ids) do
  found.add(found.open, open, id)
  found.add(found.receipts, receipts, id)
end
return {
  STALE,
  exists and redis.call('HGETALL', state),
  open_count,
  found.open,
  found.rosters,
  more,
  found.receipts,
}
