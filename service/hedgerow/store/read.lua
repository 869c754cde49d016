-- Read a session, unless the caller has it, and the next page of its overdue decisions.

local same = is_same_state()
local first = same and call.expired or 0
local last = math.min(first + PAGE, redis.call('ZCOUNT', due, '-inf', call.now)) - 1
local found = collector()
local more = found.add_overdue(last >= first and redis.call('ZRANGE', due, first, last) or {})
return {
  same and 1 or 0,
  exists and not same and redis.call('HGETALL', state),
  open_count,
  found.open,
  found.rosters,
  more,
}
