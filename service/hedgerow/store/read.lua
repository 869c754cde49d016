-- Read a session, unless the caller has it, and the next page of its overdue decisions.

local same = is_same_state()
local first = same and call.expired or 0
local last = first - 1
if call.expired then
  last = math.min(first + PAGE, redis.call('ZCOUNT', due, '-inf', call.now)) - 1
end
return collect(same, last >= first and redis.call('ZRANGE', due, first, last) or NONE)
