-- Check that a worker's copy of a session is current and, if so, store its changes.
-- Otherwise store nothing, and answer with what the worker needs to try again.
--
-- A script that fails keeps its earlier writes. So every key is read, which proves its type,
-- before the first write, and the first write is one that a full store refuses.

local state, open, due, receipts, ages, turns, staged_open, staged_due = unpack(KEYS)
local call = cmsgpack.unpack(ARGV[1])
local STORED, STALE, WAIT_FOR_TURN = 0, 1, 2
local LAPSED_AT_ONCE = 32

local version = redis.call('HGET', state, 'version')
local open_count = redis.call('HLEN', open)
local exists = version or open_count + redis.call('EXISTS', state) > 0
local overdue = redis.call('ZRANGEBYSCORE', due, '-inf', call.now, 'LIMIT', 0, call.expire_at_once)
local head = redis.call('LINDEX', turns, 0)

local function is_current()
  if not exists then return call.version == '' end
  if version ~= call.version or open_count ~= call.open_count then return false end
  -- Damage leaves the version as it was, and must not be written over from a sound copy.
  for name, digest in pairs(call.digests) do
    if redis.sha1hex(redis.call('HGET', state, name) or '') ~= digest then return false end
  end
  for _, id in ipairs(call.absent) do
    if redis.call('HEXISTS', open, id) + redis.call('HEXISTS', receipts, id) > 0 then
      return false
    end
  end
  if #overdue > 0 and not call.behind then
    local closed = {}
    for _, id in ipairs(call.closed) do closed[id] = true end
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

local function records(key, ...)
  local found = {}
  for _, ids in ipairs({...}) do
    for _, id in ipairs(ids) do
      local record = redis.call('HGET', key, id)
      if record then
        found[#found + 1] = id
        found[#found + 1] = record
      end
    end
  end
  return found
end

local function move_in(staged, key)
  if staged and redis.call('EXISTS', staged) == 1 then
    redis.call('RENAME', staged, key)
    redis.call('PERSIST', key)
  end
end

local function store()
  local lapsed = {}
  if #call.receipts > 0 then
    local most = LAPSED_AT_ONCE + #call.receipts
    lapsed = redis.call('ZRANGEBYSCORE', ages, '-inf', call.now, 'LIMIT', 0, most)
    redis.call('HLEN', receipts)
  end
  if staged_open and redis.call('HLEN', staged_open) ~= call.staged_count then
    error('part of the import was lost as it uploaded')
  end
  for k = 1, #call.fields, 2 do redis.call('HSET', state, call.fields[k], call.fields[k + 1]) end
  for _, name in ipairs(call.dropped) do redis.call('HDEL', state, name) end
  if call.replace then redis.call('UNLINK', open, due, receipts, ages) end
  for _, id in ipairs(lapsed) do
    redis.call('HDEL', receipts, id)
    redis.call('ZREM', ages, id)
  end
  for _, id in ipairs(call.closed) do
    redis.call('HDEL', open, id)
    redis.call('ZREM', due, id)
  end
  move_in(staged_open, open)
  move_in(staged_due, due)
  for _, item in ipairs(call.opened) do
    redis.call('HSET', open, item[1], item[2])
    if item[3] then redis.call('ZADD', due, item[3], item[1]) end
  end
  for _, item in ipairs(call.receipts) do
    redis.call('HSET', receipts, item[1], item[2])
    redis.call('ZADD', ages, call.now + call.receipt_seconds, item[1])
  end
  if #call.receipts > 0 then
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
return {
  STALE,
  exists and redis.call('HGETALL', state),
  open_count,
  call.everything and redis.call('HGETALL', open) or records(open, overdue, call.ids),
  records(receipts, call.ids),
}
